"""What a sensor can see, and the regions that several see together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from urllib.parse import unquote

from dydcsp_agents._agent.tracking.sensor import Sensor

TEAM_SIZE = 3
"""Ranges from three sensors fix a position."""

_ESCAPES = str.maketrans({"%": "%25", "+": "%2B", "#": "%23"})


def sector_index(sensor: Sensor, x: float, y: float) -> int:
    """The number of the sector that faces this point, however far away it is."""
    angle = (math.degrees(math.atan2(y - sensor.y, x - sensor.x)) - sensor.heading) % 360
    # A tiny negative angle rounds up to 360.
    return min(int(angle * sensor.sectors / 360), sensor.sectors - 1)


def sector_of(sensor: Sensor, x: float, y: float) -> str | None:
    """The operation that sees this point, without the agent's name. None where it is out of range."""
    if math.hypot(x - sensor.x, y - sensor.y) > sensor.range:
        return None
    return f"s{sector_index(sensor, x, y)}"


def point_in(sensor: Sensor, sectors: float, distance: float) -> tuple[float, float]:
    """The point at this distance and so many sectors round: 1.5 is the middle of `s1`."""
    angle = math.radians(sensor.heading) + sectors * math.tau / sensor.sectors
    return sensor.x + distance * math.cos(angle), sensor.y + distance * math.sin(angle)


def neighbours(sensors: Sequence[Sensor]) -> dict[str, tuple[str, ...]]:
    """For each sensor, the others whose range overlaps its own, in the order given."""
    side = 2 * max((sensor.range for sensor in sensors), default=1.0)
    cells: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for index, sensor in enumerate(sensors):
        cells[int(sensor.x // side), int(sensor.y // side)].append(index)

    def overlapping(sensor: Sensor) -> tuple[str, ...]:
        column, row = int(sensor.x // side), int(sensor.y // side)
        around = product(range(column - 1, column + 2), range(row - 1, row + 2))
        nearby = (sensors[index] for index in sorted(i for cell in around for i in cells.get(cell, ())))
        return tuple(other.name for other in nearby if other is not sensor and overlap(sensor, other))

    return {sensor.name: overlapping(sensor) for sensor in sensors}


def overlap(one: Sensor, other: Sensor) -> bool:
    return math.hypot(one.x - other.x, one.y - other.y) < one.range + other.range


def region_name(operations: Iterable[str], track: str | None = None) -> str:
    """The name of the task that any three of these "AGENT.SECTOR" operations serve.

    Where sensors are not shared, each target needs a task of its own, which `track` tells apart.
    """
    name = "+".join(operation.translate(_ESCAPES) for operation in sorted(operations))
    return name if track is None else f"{name}#{track}"


def operations_of_region(task_name: str) -> tuple[str, ...]:
    """The "AGENT.SECTOR" operations of the task that `region_name` named."""
    return tuple(map(unquote, task_name.partition("#")[0].split("+")))
