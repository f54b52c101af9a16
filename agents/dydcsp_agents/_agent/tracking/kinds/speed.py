"""How fast the distance to a target grows, as a Doppler radar measures it."""

import math

from dydcsp_agents._agent.tracking.kinds.kind import Kind, Measured, Prediction, Sight
from dydcsp_agents._agent.tracking.radar import CLUTTER_SPEED
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor


class Speed(Kind):
    name, is_angle, unit, resolution = "speed", False, 1.0, math.inf

    def __init__(self, sensor: Sensor, noise: Noise, period: float) -> None:
        self._pace, self._period = sensor.range / period, period
        self._index, self._near = sensor.measures.index("speed"), (sensor.range / 200) ** 2
        self.largest = self._pace
        self.variance = max(noise.speed, 0.0003 * self._pace) ** 2
        self.span = min(math.sqrt(math.tau) * CLUTTER_SPEED * sensor.range, 0.1 * self._pace)

    def of_device(self, value: float) -> float:
        return value

    def objection(self, value: float) -> str | None:
        if abs(value) <= self._pace:
            return None
        return f"at a speed of {value:g} a target would cross the sensor's whole `range` within a period"

    def predict(self, sight: Sight) -> Prediction:
        distance, nx, ny, u, v, sideways, motion = sight
        radial, squared = nx * u + ny * v, u * u + v * v
        # Near the sensor, or with a vague position, the line of sight is in doubt.
        lever = distance * distance + sideways + self._near
        doubt, turn = sideways / lever, distance / lever
        unmodelled = doubt * (doubt * squared + motion)
        swerve = (0.005 * self._pace + math.sqrt(squared)) ** 2
        return radial, (u - radial * nx) * turn, (v - radial * ny) * turn, nx, ny, unmodelled, swerve

    def carried(self, reading: Measured, seconds: float, speed: float) -> tuple[float, float]:
        # A radial speed also changes as a target passes by, however steady its course.
        value = reading[self._index]
        return value, 2 * (0.03 * speed + 0.06 * abs(value)) ** 2 * seconds / self._period

    def locus(self, value: float, slack: float) -> None:
        return None
