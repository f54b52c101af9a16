"""What a kind of measurement must say of itself."""

from typing import Protocol

from dydcsp_agents._agent.tracking.loci import Locus

Measured = tuple[float, ...]
"""One reading: a number for each kind that the sensor measures."""

Sight = tuple[float, float, float, float, float, float, float]
"""How a target lies from a sensor: its distance, the unit vector towards it, its velocity, the variance of
its position across the line of sight, and that of each component of its velocity."""

Prediction = tuple[float, float, float, float, float, float, float]
"""A value, its gradient with respect to the target's x, y, u and v, the variance that a linear model leaves
out, and the variance that an outlier adds."""


class Kind(Protocol):
    """One thing that one sensor measures. It is made from the `Sensor`, its `Noise` and the period."""

    name: str
    variance: float
    """Of a reading."""
    span: float
    """The width over which one sector's false alarms are spread."""
    resolution: float
    """How finely a reading places a target, as a length. Infinite if it does not."""
    largest: float
    """No value is larger."""
    is_angle: bool
    unit: float
    """What turns a difference of two values into the device's units."""

    def of_device(self, value: float) -> float:
        """A device's value, as the tracker counts it."""

    def to_device(self, value: float) -> float:
        return value

    def objection(self, value: float) -> str | None:
        """Why no target could give this value, if none could."""

    def predict(self, sight: Sight) -> Prediction: ...

    def carried(self, reading: Measured, seconds: float, speed: float) -> tuple[float, float]:
        """The value so much later, and the variance that it gains, for a target not yet placed.

        `speed` is the standard deviation of each component of such a target's velocity.
        """

    def locus(self, value: float, slack: float) -> Locus | None:
        """Where a target that gave this value could be, if it has since moved by this variance."""


def deviation(given: float, scale: float) -> float:
    """The noise to assume: even exact readings arrive late, and are read through a linear model."""
    return max(given, 0.001 * scale) if given else 0.005 * scale
