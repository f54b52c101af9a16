"""What a sensor has yet to tell one track's keeper. Readings that surprise nobody go later, as their mean."""

import math

from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.kinds.kind import Measured
from dydcsp_agents._agent.tracking.messages import Report

MOST_EVIDENCE = 20.0
MOST_AVERAGED = 64

_Looks = tuple[int, float, Measured, int, float]
"""A sector, a mean time and reading, how many were averaged, and the `chance` of their report."""


class Held:
    __slots__ = ("_looks", "_urgent", "evidence", "since", "sole")

    def __init__(self) -> None:
        self.evidence = 0.0
        self.since: float | None = None
        """When the oldest look that waits was taken."""
        self.sole = False
        """Whether the last look found a reading that no other track wanted."""
        self._looks: list[_Looks] = []
        self._urgent = False

    def found(
        self, sensor: Instrument, sector: int, at: float, reading: Measured, chance: float, *, urgent: bool
    ) -> None:
        if self._looks and not urgent and not self._urgent:
            last_sector, last_at, mean, count, last_chance = self._looks[-1]
            if last_sector == sector and 0 < count < MOST_AVERAGED:
                share = 1 / (count + 1)
                mean = tuple(
                    [
                        old + share * (math.remainder(new - old, math.tau) if kind.is_angle else new - old)
                        for kind, old, new in zip(sensor.kinds, mean, reading, strict=True)
                    ]
                )
                chance = last_chance + share * (chance - last_chance)
                self._looks[-1] = sector, last_at + share * (at - last_at), mean, count + 1, chance
                return
        self._add((sector, at, reading, 1, chance), urgent)

    def missed(self, sector: int, at: float, detection: float, *, urgent: bool) -> None:
        if self._looks and not self._looks[-1][3]:
            self._looks.pop()
        self._add((sector, at, (), 0, detection), urgent)

    def is_due(self, taken_before: float) -> bool:
        return self._urgent or (self.since is not None and self.since < taken_before)

    def take(self, track: str, sensor: Instrument, now: float) -> list[Report]:
        evidence = max(-MOST_EVIDENCE, min(self.evidence / len(self._looks), MOST_EVIDENCE))
        reports = [
            Report(
                track, sensor.stamp, sector, evidence, reading, count, max(now - at, 0.0), chance, self.sole
            )
            for sector, at, reading, count, chance in self._looks
        ]
        self.evidence, self.since, self._looks, self._urgent = 0.0, None, [], False
        return reports

    def _add(self, looks: _Looks, urgent: bool) -> None:
        self._looks.append(looks)
        self._urgent |= urgent
        if self.since is None:
            self.since = looks[1]
