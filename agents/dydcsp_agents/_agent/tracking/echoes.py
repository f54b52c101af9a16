"""Readings that no track explains, followed from look to look until too steady to be false alarms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dydcsp_agents._agent.tracking.association import associate
from dydcsp_agents._agent.tracking.kinds.kind import Measured
from dydcsp_agents._agent.tracking.station import Station

MOST_ECHOES = 16
"""In one sector."""
FRESH_FOR = 6
"""Periods for which a reading can still be brought up to date, beyond the usual wait for one."""


@dataclass(slots=True, eq=False)
class Echo:
    reading: Measured
    heard: float
    odds: float
    """The log odds that it comes from a target, less what it takes to be believed."""
    repeated: bool = False
    """Whether more than one look has found it."""
    misses: int = 0
    """Looks since the last that did."""
    asked: int = 0
    """How many times the neighbours have been asked about it."""
    asked_at: float = -math.inf
    tried_at: float = -math.inf

    @property
    def believed(self) -> bool:
        return self.odds >= 0


def follow(
    echoes: Sequence[Echo], readings: Sequence[Measured], at: float, station: Station, *, last: bool
) -> list[Echo]:
    """A sector's echoes after a scan at this time, which left these readings unexplained."""
    experience = station.experience
    first_odds, strays = experience.first_odds, 0
    readings = readings[: 2 * MOST_ECHOES]
    odds = [_odds(echo, readings, at, station) if readings else {} for echo in echoes]
    matches = associate(odds)
    followed = []
    for echo, options, (choice, *_) in zip(echoes, odds, matches, strict=True):
        miss = math.log(1 - experience.chance_after(echo.misses))
        if choice is not None:
            echo.odds = min(max(echo.odds, first_odds) + math.log(options[choice]) + miss, 1.0)
            echo.odds = max(echo.odds, first_odds)
            echo.reading, echo.heard, echo.repeated, echo.misses = readings[choice], at, True, 0
        elif last and at - echo.heard > station.period / 2:
            echo.odds += miss
            echo.misses += 1
        is_dormant = first_odds == 0 and at - echo.heard < (FRESH_FOR + station.usual_wait) * station.period
        if is_dormant or echo.odds > max(first_odds - 1.5, -4.0 if echo.asked else -math.inf):
            followed.append(echo)
        else:
            strays += not echo.repeated
    taken = {match.reading for match in matches}
    followed += [Echo(reading, at, first_odds) for i, reading in enumerate(readings) if i not in taken]
    followed.sort(key=lambda echo: (echo.misses, -echo.odds))
    experience.looked(len(readings), strays + sum(not echo.repeated for echo in followed[MOST_ECHOES:]))
    return followed[:MOST_ECHOES]


def _odds(echo: Echo, readings: Sequence[Measured], at: float, station: Station) -> dict[int, float]:
    """For each reading that could continue the echo, the odds that it does."""
    experience, seconds = station.experience, abs(at - echo.heard)
    seen = max(experience.chance_after(echo.misses), 0.1)
    best = seen / (1 - seen) / experience.clutter
    misfits = dict.fromkeys(range(len(readings)), 0.0)
    for place, kind in enumerate(station.sensor.kinds):
        expected, variance = kind.carried(echo.reading, seconds, station.likely_speed)
        variance += 2 * kind.variance
        best /= math.sqrt(math.tau * variance)
        for index in list(misfits):
            error = readings[index][place] - expected
            misfits[index] += (math.remainder(error, math.tau) if kind.is_angle else error) ** 2 / variance
            if misfits[index] > 16:
                del misfits[index]
    return {index: best * math.exp(-misfit / 2) for index, misfit in misfits.items()}
