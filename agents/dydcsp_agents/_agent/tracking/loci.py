"""The curves on which one measurement puts a target, and where two of them meet."""

import math
from typing import NamedTuple

Point = tuple[float, float]


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    variance: float

    def offset(self, x: float, y: float) -> tuple[float, float, float, float]:
        """How far the point is off the curve, the unit normal there, and the variance of that distance."""
        dx, dy = x - self.x, y - self.y
        if distance := math.hypot(dx, dy):
            return distance - self.radius, dx / distance, dy / distance, self.variance
        return -self.radius, 1.0, 0.0, self.variance


class Ray(NamedTuple):
    x: float
    y: float
    nx: float
    ny: float
    angle_variance: float
    variance: float

    def offset(self, x: float, y: float) -> tuple[float, float, float, float]:
        dx, dy = x - self.x, y - self.y
        along = dx * self.nx + dy * self.ny
        aside = dy * self.nx - dx * self.ny if along > 0 else math.hypot(dx, dy)
        return aside, -self.ny, self.nx, self.variance + self.angle_variance * (along * along + 1e-18)


Locus = Circle | Ray


def meeting_points(one: Locus, other: Locus) -> list[Point]:
    """Where two curves cross or, as noise may keep a circle apart from the other, where they come closest."""
    if isinstance(one, Ray):
        return _of_rays(one, other) if isinstance(other, Ray) else _of_ray_and_circle(one, other)
    return _of_ray_and_circle(other, one) if isinstance(other, Ray) else _of_circles(one, other)


def _of_circles(one: Circle, other: Circle) -> list[Point]:
    dx, dy, near, far = other.x - one.x, other.y - one.y, one.radius, other.radius
    apart = math.hypot(dx, dy)
    if apart <= 1e-6 * near:
        return []
    nx, ny = dx / apart, dy / apart
    along = max(-near, min(near, (near * near - far * far + apart * apart) / (2 * apart)))
    aside = math.sqrt(max(near * near - along * along, 0.0))
    x, y = one.x + along * nx, one.y + along * ny
    return [(x - aside * ny, y + aside * nx), (x + aside * ny, y - aside * nx)][: 2 if aside else 1]


def _of_rays(one: Ray, other: Ray) -> list[Point]:
    dx, dy = other.x - one.x, other.y - one.y
    sine = one.nx * other.ny - one.ny * other.nx
    if sine * sine < 4 * (one.angle_variance + other.angle_variance) and sine * sine < 0.25:
        return []  # Too nearly parallel to say where along them.
    near, far = (dx * other.ny - dy * other.nx) / sine, (dx * one.ny - dy * one.nx) / sine
    return [(one.x + near * one.nx, one.y + near * one.ny)] if near > 0 < far else []


def _of_ray_and_circle(ray: Ray, circle: Circle) -> list[Point]:
    dx, dy = circle.x - ray.x, circle.y - ray.y
    along = dx * ray.nx + dy * ray.ny
    half = math.sqrt(max(circle.radius**2 - (dx * ray.ny - dy * ray.nx) ** 2, 0.0))
    reaches = (along - half, along + half) if half else (along,)
    return [(ray.x + reach * ray.nx, ray.y + reach * ray.ny) for reach in reaches if reach > 0]
