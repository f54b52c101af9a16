"""Readings that no track explains, followed from look to look until too steady to be false alarms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dydcsp_agents._agent.tracking.association import associate
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.scales import Scales

MOST_ECHOES = 16
"""In one sector."""
_MISTAKES_A_LOOK = 1e-4
"""Wald's bound on how often false alarms pass for a target. The true rate is far lower."""


@dataclass(slots=True)
class Echo:
    reading: Reading
    range_variance: float
    heard: float
    odds: float
    """The log odds that it comes from a target, less what it takes to be believed."""
    repeated: bool = False
    """Whether more than one look has found it."""
    asked: int = 0
    """How many times the neighbours have been asked about it."""
    asked_at: float = -math.inf

    @property
    def believed(self) -> bool:
        return self.odds >= 0

    def at(self, now: float) -> Reading:
        return brought_forward(self.reading, now - self.heard)


def brought_forward(reading: Reading, seconds: float) -> Reading:
    return Reading(abs(reading.range + reading.speed * seconds), reading.speed)


def follow(echoes: Sequence[Echo], readings: Sequence[Reading], now: float, scales: Scales) -> list[Echo]:
    """A sector's echoes after one more look, which left these readings unexplained."""
    first_odds = min(math.log(_MISTAKES_A_LOOK / scales.false_alarms), 0.0) if scales.false_alarms else 0.0
    gains = [_gains(echo, readings, now, scales) for echo in echoes]
    choices = associate(gains)
    followed = []
    for echo, options, choice in zip(echoes, gains, choices, strict=True):
        if choice is None:
            echo.odds += math.log(1 - scales.detection)
        else:
            expected, reading = echo.at(now).range, readings[choice]
            doubt = _range_doubt(echo, now, scales)
            weight = doubt / (doubt + scales.range_variance)
            echo.reading = Reading(expected + weight * (reading.range - expected), reading.speed)
            echo.range_variance, echo.heard, echo.repeated = doubt * (1 - weight), now, True
            echo.odds = min(echo.odds + options[choice] + math.log(1 - scales.detection), 1.0)
        if echo.odds > max(first_odds - 1.5, -4.0 if echo.asked else -math.inf):
            followed.append(echo)
    followed.sort(key=lambda echo: -echo.odds)
    fresh = (reading for index, reading in enumerate(readings) if index not in choices)
    followed += [Echo(reading, scales.range_variance, now, first_odds) for reading in fresh]
    return followed[:MOST_ECHOES]


def _range_doubt(echo: Echo, now: float, scales: Scales) -> float:
    return echo.range_variance + _speed_doubt(echo, now, scales) * (now - echo.heard) ** 2


def _speed_doubt(echo: Echo, now: float, scales: Scales) -> float:
    # The radial speed also changes as a target passes by, however steady its course.
    return 2 * scales.speed_variance + 2 * scales.drift(abs(echo.reading.speed)) * (now - echo.heard)


def _gains(echo: Echo, readings: Sequence[Reading], now: float, scales: Scales) -> dict[int, float]:
    """For each reading that could continue the echo, the log odds that it does."""
    expected = echo.at(now)
    range_variance = _range_doubt(echo, now, scales) + scales.range_variance
    speed_variance = _speed_doubt(echo, now, scales)
    density = 1 / (math.tau * math.sqrt(range_variance * speed_variance))
    best = math.log(scales.detection / (1 - scales.detection) * density / scales.clutter)
    gains = (
        best
        - (reading.range - expected.range) ** 2 / range_variance / 2
        - (reading.speed - expected.speed) ** 2 / speed_variance / 2
        for reading in readings
    )
    return {index: gain for index, gain in enumerate(gains) if gain > 0}
