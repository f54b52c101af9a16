"""What a scenario's world asks of one side of a swarm, and what that side could know of it."""

import math
import statistics
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product

from dydcsp._allocation.task import Task, agent_of
from dydcsp._errors import InputError
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, neighbours, operations_of_region, sector_of
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, SensorScenario
from dydcsp_agents._lab.soak.checker.situation import Side
from dydcsp_agents._world.presence import Presence
from dydcsp_agents._world.targets import Targets


@dataclass
class Work:
    """What one side is doing."""

    working: Side
    claimed: set[str]
    teams: dict[str, list[str]]
    """For each task that is held, the operations that run for it."""
    served: set[str]
    estimates: list[tuple[float, float]]


class Demand(ABC):
    operations: Mapping[str, Collection[str]]
    neighbours: dict[str, set[str]]
    sharing: bool

    @abstractmethod
    def task(self, name: str) -> Task | None:
        """None for a name that no task of this scenario can have."""

    @abstractmethod
    def missed(self, t: float, work: Work) -> Iterator[Task]:
        """What is there, could be found by this side, and is not being served by it."""

    @abstractmethod
    def is_refuted(self, t: float, task: Task, work: Work) -> bool:
        """Whether this side's devices could tell that the task is not there."""


def demand_of(scenario: Scenario) -> Demand:
    return _Tasks(scenario) if isinstance(scenario, AllocationScenario) else _Field(scenario)


class _Tasks(Demand):
    def __init__(self, scenario: AllocationScenario) -> None:
        problem = scenario.problem
        self.operations, self.sharing = problem.agents, problem.sharing
        self.neighbours = {agent: set() for agent in problem.agents}
        self._tasks, self._presence = problem.tasks, Presence.of(scenario)
        self._named = scenario.evidence == "tasks"
        self._tasks_of: defaultdict[str, set[str]] = defaultdict(set)
        for task in problem.tasks.values():
            for agent in task.agents:
                self.neighbours[agent].update(other for other in task.agents if other != agent)
            for operation in task.operations:
                self._tasks_of[operation].add(task.name)

    def task(self, name: str) -> Task | None:
        return self._tasks.get(name)

    def missed(self, t: float, work: Work) -> Iterator[Task]:
        present = self._presence.at(t)
        for name in sorted(present - work.served):
            task = self._tasks[name]
            # A yes that another task explains is no sign of this one.
            signs = (self._tasks_of[operation] - {name} for operation in _within(task, work.working))
            if self._named or any(s.isdisjoint(present) and s.isdisjoint(work.claimed) for s in signs):
                yield task

    def is_refuted(self, t: float, task: Task, work: Work) -> bool:
        present = self._presence.at(t)
        if task.name in present:
            return False
        return self._named or any(
            self._tasks_of[each].isdisjoint(present) for each in _within(task, work.working)
        )


def _within(task: Task, agents: Side) -> Iterator[str]:
    return (operation for operation in task.operations if agent_of(operation) in agents)


class _Field(Demand):
    def __init__(self, scenario: SensorScenario) -> None:
        self._sensors = {sensor.name: sensor for sensor in scenario.sensors}
        self.operations = {s.name: [f"s{k}" for k in range(s.sectors)] for s in scenario.sensors}
        self.neighbours = {name: set(others) for name, others in neighbours(scenario.sensors).items()}
        self.sharing = scenario.sharing
        self._targets, self._period = Targets(scenario.paths), scenario.period
        self._range = statistics.median(sensor.range for sensor in scenario.sensors)
        self._doubt = scenario.noise.range + self._range / 50
        self._cell = max(sensor.range for sensor in scenario.sensors)
        self._cells: defaultdict[tuple[float, float], list[Sensor]] = defaultdict(list)
        for sensor in scenario.sensors:
            self._cells[sensor.x // self._cell, sensor.y // self._cell].append(sensor)
        self._region = lru_cache(maxsize=4096)(self._parse)

    def task(self, name: str) -> Task | None:
        return self._region(name)

    def missed(self, t: float, work: Work) -> Iterator[Task]:
        aimed = {operation for team in work.teams.values() for operation in team}
        for name, x, y, u, v in self._targets.at(t):
            view = {s: f"{s.name}.{sector}" for s in self._around(x, y) if (sector := sector_of(s, x, y))}
            tracked = any(math.dist((x, y), estimate) <= self._range / 2 for estimate in work.estimates)
            if tracked and len(aimed.intersection(view.values())) >= TEAM_SIZE:
                continue
            margin = self._doubt + 2 * self._period * math.hypot(u, v)
            sure = [s for s in view if s.name in work.working and _sees_around(s, x, y, margin)]
            if _give_a_fix(sure, 2 * self._doubt):
                yield Task(f"target {name}", tuple(view[sensor] for sensor in sure), TEAM_SIZE)

    def is_refuted(self, t: float, task: Task, work: Work) -> bool:
        team = [self._sensors[agent_of(operation)] for operation in work.teams[task.name]]
        return not any(
            math.hypot(x - sensor.x, y - sensor.y) <= sensor.range + 3 * self._doubt
            for _, x, y, _, _ in self._targets.at(t)
            for sensor in team
        )

    def _around(self, x: float, y: float) -> Iterable[Sensor]:
        column, row = x // self._cell, y // self._cell
        cells = product((column - 1, column, column + 1), (row - 1, row, row + 1))
        return [sensor for cell in cells for sensor in self._cells.get(cell, ())]

    def _parse(self, name: str) -> Task | None:
        operations = operations_of_region(name)
        if not all(each.rpartition(".")[2] in self.operations.get(agent_of(each), ()) for each in operations):
            return None
        try:
            return Task.any_of(name, TEAM_SIZE, operations)
        except InputError:
            return None


def _sees_around(sensor: Sensor, x: float, y: float, margin: float) -> bool:
    """Whether the point is so far inside one sector that noise cannot put it in another."""
    sector = sector_of(sensor, x, y)
    steps = ((margin, 0), (-margin, 0), (0, margin), (0, -margin))
    return all(sector_of(sensor, x + dx, y + dy) == sector for dx, dy in steps)


def _give_a_fix(sensors: Sequence[Sensor], width: float) -> bool:
    """Sensors in a line cannot tell a target from its mirror image."""
    for a, b, c in combinations(sensors, TEAM_SIZE):
        twice_area = abs((b.x - a.x) * (c.y - a.y) - (c.x - a.x) * (b.y - a.y))
        longest = max(math.hypot(p.x - q.x, p.y - q.y) for p, q in ((a, b), (b, c), (a, c)))
        if twice_area > width * longest:
            return True
    return False
