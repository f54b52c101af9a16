"""What a simulated sensor reads."""

import math
from collections.abc import Iterable
from random import Random

from dydcsp_agents._agent.tracking.geometry import bearing_of, sector_of
from dydcsp_agents._agent.tracking.radar import CLUTTER_SPEED, Reading
from dydcsp_agents._agent.tracking.readings import DeviceReading
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._world.targets import Target


def sense(
    sensor: Sensor, operation: str, targets: Iterable[Target], noise: Noise, random: Random
) -> list[DeviceReading]:
    """What the sector `operation` (such as "s0") returns, sorted, so that order tells no identity."""
    readings = []
    for target in targets:
        if sector_of(sensor, target.x, target.y) != operation:
            continue
        if noise.missed and random.random() < noise.missed:
            continue
        readings.append(tuple([_echo(measure, sensor, target, noise, random) for measure in sensor.measures]))
    if not readings and not noise.false_alarms:
        return []
    for _ in range(_poisson(noise.false_alarms, random)):
        readings.append(tuple([_clutter(measure, sensor, operation, random) for measure in sensor.measures]))
    if sensor.measures == Reading._fields:
        return [Reading(*values) for values in sorted(readings)]
    return [dict(zip(sensor.measures, values, strict=True)) for values in sorted(readings)]


def _echo(measure: str, sensor: Sensor, target: Target, noise: Noise, random: Random) -> float:
    if measure == "bearing":
        return random.gauss(bearing_of(sensor, target.x, target.y), noise.bearing) % 360
    dx, dy = target.x - sensor.x, target.y - sensor.y
    distance = math.hypot(dx, dy)
    if measure == "range":
        return abs(random.gauss(distance, noise.range))
    return random.gauss((dx * target.vx + dy * target.vy) / distance if distance else 0.0, noise.speed)


def _clutter(measure: str, sensor: Sensor, operation: str, random: Random) -> float:
    if measure == "bearing":
        return (sensor.heading + (int(operation[1:]) + random.random()) * sensor.fov / sensor.sectors) % 360
    if measure == "range":
        return random.uniform(0, sensor.range)
    return random.gauss(0, CLUTTER_SPEED * sensor.range)


def _poisson(mean: float, random: Random) -> int:
    count = 0
    while mean > 0 and (mean := mean - random.expovariate(1)) > 0:
        count += 1
    return count
