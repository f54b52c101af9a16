"""Which sets are being served, as against which the search is trying.

A running task keeps its team until the search has left a new set alone for a whole period. So a long search,
such as the proof of an overload, takes no service from the tasks that already have it.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, agent_of, local_name
from dydcsp._mappings.admission import Admission


class Duty(NamedTuple):
    operation: str | None
    """Without the agent's name."""
    tasks: tuple[str, ...]


class Service:
    def __init__(self) -> None:
        self.teams: dict[str, MinimalSet] = {}
        self.running: set[str] = set()
        """Admitted tasks whose set has once stood for a period."""
        self.neglected: set[str] = set()
        """Admitted tasks that had no set when the period began."""
        self.contested: set[str] = set()
        """Tasks whose set has changed in this period."""
        self.is_prompt = False
        """Whether a new set is served at once. A task that lasts a few periods cannot spare one."""

    def adopt(self, names: Collection[str]) -> None:
        """Sets that a move has agreed need not prove that they will stand."""
        self.contested.difference_update(names)
        self.running.update(names)

    def begin_period(self, sets: Mapping[str, MinimalSet], admission: Admission) -> None:
        """`sets` holds the present value for each admitted task."""
        teams = {}
        for name, operations in sets.items():
            team = self.teams.get(name, ())
            if operations and (self.is_prompt or name not in self.contested):
                self.running.add(name)
                team = operations
            elif not (name in self.running and team and self._is_intact(name, team, admission)):
                team = operations
            if team:
                teams[name] = team
        self.teams = teams
        self.running.intersection_update(sets)
        self.neglected = {name for name, operations in sets.items() if not operations}
        self.contested.clear()

    @staticmethod
    def _is_intact(name: str, team: MinimalSet, admission: Admission) -> bool:
        return admission.can_serve(name, team) and admission.admitted[name].performed_by(team)

    def duty(self, admission: Admission, sharing: bool) -> Duty:
        """The agent's work. While teams disagree, the most important task has it."""
        agent, tasks = admission.agent, admission.admitted
        calls = sorted(
            (-tasks[name].priority, name not in self.running, name, operation)
            for name, team in self.teams.items()
            for operation in team
            if agent_of(operation) == agent
            and operation in tasks[name].operations
            and operation not in admission.declined.get(name, ())
        )
        if not calls:
            return Duty(None, ())
        chosen = calls[0][-1]
        served = {name for *_, name, operation in (calls if sharing else calls[:1]) if operation == chosen}
        return Duty(local_name(chosen), tuple(sorted(served)))
