"""How one sensor's readings differ from what the tracks predict: a bias to take out, or a fault to report."""

import math
from collections.abc import Sequence

from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.kinds.kind import Measured

_MEMORY = 200
"""Readings."""
_TAKEN_OUT = 0.9
"""Not all of it: biases that all the sensors could share by moving the tracks must die away."""
_BY_CHANCE = 12
"""The squared mean error, in standard errors, below which there is taken to be no bias."""
_LOOKS_TO_WARN = 100


class Calibration:
    def __init__(self, sensor: Instrument) -> None:
        self._sensor = sensor
        self._count = self._offered = 0
        self._means = [0.0] * len(sensor.kinds)
        self._biases: list[float] = []
        self._fruitless = self._at_odds = self._ignored = 0
        self._warned: set[str] = set()
        self.warnings: list[str] = []
        """Each is given once, and is for the owner to take away."""

    def corrected(self, reading: Measured) -> Measured:
        if not self._biases:
            return reading
        return tuple([value - bias for value, bias in zip(reading, self._biases, strict=True)])

    def wants_another(self) -> bool:
        """A sensor that has shown no bias is checked less often."""
        self._offered += 1
        return bool(self._biases) or self._count < 60 or self._offered % 4 == 0

    def compare(self, residuals: Sequence[tuple[float, float]]) -> None:
        """Take a corrected reading's errors against a sure track, each with its variance."""
        self._count += 1
        count, means = min(self._count, _MEMORY), self._means
        for index, (error, variance) in enumerate(residuals):
            if self._biases:
                error += self._biases[index]
            limit = 3 * math.sqrt(variance)
            means[index] += max(-limit, min(error - means[index], limit)) / (count + 5)
        if self._count % 10 == 0:
            self._revise(count)

    def looked(self, *, believed: bool, expected: bool, explained: bool) -> None:
        """After a look with readings.

        Whether it `believed` some to be a target that has no track, `expected` one from a track that others
        confirm, and had any `explained` by such a track.
        """
        if explained:
            self._ignored = 0
            self._fruitless, self._at_odds = -10 * _LOOKS_TO_WARN, max(self._at_odds - 3, 0)
        elif believed and expected:
            self._at_odds += 1
            if self._at_odds == _LOOKS_TO_WARN // 2:
                self._warn(
                    "its readings keep disagreeing with the other sensors' tracks: check its x, y and "
                    "heading, and its units"
                )
        elif believed:
            self._fruitless += 1
            team = self._sensor.team
            if self._fruitless == _LOOKS_TO_WARN:
                self._warn(
                    "readings keep coming, but no track starts from them: check the sensors' x, y, heading "
                    f"and units, that `noise` is not too small, and that {team} can see the place"
                )

    def ignored(self, cause: str) -> None:
        """Take word of a reading that no target could have given."""
        self._ignored += 1
        if self._ignored == _LOOKS_TO_WARN:
            self._warn(f"readings keep coming, but no track can start from them: {cause}", "ignored")

    def _revise(self, count: int) -> None:
        biases = []
        for kind, mean in zip(self._sensor.kinds, self._means, strict=True):
            chance = _BY_CHANCE * kind.variance / count
            biases.append(_TAKEN_OUT * mean * (1 - chance / mean**2) if mean**2 > chance else 0.0)
            if mean**2 > 9 * kind.variance and count > _LOOKS_TO_WARN // 2:
                self._warn(
                    f"its readings keep disagreeing with the other sensors' tracks: its {kind.name} is off "
                    f"by about {mean * kind.unit:+.2g}, which is being corrected for",
                    kind.name,
                )
        self._biases = biases if any(biases) else []

    def _warn(self, warning: str, about: str = "") -> None:
        if (about or warning) not in self._warned:
            self._warned.add(about or warning)
            self.warnings.append(warning)
