"""The distance to a target, as a radar or a UWB anchor measures it."""

import math

from dydcsp_agents._agent.tracking.kinds.kind import Kind, Measured, Prediction, Sight, deviation
from dydcsp_agents._agent.tracking.loci import Circle
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor


class Range(Kind):
    name, is_angle, unit = "range", False, 1.0

    def __init__(self, sensor: Sensor, noise: Noise, period: float) -> None:
        self._sensor, self._lag = sensor, period / 6
        self.resolution = deviation(noise.range, sensor.range)
        self.variance, self.span = self.resolution**2, sensor.range
        self.largest = sensor.range + 5 * self.resolution

    def of_device(self, value: float) -> float:
        return abs(value)

    def objection(self, value: float) -> str | None:
        if 0 <= value <= self.largest:
            return None
        return f"a range of {value:g} is beyond the sensor's `range` of {self.span:g}"

    def predict(self, sight: Sight) -> Prediction:
        distance, nx, ny, u, v, sideways, _ = sight
        # The circle curves away from its tangent, which matters where the position is vague along it.
        curvature = sideways * sideways / (distance * distance + sideways + self.variance / 100) / 2
        late = (nx * u + ny * v) * self._lag
        return distance, nx, ny, 0.0, 0.0, curvature + late * late, 12 * self.variance

    def carried(self, reading: Measured, seconds: float, speed: float) -> tuple[float, float]:
        if "speed" in self._sensor.measures:
            return abs(reading[0] + reading[1] * seconds), (0.2 * speed * seconds) ** 2
        return reading[0], (speed * seconds) ** 2

    def locus(self, value: float, slack: float) -> Circle:
        return Circle(self._sensor.x, self._sensor.y, math.fabs(value), self.variance + slack)
