"""The value of the tasks that a swarm really serves, from what its agents run."""

from collections.abc import Container
from math import fsum, inf

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario

_LOOK_PERIODS = 15
"""A team that was whole this lately, and that its task still has, is only looking round."""


class ValueTally:
    def __init__(self, scenario: Scenario) -> None:
        self._teams: dict[str, set[str]] = {}
        self._whole_until: dict[str, float] = {}
        self.take_up(scenario)

    def take_up(self, scenario: Scenario) -> None:
        problem = scenario.problem if isinstance(scenario, AllocationScenario) else None
        self._tasks = problem.tasks if problem and problem.objective == "value" else None
        self._period = scenario.period

    def add(self, before: Line | None, line: Line) -> None:
        """Takes an agent's line of operations, and the one that it replaces."""
        if self._tasks is None:
            return
        if before:
            for name in filter(self._tasks.__contains__, before["tasks"]):
                if self._tasks[name].performed_by(team := self._teams.get(name, set())):
                    self._whole_until[name] = line["t"]
                team.discard(f"{before['agent']}.{before['operation']}")
        for name in filter(self._tasks.__contains__, line["tasks"]):
            self._teams.setdefault(name, set()).add(f"{line['agent']}.{line['operation']}")

    def total(self, t: float, allocated: Container[str]) -> float | None:
        """None unless the objective is value. `allocated` holds the tasks that living agents give a set."""
        if self._tasks is None:
            return None
        lately = t - _LOOK_PERIODS * self._period
        return fsum(
            task.value
            for name, task in self._tasks.items()
            if task.performed_by(self._teams.get(name, ()))
            or (name in allocated and self._whole_until.get(name, -inf) > lately)
        )
