"""When sensors can be expected to place a target. Where it is in doubt, nothing is expected."""

import math
from collections.abc import Sequence
from itertools import combinations

from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor

LEAST_CROSSING = math.radians(20)
"""Two bearings that cross at less than this give a streak rather than a point."""


def doubt_of(sensor: Sensor, noise: Noise) -> float:
    """How far off the sensor may take a target to be."""
    along = noise.range if "range" in sensor.measures else 0.0
    across = math.radians(noise.bearing) * sensor.range if "bearing" in sensor.measures else 0.0
    return along + across + sensor.range / 50


def sees_around(sensor: Sensor, x: float, y: float, margin: float) -> bool:
    """Whether the point is so far inside one sector that noise cannot put it in another."""
    sector = sector_of(sensor, x, y)
    steps = ((margin, 0), (-margin, 0), (0, margin), (0, -margin))
    return all(sector_of(sensor, x + dx, y + dy) == sector for dx, dy in steps)


def give_a_fix(sensors: Sequence[Sensor], x: float, y: float, width: float) -> bool:
    """By a range with its bearing, by two bearings that cross, or by three ranges."""
    ranging = [sensor for sensor in sensors if "range" in sensor.measures]
    bearings = [math.atan2(y - s.y, x - s.x) for s in sensors if "bearing" in s.measures]
    return (
        any("bearing" in sensor.measures for sensor in ranging)
        or any(abs(math.sin(a - b)) > math.sin(LEAST_CROSSING) for a, b in combinations(bearings, 2))
        or any(_is_a_triangle(*three, width) for three in combinations(ranging, 3))
    )


def _is_a_triangle(a: Sensor, b: Sensor, c: Sensor, width: float) -> bool:
    """Ranges from sensors in a line cannot tell a target from its mirror image."""
    twice_area = abs((b.x - a.x) * (c.y - a.y) - (c.x - a.x) * (b.y - a.y))
    return twice_area > width * max(math.hypot(p.x - q.x, p.y - q.y) for p, q in ((a, b), (b, c), (a, c)))
