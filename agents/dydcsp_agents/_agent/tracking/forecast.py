"""An extended Kalman filter's view of one reading: what it should be, and what it then teaches."""

from collections.abc import Sequence
from math import exp, hypot, remainder, sqrt, tau
from operator import mul

from dydcsp_agents._agent.tracking.estimate import Estimate, Gradient
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.kinds.kind import Measured

_OUTLIERS = 0.02
"""The share of values that come from the wide tail."""
_GATE = 13.0
"""The squared error, in the tail's standard deviations, beyond which a reading is not the target's."""
_TRUSTED = 8.0
"""The squared error, in standard deviations, beyond which a value counts for less and less."""
_HOPELESS = 0.02
_CORE, _TAIL = (1 - _OUTLIERS) / sqrt(tau), _OUTLIERS / sqrt(tau)

_Row = tuple[float, bool, float, float, Gradient, list[float]]
"""For one kind: the value, whether it is an angle, its variance and its tail's, its covariance with the
state, and how it varies with each earlier error. All are given the kinds before it."""


class Forecast:
    __slots__ = ("_estimate", "_rows", "worst")

    def __init__(
        self, estimate: Estimate, sensor: Instrument, age: float = 0.0, agility: float = 0.0, count: int = 1
    ) -> None:
        """For the mean of `count` readings, taken `age` seconds before the time of the estimate."""
        self._estimate = estimate
        x, y, u, v, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = estimate
        dx, dy = x - age * u - sensor.x, y - age * v - sensor.y
        distance = hypot(dx, dy)
        nx, ny = (dx / distance, dy / distance) if distance else (1.0, 0.0)
        sideways = abs(ny * ny * xx - 2 * nx * ny * xy + nx * nx * yy)
        sight = distance, nx, ny, u, v, sideways, abs(uu + vv) / 2
        rows: list[_Row] = []
        self._rows = rows
        self.worst: dict[int | None, float] = {}
        """For each reading that has `odds`, the greatest of its `surprises`."""
        for kind in sensor.kinds:
            value, a, b, c, d, noise, outlier = kind.predict(sight)
            noise += kind.variance / count
            if age:
                noise += agility * age * ((a * a + b * b) * age * age / 3 + c * c + d * d)
                c, d = c - age * a, d - age * b
            gx, gy = xx * a + xy * b + xu * c + xv * d, xy * a + yy * b + yu * c + yv * d
            gu, gv = xu * a + yu * b + uu * c + uv * d, xv * a + yv * b + uv * c + vv * d
            couplings = []
            for _, _, earlier, _, (ex, ey, eu, ev), _ in rows:
                share = (ex * a + ey * b + eu * c + ev * d) / earlier
                gx, gy, gu, gv = gx - share * ex, gy - share * ey, gu - share * eu, gv - share * ev
                couplings.append(share)
            variance = abs(gx * a + gy * b + gu * c + gv * d) + noise
            rows.append((value, kind.is_angle, variance, 3 * variance + outlier, (gx, gy, gu, gv), couplings))

    def odds(self, readings: Sequence[Measured], prior: float) -> dict[int, float]:
        """For each reading that could be the target's, by its number, its likelihood times `prior`."""
        found, rows = {}, self._rows
        for index, reading in enumerate(readings):
            odds, worst = prior, 0.0
            errors: list[float] = []
            for value, wraps, variance, wide, _, couplings in rows:
                error = reading[len(errors)] - value
                if wraps:
                    error = remainder(error, tau)
                if couplings:
                    error -= sum(map(mul, couplings, errors))
                squared = error * error
                if not squared <= _GATE * wide:
                    break
                errors.append(error)
                if (surprise := squared / variance) > worst:
                    worst = surprise
                odds *= _CORE * exp(-surprise / 2) / sqrt(variance) + _TAIL * exp(-squared / wide / 2) / sqrt(
                    wide
                )
            else:
                if odds > _HOPELESS:
                    found[index], self.worst[index] = odds, worst
        return found

    def surprises(self, reading: Measured) -> list[float]:
        """The squared error of each value, in standard deviations."""
        return [e * e / row[2] for e, row in zip(self._errors(reading), self._rows, strict=True)]

    def residuals(self, reading: Measured) -> list[tuple[float, float]]:
        """Each value less its forecast, and the variance of that."""
        return [
            (remainder(measured - value, tau) if wraps else measured - value, variance)
            for measured, (value, wraps, variance, _, _, _) in zip(reading, self._rows, strict=True)
        ]

    def fuse(self, reading: Measured, chance: float = 1.0) -> Estimate:
        """The estimate, given a reading that is the target's with this chance."""
        estimate = self._estimate
        for error, (_, _, variance, _, direction, _) in zip(self._errors(reading), self._rows, strict=True):
            surprise = error * error / variance
            weight = chance if surprise < _TRUSTED else chance * _TRUSTED / surprise
            shrink = weight * (1 - (1 - chance) * min(surprise, 2.0))
            estimate = estimate.corrected(direction, weight * error / variance, shrink / variance)
        return estimate

    def _errors(self, reading: Measured) -> list[float]:
        errors: list[float] = []
        for measured, (value, wraps, _, _, _, couplings) in zip(reading, self._rows, strict=True):
            error = remainder(measured - value, tau) if wraps else measured - value
            errors.append(error - sum(map(mul, couplings, errors)) if couplings else error)
        return errors
