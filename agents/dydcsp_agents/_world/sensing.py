"""What a simulated sensor reads."""

import math
from collections.abc import Iterable
from random import Random

from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._agent.tracking.radar import CLUTTER_SPEED, Reading
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._world.targets import Target


def sense(
    sensor: Sensor, operation: str, targets: Iterable[Target], noise: Noise, random: Random
) -> list[Reading]:
    """What the sector `operation` (such as "s0") returns, nearest first, so that order tells no identity."""
    readings = []
    for target in targets:
        if sector_of(sensor, target.x, target.y) != operation:
            continue
        if noise.missed and random.random() < noise.missed:
            continue
        dx, dy = target.x - sensor.x, target.y - sensor.y
        distance = math.hypot(dx, dy)
        speed = (dx * target.vx + dy * target.vy) / distance if distance else 0.0
        readings.append(Reading(abs(random.gauss(distance, noise.range)), random.gauss(speed, noise.speed)))
    for _ in range(_poisson(noise.false_alarms, random)):
        readings.append(
            Reading(random.uniform(0, sensor.range), random.gauss(0, CLUTTER_SPEED * sensor.range))
        )
    return sorted(readings)


def _poisson(mean: float, random: Random) -> int:
    count = 0
    while mean > 0 and (mean := mean - random.expovariate(1)) > 0:
        count += 1
    return count
