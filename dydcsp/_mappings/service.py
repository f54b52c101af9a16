"""Which sets are being served, as against which the search is trying.

A running task keeps its team until the search has left a new set alone for a whole period. So a long search,
such as the proof of an overload, takes no service from the tasks that already have it.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, Task, agent_of, local_name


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

    def begin_period(self, sets: Mapping[str, MinimalSet], available: Container[str]) -> None:
        """`sets` holds the present value for each admitted task."""
        teams = {}
        for name, operations in sets.items():
            team = self.teams.get(name, ())
            intact = all(agent_of(operation) in available for operation in team)
            if operations and name not in self.contested:
                self.running.add(name)
                team = operations
            elif not (name in self.running and team and intact):
                team = operations
            if team:
                teams[name] = team
        self.teams = teams
        self.running.intersection_update(sets)
        self.neglected = {name for name, operations in sets.items() if not operations}
        self.contested.clear()

    def duty(self, agent: str, tasks: Mapping[str, Task], sharing: bool) -> Duty:
        """The agent's work. While teams disagree, the most important task has it."""
        calls = sorted(
            (-tasks[name].priority, name not in self.running, name, operation)
            for name, team in self.teams.items()
            for operation in team
            if agent_of(operation) == agent and operation in tasks[name].operations
        )
        if not calls:
            return Duty(None, ())
        chosen = calls[0][3]
        served = {name for _, _, name, operation in (calls if sharing else calls[:1]) if operation == chosen}
        return Duty(local_name(chosen), tuple(sorted(served)))
