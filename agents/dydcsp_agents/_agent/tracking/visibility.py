"""Whether an estimated target lies in a sector, and what a sector's seeing it or not says of where it is."""

import math

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.geometry import sector_index
from dydcsp_agents._agent.tracking.scales import Scales
from dydcsp_agents._agent.tracking.sensor import Sensor

_CERTAIN = 4.0
"""Standard deviations, beyond which an edge no longer matters."""


class Visibility:
    """An estimated target, as it lies from one sensor."""

    __slots__ = ("_across", "_along", "_bearing", "_distance", "_estimate", "_nx", "_ny", "_sensor")

    def __init__(self, estimate: Estimate, sensor: Sensor, scales: Scales) -> None:
        self._estimate, self._sensor = estimate, sensor
        dx, dy = estimate.x - sensor.x, estimate.y - sensor.y
        self._distance = math.hypot(dx, dy)
        angle = math.atan2(dy, dx)
        self._bearing = angle - math.radians(sensor.heading)
        nx, ny = self._nx, self._ny = math.cos(angle), math.sin(angle)
        blur = (0.004 * scales.reach) ** 2 + (estimate.speed * scales.period / 4) ** 2
        self._along = math.sqrt(estimate.variance_along(nx, ny) + blur)
        self._across = math.sqrt(estimate.variance_along(-ny, nx) + blur)

    @property
    def sector(self) -> int:
        """The likeliest one."""
        return sector_index(self._sensor, self._estimate.x, self._estimate.y)

    @property
    def in_range(self) -> float:
        return _below((self._sensor.range - self._distance) / self._along)

    def chance(self, sector: int) -> float:
        """That the target is in this sector."""
        return self.in_range * self._in_wedge(sector)

    def given(self, sector: int, if_inside: float, if_outside: float) -> Estimate:
        """The estimate, given something that is this likely if the target is in the sector, and if not.

        The normal distribution is cut at the edge that is most in doubt, and replaced with the one that
        has the same mean and variance.
        """
        nx, ny = self._nx, self._ny
        margin, deviation = self._sensor.range - self._distance, self._along
        inward, rest = (-nx, -ny), self._in_wedge(sector)
        if self._sensor.sectors > 1:
            offset = self._offset(sector)
            sideways = (math.pi / self._sensor.sectors - abs(offset)) * self._distance
            if sideways / self._across < margin / deviation:
                margin, deviation = sideways, self._across
                inward, rest = (ny, -nx) if offset > 0 else (-ny, nx), self.in_range
        z = margin / deviation
        if abs(z) > _CERTAIN:
            return self._estimate
        contrast = (if_inside - if_outside) * rest
        pull = contrast * math.exp(-z * z / 2) / math.sqrt(math.tau) / (if_outside + contrast * _below(z))
        direction = self._estimate.covariance_with((*inward, 0.0, 0.0))
        return self._estimate.corrected(direction, pull / deviation, pull * (pull + z) / deviation**2)

    def _offset(self, sector: int) -> float:
        """The angle from the middle of the sector."""
        return math.remainder(self._bearing - (sector + 0.5) * math.tau / self._sensor.sectors, math.tau)

    def _in_wedge(self, sector: int) -> float:
        if self._sensor.sectors == 1:
            return 1.0
        half, offset = math.pi / self._sensor.sectors, self._offset(sector)
        doubt = self._across / max(self._distance, self._across / 1.5)
        return _below((half - offset) / doubt) - _below((-half - offset) / doubt)


def _below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
