"""What the tracker assumes of readings and of motion, derived from the noise, the range and the period."""

import math
from dataclasses import dataclass

from dydcsp_agents._agent.tracking.radar import CLUTTER_SPEED
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor

_NEWCOMERS = 0.02
"""Readings a period from targets that have no track yet."""


@dataclass(frozen=True, slots=True)
class Scales:
    period: float
    reach: float
    """The sensor's range: the unit of distance."""
    pace: float
    """One range a period: the unit of speed. A target that can be tracked moves at a small part of it."""
    range_variance: float
    speed_variance: float
    detection: float
    """The chance that a target in the active sector gives a reading that is recognised as its own."""
    false_alarms: float
    clutter: float
    """Readings a period that belong to no known target, for each unit of range and of speed."""

    @classmethod
    def of(cls, sensor: Sensor, noise: Noise, period: float) -> "Scales":
        pace = sensor.range / period
        clutter_speeds = math.sqrt(math.tau) * CLUTTER_SPEED * sensor.range
        return cls(
            period=period,
            reach=sensor.range,
            pace=pace,
            # Even exact readings arrive late, and are read through a linearised model.
            range_variance=max(noise.range, 0.005 * sensor.range) ** 2,
            speed_variance=max(noise.speed, 0.0003 * pace) ** 2,
            detection=max(0.96 * (1 - noise.missed), 0.05),
            false_alarms=noise.false_alarms,
            clutter=(noise.false_alarms / clutter_speeds + _NEWCOMERS / (0.03 * pace)) / sensor.range,
        )

    @property
    def vaguest(self) -> float:
        """The spread above which an estimate no longer says where to look."""
        return self.reach / 3 + math.sqrt(self.range_variance)

    def drift(self, speed: float) -> float:
        """The variance that each component of a target's velocity gains in a second."""
        return (0.0008 * self.pace + 0.06 * speed) ** 2 / self.period

    def swerve(self, speed: float) -> float:
        """The variance that a sudden turn, start or stop adds to the velocity."""
        return (0.005 * self.pace + speed) ** 2
