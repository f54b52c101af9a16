"""Holding what the agents did against what was really there, once in the middle of each period.

Only the `operations` and `tracks` lines are read, and memory does not grow with the length of the run.
"""

import heapq
import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from itertools import count, product
from typing import Generic, NamedTuple, TypeVar

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.tracking.geometry import sector_of, team_for
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, SensorScenario
from dydcsp_agents._formats.scenario.stored import from_json
from dydcsp_agents._scoring.teams import Watchers, most_disjoint_teams
from dydcsp_agents._world.presence import Presence
from dydcsp_agents._world.targets import Targets

FRESH_PERIODS = 2

T = TypeVar("T")


class Score(NamedTuple):
    """Counts at one instant, or added up over many."""

    present: int = 0
    """Tasks that are present, or targets that a team of sensors could see."""
    served: int = 0
    """Of those, the ones with a minimal set at work, or with a team of task-holding sensors aimed at them."""
    tracked: int = 0
    """Of those targets, the ones with a fresh estimate within half a sensor's range."""
    squared_error: float = 0.0
    tracks: int = 0

    def plus(self, other: "Score") -> "Score":
        return Score._make(mine + theirs for mine, theirs in zip(self, other, strict=True))

    def share(self, part: int) -> float | None:
        return part / self.present if self.present else None

    @property
    def rms_error(self) -> float | None:
        return math.sqrt(self.squared_error / self.tracked) if self.tracked else None


class Holding(NamedTuple):
    operation: str
    tasks: list[str]
    ready: float = -math.inf
    """When its mount has finished turning."""


class Scorer:
    """`add` is a `Sink`. Lines may come in any order, so long as they come before `advance` passes them."""

    def __init__(self, scenario: Scenario, *, loop: bool = False) -> None:
        self.total = Score()
        self._period = scenario.period
        self._loop = loop
        self._take_up(scenario)
        self._mounts: dict[str, tuple[str, float]] = {}
        """For each slow mount, the sector that it turned to last, and when it gets there."""
        self._step = 0
        self._pending: list[tuple[float, int, Line]] = []
        self._arrivals = count()
        self._scanning: dict[str, float] = {}
        self._holding: dict[str, Holding] = {}
        self._estimates: deque[Line] = deque()

    def _take_up(self, scenario: Scenario) -> None:
        self._lap = scenario.duration if self._loop else math.inf
        self._fresh_for = FRESH_PERIODS * scenario.period
        self._truth = _Tasks(scenario) if isinstance(scenario, AllocationScenario) else _Field(scenario)
        sensors = scenario.sensors if isinstance(scenario, SensorScenario) else ()
        self._turn_times = {sensor.name: sensor.turn_time for sensor in sensors if sensor.turn_time}

    def add(self, stream: Stream, line: Line) -> None:
        if stream == "operations":
            # Most lines take an agent from one scan to the next, and change no score.
            if line["tasks"] or line["agent"] in self._turn_times:
                self._scanning.pop(line["agent"], None)
            elif self._scanning.get(line["agent"], math.inf) <= line["t"]:
                return
            else:
                self._scanning[line["agent"]] = line["t"]
        elif stream != "tracks" and (stream != "events" or line["event"] != "problem_changed"):
            return
        heapq.heappush(self._pending, (line["t"], next(self._arrivals), line))

    def advance(self, until: float) -> list[tuple[float, Score]]:
        """Score the periods that have ended by `until`, to the nearest, and return each with its time."""
        scores = []
        while self._step < round(until / self._period):
            t = (self._step + 0.5) * self._period
            self._step += 1
            self._catch_up(t)
            score = self._truth.score(t % self._lap, self._at_work(t), self._estimates)
            self.total = self.total.plus(score)
            scores.append((t, score))
        return scores

    def _catch_up(self, t: float) -> None:
        stale = t - self._fresh_for
        while self._pending and self._pending[0][0] <= t:
            line = heapq.heappop(self._pending)[2]
            if "track" in line:
                if line["t"] > stale:
                    self._estimates.append(line)
            elif "scenario" in line:
                self._take_up(from_json(line["scenario"]))
            else:
                self._switch(line["agent"], line["operation"], line["tasks"], line["t"])
        while self._estimates and self._estimates[0]["t"] <= stale:
            self._estimates.popleft()

    def _switch(self, agent: str, operation: str | None, tasks: list[str], t: float) -> None:
        ready = -math.inf
        if operation is not None and agent in self._turn_times:
            facing, ready = self._mounts.get(agent, (operation, ready))
            if facing != operation:
                ready = t + self._turn_times[agent]
            self._mounts[agent] = operation, ready
        if tasks and operation is not None:
            self._holding[agent] = Holding(operation, tasks, ready)
        else:
            self._holding.pop(agent, None)

    def _at_work(self, t: float) -> Mapping[str, Holding]:
        if not self._turn_times:
            return self._holding
        return {agent: holding for agent, holding in self._holding.items() if holding.ready <= t}


class _Tasks:
    def __init__(self, scenario: AllocationScenario) -> None:
        self._tasks, self._presence = scenario.problem.tasks, Presence.of(scenario)

    def score(self, t: float, holding: Mapping[str, Holding], _estimates: Iterable[Line]) -> Score:
        present = self._presence.at(t)
        teams: defaultdict[str, list[str]] = defaultdict(list)
        for agent, (operation, tasks, _) in holding.items():
            for task in tasks:
                if task in present:
                    teams[task].append(f"{agent}.{operation}")
        return Score(len(present), sum(self._tasks[task].performed_by(team) for task, team in teams.items()))


class _Field:
    def __init__(self, scenario: SensorScenario) -> None:
        ranges = [sensor.range for sensor in scenario.sensors]
        self._sensors = _Grid(max(ranges), ((sensor.x, sensor.y, sensor) for sensor in scenario.sensors))
        self._targets = Targets(scenario.paths)
        self._sharing = scenario.sharing
        self._tolerance = statistics.median(ranges) / 2

    def _in_range(self, x: float, y: float) -> list[Sensor]:
        return [s for s in self._sensors.around(x, y) if math.hypot(x - s.x, y - s.y) <= s.range]

    def score(self, t: float, holding: Mapping[str, Holding], estimates: Iterable[Line]) -> Score:
        latest = {line["track"]: (line["x"], line["y"]) for line in estimates}
        points = _Grid(self._tolerance, ((*point, point) for point in latest.values()))
        watchers, errors = [], []
        for _, x, y, _, _ in self._targets.at(t):
            view = {s.name: (s, sector) for s in self._in_range(x, y) if (sector := sector_of(s, x, y))}
            if (team := team_for(sensor for sensor, _ in view.values())) is None:
                continue
            size, pool = team
            aimed = (s.name for s in pool if holding.get(s.name, (None,))[0] == view[s.name][1])
            watchers.append(Watchers(size, tuple(aimed)))
            error = min((math.dist((x, y), point) for point in points.around(x, y)), default=math.inf)
            if error <= self._tolerance:
                errors.append(error)
        served = (
            sum(len(w.sensors) >= w.team for w in watchers)
            if self._sharing
            else most_disjoint_teams(watchers)
        )
        return Score(len(watchers), served, len(errors), sum(error**2 for error in errors), len(latest))


class _Grid(Generic[T]):
    """Finds everything within `side` of a point, and a little more."""

    def __init__(self, side: float, items: Iterable[tuple[float, float, T]]) -> None:
        self._side = side
        self._cells: dict[tuple[float, float], list[T]] = {}
        self._around: dict[tuple[float, float], list[T]] = {}
        for x, y, item in items:
            self._cells.setdefault((x // side, y // side), []).append(item)

    def around(self, x: float, y: float) -> list[T]:
        cell = column, row = x // self._side, y // self._side
        if cell not in self._around:
            block = product((column - 1, column, column + 1), (row - 1, row, row + 1))
            if not (items := [item for near in block for item in self._cells.get(near, ())]):
                return items  # Not kept, so that memory is bounded by the items.
            self._around[cell] = items
        return self._around[cell]
