"""What a sensor can see, and the regions that several see together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from urllib.parse import unquote

from dydcsp_agents._agent.tracking.sensor import Sensor

_ESCAPES = str.maketrans({"%": "%25", "+": "%2B", "#": "%23"})


def team_for(viewers: Iterable[Sensor]) -> tuple[int, list[Sensor]] | None:
    """How many of the sensors that see a place serve it, and which may. None if they are too few.

    Where they differ in `team_size`, the smallest team wins, and those that need a larger one stay out of it.
    """
    viewers = list(viewers)
    for size in sorted({sensor.team_size for sensor in viewers}):
        if len(pool := [sensor for sensor in viewers if sensor.team_size <= size]) >= size:
            return size, pool
    return None


def plane_angle(sensor: Sensor, own: float) -> float:
    """One of the sensor's own angles, as degrees anticlockwise from +x."""
    return sensor.zero - own if sensor.clockwise else sensor.zero + own


def own_angle(sensor: Sensor, plane: float) -> float:
    return sensor.zero - plane if sensor.clockwise else plane - sensor.zero


def bearing_of(sensor: Sensor, x: float, y: float) -> float:
    """The direction of this point, by the sensor's own angles."""
    return own_angle(sensor, math.degrees(math.atan2(y - sensor.y, x - sensor.x)))


def sector_at(sensor: Sensor, bearing: float) -> int | None:
    """The number of the sector that holds this one of the sensor's own angles. None if out of view."""
    angle = (bearing - sensor.heading) % 360
    if angle >= sensor.fov and sensor.fov < 360:
        return None
    # A tiny negative angle rounds up to 360.
    return min(int(angle * sensor.sectors / sensor.fov), sensor.sectors - 1)


def sector_index(sensor: Sensor, x: float, y: float) -> int:
    """The number of the sector that comes nearest to facing this point, however far away it is."""
    angle = (bearing_of(sensor, x, y) - sensor.heading) % 360
    if angle > 180 + sensor.fov / 2:
        return 0
    return min(int(angle * sensor.sectors / sensor.fov), sensor.sectors - 1)


def sector_of(sensor: Sensor, x: float, y: float) -> str | None:
    """The operation that sees this point, without the agent's name. None where it is out of view."""
    if math.hypot(x - sensor.x, y - sensor.y) > sensor.range:
        return None
    sector = sector_at(sensor, bearing_of(sensor, x, y))
    return None if sector is None else f"s{sector}"


def point_in(sensor: Sensor, sectors: float, distance: float) -> tuple[float, float]:
    """The point at this distance and so many sectors round: 1.5 is the middle of `s1`."""
    angle = math.radians(plane_angle(sensor, sensor.heading + sectors * sensor.fov / sensor.sectors))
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
    """The name of the task that a team from these "AGENT.SECTOR" operations serve.

    Where sensors are not shared, each target needs a task of its own, which `track` tells apart.
    """
    name = "+".join(operation.translate(_ESCAPES) for operation in sorted(operations))
    return name if track is None else f"{name}#{track}"


def operations_of_region(task_name: str) -> tuple[str, ...]:
    """The "AGENT.SECTOR" operations of the task that `region_name` named."""
    return tuple(map(unquote, task_name.partition("#")[0].split("+")))
