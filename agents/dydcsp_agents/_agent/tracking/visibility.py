"""Whether an estimated target lies in a sector, and what a sector's seeing it or not says of where it is."""

import math

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.instrument import Instrument

_CERTAIN = 3.5
"""Standard deviations, beyond which an edge no longer matters."""


def reach_of(estimate: Estimate, sensor: Instrument) -> float:
    """A distance from the estimate that the target is surely within."""
    return _CERTAIN * math.sqrt(abs(estimate.xx + estimate.yy) * 0.8 + _blur(estimate, sensor))


def chance_in(estimate: Estimate, sensor: Instrument, sector: int) -> float:
    """That the target is in this sector."""
    depth = sensor.depth(estimate.x, estimate.y, sector)
    if abs(depth) > reach_of(estimate, sensor):
        return float(depth > 0)
    return Visibility(estimate, sensor).chance(sector)


def given(estimate: Estimate, sensor: Instrument, sector: int, inside: float, outside: float) -> Estimate:
    """The estimate, given something that is this likely if the target is inside the sector, and if not."""
    if abs(sensor.depth(estimate.x, estimate.y, sector)) > reach_of(estimate, sensor):
        return estimate
    return Visibility(estimate, sensor).given(sector, inside, outside)


class Visibility:
    """An estimated target, as it lies from one sensor."""

    __slots__ = ("_across", "_along", "_bearing", "_distance", "_estimate", "_nx", "_ny", "_sensor")

    def __init__(self, estimate: Estimate, sensor: Instrument) -> None:
        self._estimate, self._sensor = estimate, sensor
        dx, dy = estimate.x - sensor.x, estimate.y - sensor.y
        self._distance = math.hypot(dx, dy)
        angle = math.atan2(dy, dx)
        self._bearing = sensor.sense * (angle - sensor.start)
        nx, ny = self._nx, self._ny = math.cos(angle), math.sin(angle)
        blur = _blur(estimate, sensor)
        self._along = math.sqrt(estimate.variance_along(nx, ny) + blur)
        self._across = math.sqrt(estimate.variance_along(-ny, nx) + blur)

    @property
    def in_view(self) -> float:
        """The chance that some sector has the target."""
        sensor = self._sensor
        half = sensor.width * sensor.sectors / 2
        return self._in_range * (1.0 if sensor.is_round else self._in_wedge(half, half))

    def chance(self, sector: int) -> float:
        return self._in_range * self._in_sector(sector)

    def given(self, sector: int, inside: float, outside: float) -> Estimate:
        """Cut the normal distribution at the edge most in doubt, and keep the new mean and variance."""
        sensor, nx, ny = self._sensor, self._nx, self._ny
        margin, deviation = sensor.range - self._distance, self._along
        inward, rest = (-nx, -ny), self._in_sector(sector)
        if sensor.sectors > 1 or not sensor.is_round:
            offset = math.remainder(self._bearing - (sector + 0.5) * sensor.width, math.tau)
            sideways = (sensor.width / 2 - abs(offset)) * self._distance
            if sideways / self._across < margin / deviation:
                margin, deviation = sideways, self._across
                inward, rest = (ny, -nx) if offset * sensor.sense > 0 else (-ny, nx), self._in_range
        z = margin / deviation
        if not abs(z) <= _CERTAIN:
            return self._estimate
        contrast = (inside - outside) * rest
        pull = contrast * math.exp(-z * z / 2) / math.sqrt(math.tau) / (outside + contrast * _below(z))
        direction = self._estimate.covariance_with((*inward, 0.0, 0.0))
        return self._estimate.corrected(direction, pull / deviation, pull * (pull + z) / deviation**2)

    @property
    def _in_range(self) -> float:
        return _below((self._sensor.range - self._distance) / self._along)

    def _in_sector(self, sector: int) -> float:
        sensor = self._sensor
        if sensor.is_round and sensor.sectors == 1:
            return 1.0
        return self._in_wedge((sector + 0.5) * sensor.width, sensor.width / 2)

    def _in_wedge(self, middle: float, half: float) -> float:
        offset = math.remainder(self._bearing - middle, math.tau)
        doubt = self._across / max(self._distance, self._across / 1.5)
        return _below((half - offset) / doubt) - _below((-half - offset) / doubt)


def _blur(estimate: Estimate, sensor: Instrument) -> float:
    """The variance of an edge: nothing is aimed, or timed, exactly."""
    u, v = estimate.u, estimate.v
    return (0.003 * sensor.range) ** 2 + (u * u + v * v) * (sensor.period / 4) ** 2


def _below(z: float) -> float:
    return math.erfc(-z * 0.7071067811865476) / 2
