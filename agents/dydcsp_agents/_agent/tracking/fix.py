"""Placing a target from the unexplained readings of several sensors, and telling it from a ghost.

Sectors that all answer "something is here" need not hold the same thing. A place is a fix only where the
readings' curves meet, inside every sector, and one velocity accounts for every radial speed.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.forecast import Forecast
from dydcsp_agents._agent.tracking.geometry import point_in
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.kinds.kind import Measured
from dydcsp_agents._agent.tracking.loci import Locus, Point, meeting_points
from dydcsp_agents._agent.tracking.visibility import chance_in, given

GATE = 11.0
"""The squared error, in standard deviations, above which a reading is not the target's."""


class Witness(NamedTuple):
    """A reading that no track explains."""

    sensor: Instrument
    sector: int
    reading: Measured
    age: float
    loci: list[Locus]
    borrowed: bool = False
    """A track does explain it, so it can confirm a crossing but not make one."""

    @classmethod
    def of(
        cls,
        sensor: Instrument,
        sector: int,
        reading: Measured,
        age: float,
        speed: float,
        borrowed: bool = False,
    ) -> "Witness":
        return cls(sensor, sector, reading, age, sensor.loci(reading, (speed * age) ** 2), borrowed)


class Fix(NamedTuple):
    estimate: Estimate
    witnesses: list[Witness]
    misfit: float

    @property
    def merit(self) -> float:
        return GATE * len(self.witnesses) - self.misfit

    @property
    def checks(self) -> int:
        """How many more curves pass through the place than it takes to make one."""
        return sum(len(witness.loci) for witness in self.witnesses) - 2


class Crossing(NamedTuple):
    x: float
    y: float
    witnesses: tuple[Witness, ...]


def crossings(own: Witness, others: Sequence[Witness]) -> Iterator[Crossing]:
    """Each place where this reading, alone or with one of another sensor, could be a target."""
    if len(own.loci) > 1:
        yield from (Crossing(x, y, (own,)) for x, y in meeting_points(own.loci[0], own.loci[1]))
        return
    for other in others:
        if other.sensor is not own.sensor and not other.borrowed:
            for point in meeting_points(own.loci[0], other.loci[-1]):
                if _could_be_at(own, point) and _could_be_at(other, point):
                    yield Crossing(*point, (own, other))


def on_arc(own: Witness, others: Sequence[Witness]) -> Iterator[Crossing]:
    """The last resort: sensors that share a position, and measure no bearing, tell the region at least."""
    sensor = own.sensor
    if sensor.fewest == 3 and any(
        (other.sensor.x, other.sensor.y) == (sensor.x, sensor.y) for other in others
    ):
        yield Crossing(*point_in(sensor.sensor, own.sector + 0.5, own.reading[0]), (own,))


def are_enough(sensors: Sequence[Instrument]) -> bool:
    """Whether so many witnesses may start a track."""
    if len(sensors) > 2 or any(sensor.fewest == 1 for sensor in sensors):
        return True
    return len(sensors) == 2 and max(s.team for s in sensors) <= 2 and min(s.fewest for s in sensors) == 2


def fix_at(crossing: Crossing, others: Sequence[Witness], speed: float) -> Fix | None:
    """Add the other sensors that agree, and see whether the whole holds together."""
    witnesses = list(crossing.witnesses)
    estimate = _rough(crossing.x, crossing.y, witnesses, speed)
    heard = {witness.sensor for witness in witnesses}
    near: dict[Instrument, list[Witness]] = {}
    for other in others:
        if other.sensor not in heard and _passes_near(other, estimate):
            near.setdefault(other.sensor, []).append(other)
    if not are_enough([*heard, *near]):
        return None

    estimate, total = _fused(estimate, witnesses)
    if total > GATE + 2:
        return None
    for candidates in near.values():
        misfit, best = min((misfit_of(estimate, each), index) for index, each in enumerate(candidates))
        if misfit <= GATE:
            witnesses.append(candidates[best])
            estimate = _fused(estimate, witnesses[-1:])[0]
    if not are_enough([witness.sensor for witness in witnesses]):
        return None
    if len(witnesses) > len(crossing.witnesses):
        # Speeds said little while the place was vague, so start again from the one that was found.
        estimate, total = _fused(_rough(estimate.x, estimate.y, witnesses, speed), witnesses)
    return Fix(estimate, witnesses, total) if total <= GATE + 2 * len(witnesses) else None


def misfit_of(estimate: Estimate, witness: Witness) -> float:
    if not _passes_near(witness, estimate):
        return math.inf
    forecast = Forecast(estimate, witness.sensor, witness.age, _agility(witness))
    return sum(forecast.surprises(witness.reading)) + _outside(estimate, witness)


def _could_be_at(witness: Witness, point: Point) -> bool:
    for locus in witness.loci:
        off, _, _, variance = locus.offset(*point)
        if off * off > 2 * GATE * variance:
            return False
    return witness.sensor.depth(*point, witness.sector) > -4 * math.sqrt(variance)


def _passes_near(witness: Witness, estimate: Estimate) -> bool:
    for locus in witness.loci:
        off, nx, ny, variance = locus.offset(estimate.x, estimate.y)
        if off * off > GATE * (variance + estimate.variance_along(nx, ny)):
            return False
    return True


def _rough(x: float, y: float, witnesses: Sequence[Witness], speed: float) -> Estimate:
    """An estimate that is vague beside these readings, yet near enough for a linear model of them."""
    xx = yy = (4 / witnesses[0].sensor.range) ** 2
    xy = 0.0
    for witness in witnesses:
        for locus in witness.loci:
            _, nx, ny, variance = locus.offset(x, y)
            weight = 1 / (6 * variance + (1e-4 * witness.sensor.range) ** 2)
            xx, xy, yy = xx + weight * nx * nx, xy + weight * nx * ny, yy + weight * ny * ny
    determinant = xx * yy - xy * xy
    return Estimate.at_rest(x, y, (yy / determinant, -xy / determinant, xx / determinant), speed)


def _fused(estimate: Estimate, witnesses: Sequence[Witness]) -> tuple[Estimate, float]:
    total = 0.0
    for witness in witnesses:
        forecast = Forecast(estimate, witness.sensor, witness.age, _agility(witness))
        estimate = forecast.fuse(witness.reading)
        total += sum(forecast.surprises(witness.reading)) + _outside(estimate, witness)
        estimate = given(estimate, witness.sensor, witness.sector, 1.0, 0.01)
    return estimate, total


def _outside(estimate: Estimate, witness: Witness) -> float:
    return -2 * math.log(chance_in(estimate, witness.sensor, witness.sector) + 1e-12)


def _agility(witness: Witness) -> float:
    sensor = witness.sensor
    return (0.0015 * sensor.range / sensor.period) ** 2 / sensor.period
