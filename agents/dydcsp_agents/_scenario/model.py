"""A scenario as the rest of the program sees it: checked, with every file that it names read in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dydcsp._allocation.problem import AllocationProblem


class Change(NamedTuple):
    """From `at` seconds on, exactly these tasks are present."""

    at: float
    present: tuple[str, ...]


@dataclass(frozen=True)
class AllocationScenario:
    """An allocation problem, and when its tasks are present in the simulated world."""

    problem: AllocationProblem
    timeline: tuple[Change, ...] = ()
    """In order of time. Nothing is present before the first change; with no changes, every task always is."""
    evidence: Literal["success", "tasks"] = "success"
    period: float = 0.1
    duration: float = 20.0


@dataclass(frozen=True)
class Sensor:
    """A fixed radar. Sector `s<k>` starts at `heading` + 360k/`sectors` degrees, anticlockwise from +x."""

    name: str
    x: float
    y: float
    range: float
    sectors: int = 3
    heading: float = 0.0


@dataclass(frozen=True)
class Noise:
    range: float = 0.0
    speed: float = 0.0
    missed: float = 0.0
    """The chance that a target in the active sector gives no reading."""
    false_alarms: float = 0.0
    """The mean number of readings a period that come from no target."""


class Waypoint(NamedTuple):
    t: float
    x: float
    y: float


@dataclass(frozen=True)
class SensorScenario:
    """A field of sensors, and the paths that targets take through the simulated world."""

    sensors: tuple[Sensor, ...]
    paths: Mapping[str, tuple[Waypoint, ...]] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    sharing: bool = False
    period: float = 0.1
    duration: float = 20.0


Scenario = AllocationScenario | SensorScenario
