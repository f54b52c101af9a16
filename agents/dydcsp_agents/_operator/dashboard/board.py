"""Where each task stands, put together from what the agents said of it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, SensorScenario


class Shed(NamedTuple):
    blocked_by: tuple[str, ...]
    unavailable: tuple[str, ...]
    proven: bool


class Standing(NamedTuple):
    served: bool
    team: tuple[str, ...]
    """The "AGENT.OPERATION" of each agent that works on it."""
    claimants: tuple[str, ...]
    shed: Shed | None


@dataclass
class _Task:
    team: dict[str, str] = field(default_factory=dict)
    claimants: set[str] = field(default_factory=set)
    sheds: dict[str, Shed] = field(default_factory=dict)


class Board:
    def __init__(self, scenario: Scenario) -> None:
        self.standings: dict[str, Standing] = {}
        self._tasks: dict[str, _Task] = {}
        self._held: dict[str, tuple[str, ...]] = {}
        self._shed_by: defaultdict[str, set[str]] = defaultdict(set)
        self._touched: dict[str, _Task] = {}
        self.take_up(scenario)

    def take_up(self, scenario: Scenario) -> None:
        self._listed = scenario.problem.tasks if isinstance(scenario, AllocationScenario) else None
        sensors = scenario.sensors if isinstance(scenario, SensorScenario) else ()
        self._team_sizes = {sensor.name: sensor.team_size for sensor in sensors}
        self._touched |= self._tasks

    def work(self, agent: str, operation: str | None, tasks: tuple[str, ...]) -> None:
        for task in self._held.pop(agent, ()):
            self._touch(task).team.pop(agent, None)
        if tasks and operation is not None:
            self._held[agent] = tasks
            for task in tasks:
                self._touch(task).team[agent] = f"{agent}.{operation}"

    def claim(self, agent: str, task: str) -> None:
        self._touch(task).claimants.add(agent)

    def withdraw(self, agent: str, task: str) -> None:
        self._touch(task).claimants.discard(agent)

    def shed(self, agent: str, task: str, why: Shed) -> None:
        self._touch(task).sheds[agent] = why
        self._shed_by[agent].add(task)

    def resume(self, agent: str, task: str) -> None:
        self._touch(task).sheds.pop(agent, None)
        self._shed_by[agent].discard(task)

    def set_sheds(self, agent: str, sheds: Mapping[str, Shed]) -> None:
        for task in sorted(self._shed_by[agent].difference(sheds)):
            self.resume(agent, task)
        for task, why in sheds.items():
            self.shed(agent, task, why)

    def forget(self, agent: str) -> None:
        """Nothing that an agent said outlives it."""
        self.work(agent, None, ())
        self.set_sheds(agent, {})
        for name, task in self._tasks.items():
            if agent in task.claimants:
                self.withdraw(agent, name)

    def changes(self) -> Iterator[tuple[str, Standing | None]]:
        """Each task touched since the last call, with None for one of which no agent speaks any more."""
        while self._touched:
            name, task = self._touched.popitem()
            if task.team or task.claimants or task.sheds:
                team = tuple(sorted(task.team.values()))
                if self._listed is None:
                    served = len(team) >= max((self._team_sizes.get(a, 1) for a in task.team), default=1)
                elif name in self._listed:
                    served = self._listed[name].performed_by(team)
                else:  # A job, or a task that has been taken out of the file.
                    if self.standings.pop(name, None):
                        yield name, None
                    continue
                shed = next(reversed(task.sheds.values()), None)
                self.standings[name] = Standing(served, team, tuple(sorted(task.claimants)), shed)
            else:
                del self._tasks[name]
                if not self.standings.pop(name, None):
                    continue
            yield name, self.standings.get(name)

    def _touch(self, name: str) -> _Task:
        task = self._touched[name] = self._tasks.get(name) or self._tasks.setdefault(name, _Task())
        return task
