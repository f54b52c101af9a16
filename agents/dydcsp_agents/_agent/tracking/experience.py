"""What one sensor learns of itself: how often it misses a target, and how many readings are nobody's.

The declared noise is only where it starts from. Misses come in runs, behind an obstacle or while other
sensors have their turn, so the chance of a reading is learnt for each length of run.
"""

import math

from dydcsp_agents._agent.tracking.instrument import Instrument

_PRIOR_SHARES = (1.0, 0.9, 0.75, 0.7, 0.7, 0.7)
"""Of the usual chance of a reading, after so many misses: the target may have gone behind something."""
_RUNS = len(_PRIOR_SHARES)
"""Longer runs of misses count as this long."""
_MEMORY = 300
"""Looks."""
_PRIOR_LOOKS = 3
_NEWCOMERS = 0.02
"""Readings a look from targets that have no track yet."""
_MISTAKES_A_LOOK = 1e-4
"""Wald's bound on how often false alarms pass for a target. The true rate is far lower."""
_LONGEST_SILENCE = 40
_DROUGHT = 4
"""Looks in a row that missed every track, after which the sensor doubts itself, not the tracks."""


class Experience:
    def __init__(self, sensor: Instrument) -> None:
        self._declared = max(0.96 * (1 - sensor.noise.missed), 0.05)
        self._false_alarms = sensor.noise.false_alarms
        self._volume = math.prod(kind.span for kind in sensor.kinds)
        self._hits, self._looks = [0.0] * _RUNS, [0.0] * _RUNS
        self._chances = [self._declared * share for share in _PRIOR_SHARES]
        self._unexplained = self._strays = 0.0
        self._counted = 0
        self._drought = 0.0
        self._silences: dict[int, tuple[int, int]] = {}
        """For each sector, the empty looks since its last reading, and those before that one."""
        self.detection = self._declared
        """The chance that a target in the active sector gives a reading that is recognised as its own."""

    def chance_after(self, misses: int | None) -> float:
        """The chance of a reading from a target after so many misses, or from one never yet seen."""
        chance = self.detection if misses is None else self._chances[min(misses, _RUNS - 1)]
        return chance if self._drought <= _DROUGHT else chance * (_DROUGHT / self._drought) ** 2

    def missed_all(self) -> None:
        """A look should have found some track, and found none."""
        self._drought += self.detection

    def found_something(self) -> None:
        self._drought = 0.0

    def found_after(self, misses: int) -> None:
        """Only a run that ends is known to have been of misses, and not of a target that had gone."""
        hits, looks = self._hits, self._looks
        hits[min(misses, _RUNS - 1)] += 1
        looks[0] += 1
        for run in range(1, min(misses, int(2 * _RUNS / self.detection)) + 1):
            looks[min(run, _RUNS - 1)] += 1
        if looks[0] > _MEMORY:
            hits[:], looks[:] = [count * 0.75 for count in hits], [count * 0.75 for count in looks]
        if misses or looks[0] < 20 or int(looks[0]) % 16 == 0:
            self.detection = min((sum(hits) + 2 * self._declared) / (sum(looks) + 2), 0.97)
            chances = (
                (found + _PRIOR_LOOKS * self.detection * share) / (tried + _PRIOR_LOOKS)
                for found, tried, share in zip(hits, looks, _PRIOR_SHARES, strict=True)
            )
            # Were a long run of misses to cost nothing, half the sensors could keep a ghost alive.
            self._chances = [max(0.7 * self.detection, min(chance, 0.97)) for chance in chances]

    def found_nothing(self, sector: int) -> None:
        """As `answered` and `looked`, for the commonest look of all."""
        if self._silences:
            self.answered(sector, anything=False, tracking=False)
        if self._unexplained > 1e-3:
            self.looked(0, 0)

    def answered(self, sector: int, *, anything: bool, tracking: bool) -> None:
        """A sensor that reads a target only now and then must learn so before any track can last."""
        silence, before = self._silences.get(sector, (_LONGEST_SILENCE, 0))
        if not anything:
            if silence < _LONGEST_SILENCE:
                self._silences[sector] = silence + 1, before
            else:
                self._silences.pop(sector, None)
            return
        silence = silence if silence < _LONGEST_SILENCE else 0
        self._silences[sector] = 0, silence
        if silence and before and not tracking and not self._false_alarms:
            self.found_after(silence)

    def looked(self, unexplained: int, strays: int) -> None:
        """`strays` are readings of earlier looks that turned out never to repeat."""
        self._counted += 1
        gain = 1 / min(self._counted + 10, 100)
        self._unexplained += gain * (unexplained - self._unexplained)
        self._strays += gain * (strays - self._strays)

    @property
    def clutter(self) -> float:
        """Readings a look that belong to no known target, for each unit of everything measured."""
        return (max(self._false_alarms, self._unexplained) + _NEWCOMERS) / self._volume

    @property
    def first_odds(self) -> float:
        """The log odds that one reading comes from a target, less what it takes to be believed."""
        if self._false_alarms:
            return min(math.log(_MISTAKES_A_LOOK / self._false_alarms), 0.0)
        return math.log(0.1 / self._strays) if self._strays > 0.1 else 0.0
