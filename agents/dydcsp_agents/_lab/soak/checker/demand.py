"""What a scenario's world asks of one side of a swarm, and what that side could know of it."""

import math
import statistics
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from dydcsp._allocation.task import Task, agent_of
from dydcsp._errors import InputError
from dydcsp._mappings.hubs import neighbours_of
from dydcsp_agents._agent.tracking.geometry import neighbours, operations_of_region, sector_of, team_for
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, SensorScenario
from dydcsp_agents._lab.soak.checker.fixes import doubt_of, give_a_fix, sees_around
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
    knows_the_world = True
    """False for a replay: where a target was says little of which readings it gave."""

    @abstractmethod
    def task(self, name: str) -> Task | None:
        """None for a name that no task of this scenario can have."""

    @abstractmethod
    def missed(self, t: float, work: Work) -> Iterator[Task]:
        """What is there, could be found by this side, and is not being served by it."""

    @abstractmethod
    def is_refuted(self, t: float, task: Task, work: Work) -> bool:
        """Whether this side's devices could tell that the task is not there."""


def demand_of(scenario: Scenario, mapping: int = 2) -> Demand:
    return _Tasks(scenario, mapping) if isinstance(scenario, AllocationScenario) else _Field(scenario)


class _Tasks(Demand):
    def __init__(self, scenario: AllocationScenario, mapping: int) -> None:
        problem = scenario.problem
        self.operations, self.sharing = problem.agents, problem.sharing
        self.neighbours = {agent: set() for agent in problem.agents}
        self._tasks, self._presence = problem.tasks, Presence.of(scenario)
        self._named = scenario.evidence == "tasks"
        self._tasks_of: defaultdict[str, set[str]] = defaultdict(set)
        for task in problem.tasks.values():
            for agent in task.agents:
                self.neighbours[agent].update(neighbours_of(agent, [task], mapping))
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
        self.sharing, self.knows_the_world = scenario.sharing, scenario.readings is None
        self._targets, self._period = Targets(scenario.paths), scenario.period
        self._range = statistics.median(sensor.range for sensor in scenario.sensors)
        self._doubts = {s.name: doubt_of(s, s.noise or scenario.noise) for s in scenario.sensors}
        self._cell = max(sensor.range for sensor in scenario.sensors)
        self._cells: defaultdict[tuple[float, float], list[Sensor]] = defaultdict(list)
        for sensor in scenario.sensors:
            self._cells[sensor.x // self._cell, sensor.y // self._cell].append(sensor)
        self._region = lru_cache(maxsize=4096)(self._parse)

    def task(self, name: str) -> Task | None:
        return self._region(name)

    def missed(self, t: float, work: Work) -> Iterator[Task]:
        aimed = {operation for team in work.teams.values() for operation in team}
        # A slow mount never leaves a task to look round.
        fixed = {agent_of(each) for each in aimed if self._sensors[agent_of(each)].turn_time}
        for name, x, y, u, v in self._targets.at(t):
            view = {s: f"{s.name}.{sector}" for s in self._around(x, y) if (sector := sector_of(s, x, y))}
            size, pool = team_for(view) or (0, [])
            tracked = any(math.dist((x, y), estimate) <= self._range / 2 for estimate in work.estimates)
            if not size or (tracked and len(aimed.intersection(view.values())) >= size):
                continue
            doubt = max(self._doubts[sensor.name] for sensor in pool)
            seconds = 2 * self._period + max(sensor.turn_time for sensor in pool)
            sure = [
                sensor
                for sensor in pool
                if sensor.name in work.working
                and (sensor.name not in fixed or view[sensor] in aimed)
                and sees_around(sensor, x, y, doubt + seconds * math.hypot(u, v))
            ]
            if len(sure) >= size and give_a_fix(sure, x, y, 2 * doubt):
                yield Task(f"target {name}", tuple(view[sensor] for sensor in sure), size)

    def is_refuted(self, t: float, task: Task, work: Work) -> bool:
        team = [self._sensors[agent_of(operation)] for operation in work.teams[task.name]]
        return not any(
            math.hypot(x - sensor.x, y - sensor.y) <= sensor.range + 3 * self._doubts[sensor.name]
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
            team = team_for(self._sensors[agent_of(each)] for each in operations)
            return Task.any_of(name, team[0], operations) if team else None
        except InputError:
            return None
