"""A scenario as the rest of the program sees it: checked, with every file that it names read in.

Each class checks itself when built, so a scenario made in Python meets the rules that a file does.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import (
    MAX_AGENTS,
    Place,
    PlacedError,
    check_count,
    check_flag,
    check_name,
    check_number,
    listed,
    quote,
    suggest,
)
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE, Noise, Sensor, check_teams
from dydcsp_agents._formats.scenario.earth import Origin
from dydcsp_agents._formats.scenario.jobs import ListedJob, checked_jobs

MAX_PERIODS = 100_000_000
MAX_CROWD = 1_000
"""Sensors in one spot. All are neighbours, so the work of a run grows as the square of this."""
MIN_PERIOD = 0.001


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
    jobs: tuple[ListedJob, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.problem, AllocationProblem):
            raise PlacedError(f"the problem must be an AllocationProblem, not {quote(self.problem)}")
        if self.evidence not in ("success", "tasks"):
            raise PlacedError(f"evidence must be 'success' or 'tasks', not {quote(self.evidence)}")
        check_clock(self.period, self.duration)
        object.__setattr__(self, "timeline", _checked_timeline(self.timeline, self.problem))
        object.__setattr__(self, "jobs", checked_jobs(self.jobs, self.problem))

    @property
    def agents(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(self.problem.agents)


class Waypoint(NamedTuple):
    t: float
    x: float
    y: float


class Recorded(NamedTuple):
    """A reading that a sensor once took."""

    t: float
    sector: int
    values: tuple[float, ...]
    """A number for each of the sensor's `measures`."""


@dataclass(frozen=True)
class SensorScenario:
    """A field of sensors, and the paths that targets take through the simulated world."""

    sensors: tuple[Sensor, ...]
    paths: Mapping[str, tuple[Waypoint, ...]] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    sharing: bool = False
    period: float = 0.1
    duration: float = 20.0
    readings: Mapping[str, tuple[Recorded, ...]] | None = None
    """By sensor. With them the world is a replay, and `paths` are only the truth to score against."""
    origin: Origin | None = None
    """Where x = y = 0 lies on the Earth. With it, lengths are metres, +x is east and +y is north."""
    unit: str | None = None
    """Of lengths, such as "m", where it is known."""

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Noise):
            raise PlacedError(f"noise must be a Noise, not {quote(self.noise)}")
        if not isinstance(self.paths, Mapping):
            raise PlacedError(f"paths must map each target to its points, not {quote(self.paths)}")
        if self.origin is not None and not isinstance(self.origin, Origin):
            raise PlacedError(f"origin must be an Origin, not {quote(self.origin)}")
        check_flag(self.sharing, "sharing")
        check_clock(self.period, self.duration)
        object.__setattr__(self, "sensors", _checked_sensors(self.sensors))
        paths = {name: _checked_path(name, path) for name, path in self.paths.items()}
        object.__setattr__(self, "paths", paths)
        if self.readings is not None:
            object.__setattr__(self, "readings", _checked_readings(self.readings, self.sensors))

    @property
    def agents(self) -> tuple[str, ...]:
        """The sensors' names."""
        return tuple(sensor.name for sensor in self.sensors)


Scenario = AllocationScenario | SensorScenario


def check_clock(period: float, duration: float) -> None:
    check_number(period, "period", ("period",), least=MIN_PERIOD, most=MAX_MAGNITUDE)
    check_number(duration, "duration", ("duration",), least=MIN_PERIOD, most=MAX_MAGNITUDE)
    check_count(round(duration / period), MAX_PERIODS, "periods", ("duration",))


def _checked_timeline(timeline: Iterable[Change], problem: AllocationProblem) -> tuple[Change, ...]:
    changes: dict[float, Change] = {}
    for index, entry in enumerate(timeline):
        place: Place = ("timeline", index)
        if not isinstance(entry, tuple | list) or len(entry) != 2:
            raise PlacedError(f"a change is a time and the tasks present, not {quote(entry)}", place)
        at, present = entry[0], listed(entry[1], "the present tasks", place)
        check_number(at, "the time of a change", (*place, "at"), least=0, most=MAX_MAGNITUDE)
        if at in changes:
            raise PlacedError(f"the timeline has two entries at {at:g} s", (*place, "at"))
        for position, name in enumerate(present):
            if name not in problem.tasks:
                cause = f"unknown task {quote(name)} in the timeline{suggest(name, problem.tasks)}"
                raise PlacedError(cause, (*place, "present", position))
        changes[at] = Change(at, tuple(dict.fromkeys(present)))
    return tuple(sorted(changes.values()))


def _checked_sensors(sensors: Iterable[Sensor]) -> tuple[Sensor, ...]:
    by_name: dict[str, Sensor] = {}
    for index, sensor in enumerate(sensors):
        if not isinstance(sensor, Sensor):
            raise PlacedError(f"{quote(sensor)} is not a Sensor")
        if sensor.name in by_name:
            raise PlacedError(f"two sensors are named {quote(sensor.name)}", ("sensors", "list", index))
        by_name[sensor.name] = sensor
    if not by_name:
        raise PlacedError("there are no sensors", ("sensors",))
    check_count(len(by_name), MAX_AGENTS, "sensors", ("sensors",))
    [(spot, crowd)] = Counter(map(_spot, by_name.values())).most_common(1)
    if crowd > MAX_CROWD:
        member = next(sensor for sensor in by_name.values() if _spot(sensor) == spot)
        what = f"sensors that all overlap around {quote(member.name)}"
        check_count(crowd, MAX_CROWD, what, ("sensors", "range"))
    try:
        check_teams(by_name.values())
    except PlacedError as error:
        raise PlacedError(str(error), ("sensors", *error.place)) from None
    return tuple(by_name.values())


def _checked_readings(
    readings: Mapping[str, Iterable[Recorded]], sensors: Iterable[Sensor]
) -> dict[str, tuple[Recorded, ...]]:
    """Each sensor's, in order of time."""
    if not isinstance(readings, Mapping):
        raise PlacedError(f"readings must map each sensor to its readings, not {quote(readings)}")
    by_name, checked = {sensor.name: sensor for sensor in sensors}, {}
    for name, own in readings.items():
        if (sensor := by_name.get(name)) is None:
            raise PlacedError(
                f"there are readings of an unknown sensor {quote(name)}{suggest(name, by_name)}"
            )
        try:
            rows = sorted(Recorded(t, sector, tuple(values)) for t, sector, values in own)
            fit = all(
                sector in range(sensor.sectors)
                and len(values) == len(sensor.measures)
                and math.isfinite(t + sum(values))
                for t, sector, values in rows
            )
        except (TypeError, ValueError):
            fit = False
        if not fit:
            form = f"a time, a sector from 0 to {sensor.sectors - 1}, and ({', '.join(sensor.measures)})"
            raise PlacedError(f"each reading of sensor {quote(name)} must be {form}")
        checked[name] = tuple(rows)
    return checked


def _spot(sensor: Sensor) -> tuple[float, float, float]:
    """A square so small that the sensors in it, of a like range, all overlap."""
    side = 2.0 ** math.floor(math.log2(sensor.range))
    return side, sensor.x // side, sensor.y // side


def _checked_path(name: str, path: Iterable[Waypoint]) -> tuple[Waypoint, ...]:
    """The points in order of time, each once."""
    place = ("targets", "paths", name)
    check_name(name, "target", place)
    indexes: dict[Waypoint, int] = {}
    for index, point in enumerate(path):
        if not isinstance(point, tuple | list) or len(point) != 3:
            raise PlacedError(
                f"target {quote(name)}: a point is time, x, y, not {quote(point)}", (*place, index)
            )
        for value in point:
            if type(value) is not float or not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
                what = f"each time, x and y of target {quote(name)}"
                check_number(value, what, (*place, index), least=-MAX_MAGNITUDE, most=MAX_MAGNITUDE)
        indexes.setdefault(point if type(point) is Waypoint else Waypoint(*point), index)
    if not indexes:
        raise PlacedError(f"target {quote(name)} has no points", place)
    points = tuple(sorted(indexes))
    for earlier, later in pairwise(points):
        if earlier.t == later.t:
            cause = f"target {quote(name)} is in two places at {later.t:g} s"
            raise PlacedError(cause, (*place, max(indexes[earlier], indexes[later])))
    return points
