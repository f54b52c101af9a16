"""What a sensor is told about itself and its neighbours."""

from collections.abc import Iterable
from dataclasses import dataclass

from dydcsp._allocation.rules import (
    PlacedError,
    check_flag,
    check_name,
    check_number,
    listed,
    quote,
    suggest,
)

MAX_SECTORS = 360
MAX_FALSE_ALARMS = 100
MAX_MAGNITUDE = 1e12
"""Of a length or a time: far above any real one, and far below where its square would overflow."""
MIN_RANGE = 1e-6
MIN_FOV = 0.01
MAX_TEAM = 12
MEASURES = ("range", "speed", "bearing")


@dataclass(frozen=True)
class Noise:
    """`range`, `speed` and `bearing` are standard deviations."""

    range: float = 0.0
    speed: float = 0.0
    missed: float = 0.0
    """The chance that a target in the active sector gives no reading."""
    false_alarms: float = 0.0
    """The mean number of readings a period that come from no target."""
    bearing: float = 0.0
    """In degrees."""

    def __post_init__(self) -> None:
        most = {"range": MAX_MAGNITUDE, "speed": MAX_MAGNITUDE, "missed": 1, "false_alarms": MAX_FALSE_ALARMS}
        for key, limit in (most | {"bearing": 180}).items():
            check_number(getattr(self, key), f"noise.{key}", (key,), least=0, most=limit)


@dataclass(frozen=True)
class Sensor:
    """A fixed sensor. Sector `s<k>` starts at `heading` + k `fov`/`sectors` degrees, by its own angles."""

    name: str
    x: float
    y: float
    range: float
    sectors: int = 3
    heading: float = 0.0
    measures: tuple[str, ...] = ("range", "speed")
    """What a reading holds, of "range", "speed" and "bearing". They are kept in that order."""
    team: int | None = None
    """How many sensors should watch a target. None: as many as it takes to place one."""
    fov: float = 360.0
    """The angle, in degrees, that the sectors divide."""
    turn_time: float = 0.0
    """Seconds in which it senses nothing after a change of sector."""
    zero: float = 0.0
    """The direction from which it counts `heading` and bearings, in degrees anticlockwise from +x."""
    clockwise: bool = False
    """Whether it counts them, and numbers its sectors, clockwise."""
    noise: Noise | None = None
    """Its own noise, where that is not the field's."""

    def __post_init__(self) -> None:
        check_name(self.name, "sensor", ("name",))
        try:
            for key in ("x", "y", "heading", "zero"):
                check_number(getattr(self, key), key, (key,), least=-MAX_MAGNITUDE, most=MAX_MAGNITUDE)
            check_number(self.range, "range", ("range",), least=MIN_RANGE, most=MAX_MAGNITUDE)
            check_number(self.sectors, "sectors", ("sectors",), least=1, most=MAX_SECTORS, whole=True)
            object.__setattr__(self, "measures", checked_measures(self.measures))
            if self.team is not None:
                check_number(self.team, "team", ("team",), least=1, most=MAX_TEAM, whole=True)
            check_number(self.fov, "fov", ("fov",), least=MIN_FOV, most=360)
            check_number(self.turn_time, "turn_time", ("turn_time",), least=0, most=MAX_MAGNITUDE)
            check_flag(self.clockwise, "clockwise")
            if isinstance(self.noise, dict):  # as `asdict` leaves it
                object.__setattr__(self, "noise", Noise(**self.noise))
            elif not isinstance(self.noise, Noise | None):
                raise PlacedError(f"noise must be a Noise, not {quote(self.noise)}", ("noise",))
        except PlacedError as error:
            raise PlacedError(f"sensor {quote(self.name)}: {error}", error.place) from None

    @property
    def team_size(self) -> int:
        """`team`, or its default."""
        return self.team or fewest_to_place(self.measures)


def checked_measures(measures: Iterable[str]) -> tuple[str, ...]:
    """The measures in the order of `MEASURES`. Refuses those that could never place a target."""
    given = listed(measures, "measures", ("measures",))
    for index, measure in enumerate(given):
        if measure not in MEASURES:
            cause = f"measures may hold range, speed and bearing, not {quote(measure)}"
            raise PlacedError(cause + suggest(measure, MEASURES), ("measures", index))
        if measure in given[:index]:
            raise PlacedError(f"measures holds {measure} twice", ("measures", index))
    if "range" not in given and "bearing" not in given:
        cause = "a speed alone says nothing of where a target is" if given else "it is empty"
        raise PlacedError(f"measures needs range or bearing to place a target: {cause}", ("measures",))
    return tuple(measure for measure in MEASURES if measure in given)


def fewest_to_place(measures: Iterable[str]) -> int:
    """How many sensors with these measures it takes to place a target."""
    given = set(measures)
    return 3 if "bearing" not in given else 1 if "range" in given else 2


def check_teams(sensors: Iterable[Sensor]) -> None:
    """Refuses a `team` so small that no sensors of this field could place a target with it."""
    sensors = list(sensors)
    has_bearings = any("bearing" in sensor.measures for sensor in sensors)
    for sensor in sensors:
        if sensor.team_size >= min(fewest_to_place(sensor.measures), 2 if has_bearings else 3):
            continue
        if "bearing" in sensor.measures:
            cause = "one bearing gives a line, not a point, so it takes a team of 2"
        elif has_bearings:
            cause = "one range gives a circle, not a point, so it takes a team of 2 or more"
        else:
            cause = "one range gives a circle and two cross at two points, so it takes a team of 3"
        raise PlacedError(
            f"sensor {quote(sensor.name)}: a team of {sensor.team} cannot place a target: {cause}", ("team",)
        )


@dataclass(frozen=True)
class Surroundings:
    """Where a sensor and its neighbours stand, and how noisy their readings are."""

    sensors: tuple[Sensor, ...]
    noise: Noise
