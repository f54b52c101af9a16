"""A device that plays a sensor's recorded readings back."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

from dydcsp_agents._agent.tracking.readings import DeviceReading
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import Recorded

_ROUNDING = 1e-6
_LATEST_LOOK = 1.5
"""In periods. A look that comes later than this has missed a period, and with it that period's readings."""


class ReplayDevice:
    """A look gets the readings of the period that ends with it, so none comes before it was taken.

    Looks in real time are never exactly a period apart. Each therefore takes up where the last one ended.
    """

    def __init__(self, sensor: Sensor, readings: Sequence[Recorded], period: float) -> None:
        self._sensor, self._readings, self._period = sensor, readings, period
        self._from = self._until = -math.inf

    def sense(self, t: float, operation: str) -> list[DeviceReading]:
        t += _ROUNDING
        if t != self._until:
            follows = 0 < t - self._until <= _LATEST_LOOK * self._period
            self._from, self._until = self._until if follows else t - self._period, t
        first, last = (bisect_right(self._readings, at, key=itemgetter(0)) for at in (self._from, t))
        active = int(operation[1:])
        return [
            dict(zip(self._sensor.measures, values, strict=True), age=max(0.0, t - _ROUNDING - taken))
            for taken, sector, values in self._readings[first:last]
            if sector == active
        ]
