"""Finding a target from the unexplained readings of several sensors, and telling it from a ghost.

Sectors that all answer "something is here" need not hold the same thing. A place is a fix only where the
ranges meet, inside every sector, and one velocity accounts for every radial speed.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from dydcsp_agents._agent.tracking.estimate import Estimate, Forecast
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, point_in
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.scales import Scales
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._agent.tracking.visibility import Visibility

GATE = 11.0
"""The squared error, in standard deviations, above which a reading is not the target's."""
_MOST_CROSSINGS = 24


class Look(NamedTuple):
    """One sector's unexplained readings, brought up to date from `age` seconds ago."""

    sensor: Sensor
    sector: int
    readings: Sequence[Reading]
    age: float = 0.0
    borrowed: bool = False
    """Readings that a track explains can confirm a crossing, but not make one."""


_Witness = tuple[Look, Reading]


class Fix(NamedTuple):
    estimate: Estimate
    witnesses: tuple[str, ...]
    misfit: float


def best_fix(own: Look, others: Sequence[Look], scales: Scales) -> Fix | None:
    """The place that the most sensors agree on for the one reading in `own`, if three do."""
    if len({look.sensor.name for look in others}) < TEAM_SIZE - 1:
        return None
    unexplained = [look for look in others if not look.borrowed]
    fixes = (
        _gather(estimate, [(own, own.readings[0]), witness], others, scales)
        for witness, estimate in islice(crossings(own, unexplained, scales), _MOST_CROSSINGS)
    )
    return min(filter(None, fixes), key=lambda fix: fix.misfit - GATE * len(fix.witnesses), default=None)


def fix_on_arc(own: Look, others: Sequence[Look], scales: Scales) -> Fix | None:
    """The last resort: three sensors that share a position tell the region, though not the bearing."""
    sensor, reading = own.sensor, own.readings[0]
    beside = [
        look
        for look in others
        if (look.sensor.x, look.sensor.y, look.borrowed) == (sensor.x, sensor.y, False)
    ]
    if len(beside) < TEAM_SIZE - 1:
        return None
    middle = Estimate.vague(*point_in(sensor, own.sector + 0.5, reading.range), scales)
    return _gather(_with(middle, own, reading, scales)[0], [(own, reading)], beside, scales)


def crossings(own: Look, others: Sequence[Look], scales: Scales) -> Iterator[tuple[_Witness, Estimate]]:
    """Each place where the one reading in `own` and a reading of another sensor could be one target."""
    for other in others:
        for reading in other.readings:
            for x, y in _meeting_points(own.sensor, own.readings[0].range, other.sensor, reading.range):
                estimate = Estimate.vague(x, y, scales)
                estimate, misfit = _with(estimate, own, own.readings[0], scales)
                if misfit > GATE:
                    continue
                estimate, more = _with(estimate, other, reading, scales)
                chance = Visibility(estimate, own.sensor, scales).chance(own.sector)
                if misfit + more - 2 * math.log(chance + 1e-12) <= GATE:
                    yield (other, reading), estimate


def misfit_of(estimate: Estimate, look: Look, scales: Scales) -> tuple[float, Reading | None]:
    """The look's reading that fits the estimate best, and how badly. None if it is outside the gate."""
    outside = -2 * math.log(Visibility(estimate, look.sensor, scales).chance(look.sector) + 1e-12)
    if outside > GATE or not look.readings:
        return outside, None
    forecast = Forecast(estimate, look.sensor, scales, look.age)
    misfit, reading = min((sum(forecast.surprise(reading)), reading) for reading in look.readings)
    return misfit + outside, reading if misfit + outside <= GATE else None


def _gather(
    estimate: Estimate, witnesses: list[_Witness], looks: Sequence[Look], scales: Scales
) -> Fix | None:
    """Add the other sensors that agree, and see whether the whole holds together."""
    for look in looks:
        if all(look.sensor is not witness.sensor for witness, _ in witnesses):
            reading = misfit_of(estimate, look, scales)[1]
            if reading is not None:
                estimate, _ = _with(estimate, look, reading, scales)
                witnesses.append((look, reading))
    if len(witnesses) < TEAM_SIZE:
        return None

    # Speeds said little while the bearings were unknown, so start again from the place that was found.
    doubt = 4
    xx, xy, yy = doubt * estimate.xx, doubt * estimate.xy, doubt * estimate.yy
    estimate, total = Estimate.vague(estimate.x, estimate.y, scales)._replace(xx=xx, xy=xy, yy=yy), 0.0
    for look, reading in witnesses:
        estimate, misfit = _with(estimate, look, reading, scales)
        total += misfit
    if total > GATE + 2 * len(witnesses):
        return None
    return Fix(estimate, tuple(look.sensor.name for look, _ in witnesses), total)


def _with(estimate: Estimate, look: Look, reading: Reading, scales: Scales) -> tuple[Estimate, float]:
    forecast = Forecast(estimate, look.sensor, scales, look.age)
    outlook = Visibility(forecast.fuse(reading), look.sensor, scales)
    misfit = sum(forecast.surprise(reading)) - 2 * math.log(outlook.chance(look.sector) + 1e-12)
    return outlook.given(look.sector, 1.0, 0.01), misfit


def _meeting_points(one: Sensor, near: float, other: Sensor, far: float) -> list[tuple[float, float]]:
    """Where two circles cross or, as noise may keep them apart, where they come closest."""
    dx, dy = other.x - one.x, other.y - one.y
    apart = math.hypot(dx, dy)
    if apart < 1e-6 * one.range:
        return []
    nx, ny = dx / apart, dy / apart
    along = max(-near, min(near, (near * near - far * far + apart * apart) / (2 * apart)))
    aside = math.sqrt(max(near * near - along * along, 0.0))
    x, y = one.x + along * nx, one.y + along * ny
    return [(x - aside * ny, y + aside * nx), (x + aside * ny, y - aside * nx)][: 2 if aside else 1]
