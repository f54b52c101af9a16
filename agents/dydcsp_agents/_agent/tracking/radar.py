"""What a Doppler radar reads."""

from typing import NamedTuple

CLUTTER_SPEED = 0.1
"""The standard deviation of a false alarm's speed, in ranges a second."""


class Reading(NamedTuple):
    """One echo in the active sector. It has no bearing and no identity."""

    range: float
    """The distance from the sensor, in the units of the sensors' positions."""
    speed: float
    """How fast that distance grows, in those units a second: negative for a target that approaches."""
