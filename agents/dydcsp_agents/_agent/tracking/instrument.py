"""A sensor as the tracker models it: what it measures, and where its sectors lie."""

import math
from functools import lru_cache
from zlib import crc32

from dydcsp_agents._agent.tracking.geometry import plane_angle, sector_index
from dydcsp_agents._agent.tracking.kinds.bearing import Bearing
from dydcsp_agents._agent.tracking.kinds.kind import Kind, Measured
from dydcsp_agents._agent.tracking.kinds.range import Range
from dydcsp_agents._agent.tracking.kinds.speed import Speed
from dydcsp_agents._agent.tracking.loci import Locus
from dydcsp_agents._agent.tracking.readings import Values
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor, fewest_to_place

_KINDS = {kind.name: kind for kind in (Range, Speed, Bearing)}
OLDEST = 20
"""Periods. An older reading is ignored."""


class Instrument:
    __slots__ = (
        "_wedges",
        "fewest",
        "is_round",
        "kinds",
        "name",
        "noise",
        "period",
        "range",
        "resolution",
        "sectors",
        "sense",
        "sensor",
        "stamp",
        "start",
        "team",
        "width",
        "x",
        "y",
    )

    def __init__(self, sensor: Sensor, noise: Noise, period: float) -> None:
        self.sensor, self.noise, self.period = sensor, sensor.noise or noise, period
        self.name, self.x, self.y, self.range = sensor.name, sensor.x, sensor.y, sensor.range
        self.sectors, self.team = sensor.sectors, sensor.team_size
        self.kinds: list[Kind] = [_KINDS[name](sensor, self.noise, period) for name in sensor.measures]
        self.fewest = fewest_to_place(sensor.measures)
        self.resolution = min(kind.resolution for kind in self.kinds)
        self.start = math.radians(plane_angle(sensor, sensor.heading) % 360)
        """Where sector 0 begins, in radians from +x."""
        self.sense = -1.0 if sensor.clockwise else 1.0
        self.width = math.radians(sensor.fov) / sensor.sectors
        self.is_round = sensor.fov == 360
        self._wedges = _wedges(self.start, self.sense * self.width, self.sectors, self.is_round)
        shape = [float(n) for n in (self.x, self.y, sensor.heading, sensor.zero, sensor.fov, self.sense)]
        self.stamp = crc32(repr((shape, self.sectors, sensor.measures)).encode()) & 0xFFFF
        """Differs, but by rare chance, between two agents that do not agree on where this sensor stands."""

    def measured(self, values: Values) -> Measured:
        """A device's reading, as the tracker counts it."""
        return tuple([kind.of_device(values[index]) for index, kind in enumerate(self.kinds)])

    def objection(self, reading: Measured, age: float) -> str | None:
        """Why this cannot be a reading of the sensor, if it cannot."""
        if len(reading) != len(self.kinds):
            return "it holds other things than the sensor measures"
        for kind, value in zip(self.kinds, reading, strict=True):
            if cause := kind.objection(value):
                return cause
        if not 0 <= age <= OLDEST * self.period:
            return f"an age of {age:g} s is not between 0 and {OLDEST} periods"
        return None

    def loci(self, reading: Measured, slack: float) -> list[Locus]:
        loci = [kind.locus(value, slack) for kind, value in zip(self.kinds, reading, strict=True)]
        return [locus for locus in loci if locus]

    def sector_nearest(self, x: float, y: float) -> int:
        return sector_index(self.sensor, x, y)

    def depth(self, x: float, y: float, sector: int | None = None) -> float:
        """How far the point lies inside a sector, or the whole view. Outside, at most how far, negated."""
        dx, dy = x - self.x, y - self.y
        radial = self.range - math.hypot(dx, dy)
        if (wedge := self._wedges[sector]) is None:
            return radial
        ax, ay, bx, by, is_convex = wedge
        first, second = ax * dx + ay * dy, bx * dx + by * dy
        sideways = first if (first < second) == is_convex else second
        return sideways if sideways < radial else radial


_Wedge = tuple[float, float, float, float, bool]
"""The inward normals of two edges, and whether the angle between them is at most half a turn."""


@lru_cache(maxsize=256)
def _wedges(start: float, width: float, sectors: int, is_round: bool) -> dict[int | None, _Wedge | None]:
    """For each sector, and under None for all together. None for a whole circle."""

    def wedge(first: int, last: int) -> _Wedge | None:
        if is_round and last - first == sectors:
            return None
        low, high = sorted((start + first * width, start + last * width))
        return -math.sin(low), math.cos(low), math.sin(high), -math.cos(high), high - low <= math.pi

    return {None: wedge(0, sectors), **{sector: wedge(sector, sector + 1) for sector in range(sectors)}}


def why_ignored(values: Values, sensor: Sensor, noise: Noise, period: float) -> str | None:
    """Why the tracker would ignore one of the readings that `values_in` found, if it would."""
    instrument = Instrument(sensor, noise, period)
    return instrument.objection(instrument.measured(values), values[-1])
