"""Where a target is and how it moves, if its velocity changes as a random walk.

The algebra is written out, as an agent does not load numpy. The velocity is (u, v).
"""

import math
from typing import NamedTuple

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
    def at_rest(cls, x: float, y: float, place: tuple[float, float, float], speed: float) -> "Estimate":
        """Here, with this covariance of position, going any way at about this speed."""
        xx, xy, yy = place
        return cls(x, y, 0.0, 0.0, xx, xy, 0.0, 0.0, yy, 0.0, 0.0, speed * speed, 0.0, speed * speed)

    @property
    def speed(self) -> float:
        return math.hypot(self.u, self.v)

    @property
    def spread(self) -> float:
        """The expected distance from the truth."""
        return math.sqrt(abs(self.xx + self.yy))

    def variance_along(self, nx: float, ny: float) -> float:
        return max(nx * nx * self.xx + 2 * nx * ny * self.xy + ny * ny * self.yy, 0.0)

    def after(self, seconds: float, agility: float) -> "Estimate":
        """`agility` is the variance that each component of the velocity gains in a second."""
        if seconds <= 0:
            return self
        x, y, u, v, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = self
        t = seconds
        gained = agility * t
        values = (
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
        return tuple.__new__(Estimate, values)  # several times faster than the constructor

    def doubted(self, place: float, motion: float) -> "Estimate":
        """With these variances added to the position and the velocity, as after a sudden turn."""
        return self._replace(xx=self.xx + place, yy=self.yy + place, uu=self.uu + motion, vv=self.vv + motion)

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
        values = (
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
        return tuple.__new__(Estimate, values)
