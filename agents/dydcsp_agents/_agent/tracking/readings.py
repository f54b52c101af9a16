"""The forms that a reading takes: as a device gives it, and as the tracker holds it."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.sensor import Sensor

MOST_READINGS = 256
"""From one look. The rest are ignored."""

DeviceReading = Reading | Mapping[str, float]
"""A mapping has a key for each of the sensor's `measures`. It may have `age`, in seconds."""
Values = tuple[float, ...]
"""A number for each of the sensor's `measures`, in their order, and then the age."""

_EXAMPLES = {"range": 4.2, "speed": -0.5, "bearing": 31.5}


def values_in(outcome: Any, sensor: Sensor) -> list[Values]:
    """The readings in a device's answer. TypeError, saying what is wanted, if it is not made of readings."""
    if type(outcome) is not list and (
        not isinstance(outcome, Iterable) or isinstance(outcome, str | bytes | Mapping)
    ):
        raise TypeError(f"{_wanted(sensor)}, not {type(outcome).__name__}")
    readings: list[Values] = []
    is_radar = sensor.measures == Reading._fields
    for item in islice(outcome, MOST_READINGS):
        if is_radar and type(item) is Reading and type(item[0]) is type(item[1]) is float:
            readings.append((*item, 0.0))
            continue
        try:
            readings.append(_values(item, sensor.measures))
        except OverflowError:
            continue
        except KeyError as error:
            raise TypeError(f"{_wanted(sensor)}; this one holds {item!r:.60}, with no {error}") from None
        except (TypeError, ValueError):
            raise TypeError(f"{_wanted(sensor)}; this one holds {item!r:.60}") from None
    return readings


def _values(item: Any, measures: tuple[str, ...]) -> Values:
    if measures == Reading._fields and (isinstance(item, tuple) or not isinstance(item, Mapping)):
        distance, speed = item
        values = [distance, speed, 0.0]
    elif isinstance(item, dict | Mapping):
        values = [*(item[measure] for measure in measures), item.get("age", 0.0)]
    elif isinstance(item, Reading):
        values = [*(item._asdict()[measure] for measure in measures), 0.0]
    else:
        # A bare pair could be anything, such as a camera's pan and tilt.
        raise TypeError
    for value in values:
        if type(value) is not float and (not isinstance(value, Real) or isinstance(value, bool)):
            raise TypeError
    return tuple(map(float, values))


def _wanted(sensor: Sensor) -> str:
    example = {measure: _EXAMPLES[measure] for measure in sensor.measures}
    if sensor.measures == Reading._fields:
        return (
            "a sensor's device returns an iterable of Reading(range, speed), of such pairs of numbers, "
            f"or of mappings such as {example} (for another kind of sensor, set `measures`)"
        )
    hint = ", with the bearing in degrees, counted like `heading`" if "bearing" in example else ""
    return (
        f"a sensor that measures {' and '.join(sensor.measures)} returns an iterable of mappings "
        f"such as {example}{hint}"
    )
