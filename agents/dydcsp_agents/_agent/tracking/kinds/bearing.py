"""The direction of a target, as a camera or a direction finder measures it. Here it is in radians from +x."""

import math

from dydcsp_agents._agent.tracking.geometry import own_angle, plane_angle
from dydcsp_agents._agent.tracking.kinds.kind import Kind, Measured, Prediction, Sight, deviation
from dydcsp_agents._agent.tracking.loci import Ray
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor


class Bearing(Kind):
    name, is_angle, largest = "bearing", True, math.tau

    def __init__(self, sensor: Sensor, noise: Noise, period: float) -> None:
        self._sensor, self._lag = sensor, period / 6
        self._near = (sensor.range / 200) ** 2
        self.unit = math.degrees(-1 if sensor.clockwise else 1)
        angle = deviation(math.radians(noise.bearing), 1.0)
        self.variance, self.resolution = angle**2, angle * sensor.range * 0.7
        self.span = math.radians(sensor.fov) / sensor.sectors

    def of_device(self, value: float) -> float:
        return math.radians(plane_angle(self._sensor, value) % 360)

    def to_device(self, value: float) -> float:
        return own_angle(self._sensor, math.degrees(value)) % 360

    def objection(self, value: float) -> str | None:
        return None if 0 <= value <= math.tau else "a bearing is not a finite number"

    def predict(self, sight: Sight) -> Prediction:
        distance, nx, ny, u, v, sideways, _ = sight
        lever = distance * distance + sideways + self._near
        turn = distance / lever
        late = (nx * v - ny * u) * self._lag
        # A target that may be on either side of the sensor could have any bearing.
        doubt = (sideways + self._near) / lever
        unmodelled = late * late / lever + doubt * doubt
        return math.atan2(ny, nx), -ny * turn, nx * turn, 0.0, 0.0, unmodelled, 6 * self.variance

    def carried(self, reading: Measured, seconds: float, speed: float) -> tuple[float, float]:
        distance = reading[0] if "range" in self._sensor.measures else self._sensor.range / 2
        return reading[-1], (speed * seconds) ** 2 / (distance * distance + self._near)

    def locus(self, value: float, slack: float) -> Ray:
        return Ray(self._sensor.x, self._sensor.y, math.cos(value), math.sin(value), self.variance, slack)
