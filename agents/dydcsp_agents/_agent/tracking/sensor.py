"""What a sensor is told about itself and its neighbours."""

from dataclasses import dataclass

from dydcsp._allocation.rules import (
    PlacedError,
    check_name,
    check_number,
    quote,
)

MAX_SECTORS = 360
MAX_FALSE_ALARMS = 100
MAX_MAGNITUDE = 1e12
"""Of a length or a time: far above any real one, and far below where its square would overflow."""
MIN_RANGE = 1e-6


@dataclass(frozen=True)
class Sensor:
    """A fixed radar. Sector `s<k>` starts at `heading` + 360k/`sectors` degrees, anticlockwise from +x."""

    name: str
    x: float
    y: float
    range: float
    sectors: int = 3
    heading: float = 0.0

    def __post_init__(self) -> None:
        check_name(self.name, "sensor", ("name",))
        try:
            for key in ("x", "y", "heading"):
                check_number(getattr(self, key), key, (key,), least=-MAX_MAGNITUDE, most=MAX_MAGNITUDE)
            check_number(self.range, "range", ("range",), least=MIN_RANGE, most=MAX_MAGNITUDE)
            check_number(self.sectors, "sectors", ("sectors",), least=1, most=MAX_SECTORS, whole=True)
        except PlacedError as error:
            raise PlacedError(f"sensor {quote(self.name)}: {error}", error.place) from None


@dataclass(frozen=True)
class Noise:
    range: float = 0.0
    speed: float = 0.0
    missed: float = 0.0
    """The chance that a target in the active sector gives no reading."""
    false_alarms: float = 0.0
    """The mean number of readings a period that come from no target."""

    def __post_init__(self) -> None:
        most = {"range": MAX_MAGNITUDE, "speed": MAX_MAGNITUDE, "missed": 1, "false_alarms": MAX_FALSE_ALARMS}
        for key, limit in most.items():
            check_number(getattr(self, key), f"noise.{key}", (key,), least=0, most=limit)


@dataclass(frozen=True)
class Surroundings:
    """Where a sensor and its neighbours stand, and how noisy their readings are."""

    sensors: tuple[Sensor, ...]
    noise: Noise
