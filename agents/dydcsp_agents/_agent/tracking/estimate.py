"""An extended Kalman filter for a target that moves at a nearly constant velocity.

The algebra is written out, as an agent does not load numpy. The velocity is (u, v).
"""

import math
from typing import NamedTuple

from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.scales import Scales
from dydcsp_agents._agent.tracking.sensor import Sensor

Gradient = tuple[float, float, float, float]


class Estimate(NamedTuple):
    """A mean, and the upper triangle of its covariance."""

    x: float
    y: float
    u: float
    v: float
    xx: float
    xy: float
    xu: float
    xv: float
    yy: float
    yu: float
    yv: float
    uu: float
    uv: float
    vv: float

    @classmethod
    def vague(cls, x: float, y: float, scales: Scales) -> "Estimate":
        """Somewhere near this point, going any way."""
        place, motion = (scales.reach / 4) ** 2, (0.03 * scales.pace) ** 2
        return cls(x, y, 0.0, 0.0, place, 0.0, 0.0, 0.0, place, 0.0, 0.0, motion, 0.0, motion)

    @property
    def speed(self) -> float:
        return math.hypot(self.u, self.v)

    @property
    def spread(self) -> float:
        """The expected distance from the truth."""
        return math.sqrt(abs(self.xx + self.yy))

    def variance_along(self, nx: float, ny: float) -> float:
        return max(nx * nx * self.xx + 2 * nx * ny * self.xy + ny * ny * self.yy, 0.0)

    def after(self, seconds: float, scales: Scales) -> "Estimate":
        if seconds <= 0:
            return self
        x, y, u, v, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = self
        t = seconds
        gained = scales.drift(math.hypot(u, v)) * t
        return Estimate(
            x + t * u,
            y + t * v,
            u,
            v,
            xx + t * (2 * xu + t * (uu + gained / 3)),
            xy + t * (xv + yu + t * uv),
            xu + t * (uu + gained / 2),
            xv + t * uv,
            yy + t * (2 * yv + t * (vv + gained / 3)),
            yu + t * uv,
            yv + t * (vv + gained / 2),
            uu + gained,
            uv,
            vv + gained,
        )

    def swerved(self, scales: Scales) -> "Estimate":
        """With the velocity in doubt, after a sudden turn."""
        doubt = scales.swerve(self.speed)
        return self._replace(uu=self.uu + doubt, vv=self.vv + doubt)

    def covariance_with(self, gradient: Gradient) -> Gradient:
        """P h: how the state varies with the quantity whose gradient is h."""
        _, _, _, _, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = self
        a, b, c, d = gradient
        return (
            xx * a + xy * b + xu * c + xv * d,
            xy * a + yy * b + yu * c + yv * d,
            xu * a + yu * b + uu * c + uv * d,
            xv * a + yv * b + uv * c + vv * d,
        )

    def corrected(self, direction: Gradient, step: float, shrink: float) -> "Estimate":
        """The mean plus `step` g, and the covariance less `shrink` g g', where g is `direction`."""
        x, y, u, v, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = self
        a, b, c, d = direction
        sa, sb, sc = shrink * a, shrink * b, shrink * c
        return Estimate(
            x + step * a,
            y + step * b,
            u + step * c,
            v + step * d,
            xx - sa * a,
            xy - sa * b,
            xu - sa * c,
            xv - sa * d,
            yy - sb * b,
            yu - sb * c,
            yv - sb * d,
            uu - sc * c,
            uv - sc * d,
            vv - shrink * d * d,
        )


class Forecast:
    """The reading that one sensor should get from a target, and how far off it may be."""

    __slots__ = (
        "_covariance",
        "_estimate",
        "_range_noise",
        "_scales",
        "_speed_gradient",
        "_speed_noise",
        "_with_range",
        "range",
        "range_variance",
        "speed",
        "speed_variance",
    )

    def __init__(self, estimate: Estimate, sensor: Sensor, scales: Scales, age: float = 0.0) -> None:
        """`age` is for a reading that was taken so many seconds ago, and brought up to date since."""
        self._estimate, self._scales = estimate, scales
        dx, dy, u, v = estimate.x - sensor.x, estimate.y - sensor.y, estimate.u, estimate.v
        self.range = math.hypot(dx, dy)
        nx, ny = (dx / self.range, dy / self.range) if self.range else (1.0, 0.0)
        self.speed = nx * u + ny * v

        # Near the sensor, or with a vague position, the bearing is in doubt and the linear model is poor.
        sideways = estimate.variance_along(-ny, nx)
        lever = self.range**2 + sideways + scales.range_variance / 100
        doubt = sideways / lever
        self._range_noise = (
            scales.range_variance + sideways * doubt / 2 + (self.speed * scales.period / 4) ** 2
        )
        self._speed_noise = scales.speed_variance + doubt * (
            doubt * (u * u + v * v) + abs(estimate.uu + estimate.vv) / 2
        )
        if age:
            self._speed_noise += 2 * age * scales.drift(estimate.speed)

        turn = self.range / lever
        h = self._speed_gradient = ((u - self.speed * nx) * turn, (v - self.speed * ny) * turn, nx, ny)
        g = self._with_range = estimate.covariance_with((nx, ny, 0.0, 0.0))
        self.range_variance = abs(g[0] * nx + g[1] * ny) + self._range_noise
        self._covariance = _dot(g, h)
        # What is left once the range is known.
        explained = self._covariance**2 / self.range_variance
        self.speed_variance = abs(_dot(estimate.covariance_with(h), h) - explained) + self._speed_noise

    def surprise(self, reading: Reading) -> tuple[float, float]:
        """The squared errors of the range and of the speed, in standard deviations."""
        range_error, speed_error = self._errors(reading)
        return range_error**2 / self.range_variance, speed_error**2 / self.speed_variance

    def log_density(self, reading: Reading) -> float:
        """How likely the reading is from this target, whether it went straight on or swerved."""
        range_error, speed_error = self._errors(reading)
        straight = _log_normal(speed_error, self.speed_variance)
        wider = self.speed_variance + self._scales.swerve(self._estimate.speed)
        swerved = _log_normal(speed_error, wider) + _LOG_CHANCE_OF_SWERVE
        return _log_normal(range_error, self.range_variance) + max(straight, swerved)

    def fuse(self, reading: Reading) -> Estimate:
        """The estimate, given this reading."""
        range_error, speed_error = self._errors(reading)
        estimate = self._estimate.corrected(
            self._with_range, range_error / self.range_variance, 1 / self.range_variance
        )
        with_speed = estimate.covariance_with(self._speed_gradient)
        return estimate.corrected(with_speed, speed_error / self.speed_variance, 1 / self.speed_variance)

    def _errors(self, reading: Reading) -> tuple[float, float]:
        range_error = reading.range - self.range
        return range_error, reading.speed - self.speed - range_error * self._covariance / self.range_variance


_LOG_CHANCE_OF_SWERVE = math.log(0.005)


def _dot(one: Gradient, other: Gradient) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2] + one[3] * other[3]


def _log_normal(error: float, variance: float) -> float:
    return -(error * error / variance + math.log(math.tau * variance)) / 2
