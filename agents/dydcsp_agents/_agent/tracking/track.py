"""One target as its keeper knows it: where it is, and whether it is there at all."""

import math

from dydcsp_agents._agent.tracking.estimate import Estimate, Forecast
from dydcsp_agents._agent.tracking.messages import Report
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.visibility import Visibility

_GHOST_SHARE = 0.6
"""A ghost lives on other targets' readings, and so gets about this share of what a target would."""
CONFIRMED, _SUREST, _REFUTED = 1.5, 5.0, -3.0
"""Levels of belief: the log odds that the track is a target rather than a ghost."""
_UNSEEN_FOR = 30
"""Periods without a reading, after which a track is lost."""
_WITNESS_FOR = 8
"""Periods for which a reading makes its sensor a witness."""
_SWERVE = 12.0
"""The squared error of a radial speed, in standard deviations, that suggests a sudden turn."""


class Track:
    def __init__(self, name: str, estimate: Estimate, support: int, belief: float, station: Station) -> None:
        self.name = name
        self.support = support
        self.belief = min(belief, _SUREST)
        self.confirmed = belief >= CONFIRMED
        self._station = station
        self._estimate = estimate
        self._estimated = self._seen = station.now
        self._surprises = 0.0
        self._sole_witnesses: dict[str, float] = {}
        """The sensors whose last reading no other track wanted, and when they had it."""

    def estimate(self) -> Estimate:
        station = self._station
        self._estimate = self._estimate.after(station.now - self._estimated, station.scales)
        self._estimated = station.now
        return self._estimate

    @property
    def is_lost(self) -> bool:
        station = self._station
        return (
            self.belief < _REFUTED
            or station.periods_since(self._seen) > _UNSEEN_FOR
            or not self.estimate().spread < station.scales.vaguest
        )

    @property
    def is_distinct(self) -> bool:
        """Whether two sensors see something that no other track explains. A duplicate never is distinct."""
        return sum(self._station.periods_since(at) < _WITNESS_FOR for at in self._sole_witnesses.values()) > 1

    def witnessed_by(self, sensor: str) -> None:
        self._sole_witnesses[sensor] = self._station.now

    def take(self, sensor: Sensor, report: Report) -> None:
        scales, estimate = self._station.scales, self.estimate()
        self._sole_witnesses.pop(sensor.name, None)
        if report.contested and self.is_distinct:
            # The reading may be either track's. This one can wait for the other sensors to settle it.
            return
        if report.reading is None:
            outlook = Visibility(estimate, sensor, scales)
            expected = scales.detection * outlook.chance(report.sector)
            self.belief += math.log((1 - expected) / (1 - _GHOST_SHARE * expected))
            self._estimate = outlook.given(report.sector, 1 - scales.detection, 1.0)
            return

        forecast = Forecast(estimate, sensor, scales)
        of_range, of_speed = forecast.surprise(report.reading)
        if of_range > 2 * _SWERVE:
            return
        self._surprises = self._surprises + 1 if of_speed > _SWERVE else self._surprises * 0.8
        if of_speed > _SWERVE:
            # One odd speed is more likely to be another target's than a turn.
            if self._surprises < 1.3:
                return
            forecast = Forecast(estimate.swerved(scales), sensor, scales)
        self._estimate = Visibility(forecast.fuse(report.reading), sensor, scales).given(
            report.sector, 1.0, 0.05
        )
        self._seen = self._station.now
        self.support += 1
        if not report.contested:
            self.witnessed_by(sensor.name)
        self.belief = min(self.belief - math.log(_GHOST_SHARE), _SUREST)
        self.confirmed |= self.belief >= CONFIRMED
