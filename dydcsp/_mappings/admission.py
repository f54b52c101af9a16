"""The predicates of an allocation, as one agent evaluates them from what its neighbours say.

A task is present while any agent in reach claims it, and admitted while it is present and nobody sheds it.
Each agent's word stands until it takes it back or is lost, so no history is needed to agree again.
"""

from collections.abc import Iterable

from dydcsp._allocation.task import Task
from dydcsp._mappings.messages import Shed


class Admission:
    def __init__(self, agent: str, neighbours: Iterable[str]) -> None:
        self.agent = agent
        self.team_mates = frozenset([agent, *neighbours])
        self.known: dict[str, Task] = {}
        """Tasks of this agent that were lately claimed, and distant ones that nogoods name."""
        self.present: dict[str, Task] = {}
        self.admitted: dict[str, Task] = {}
        self.available = {agent}
        self.preferences: dict[str, tuple[str, ...]] = {}
        """This agent's own claims, and the operations that it would like each to use."""
        self.changed: dict[str, None] = {}
        """Tasks whose admission may have changed since the solver was last told."""
        self._claimants: dict[str, set[str]] = {}
        self._sheds: dict[str, dict[str, Shed]] = {}

    def define(self, task: Task) -> None:
        if task.name not in self.present and self.known.get(task.name) != task:
            self.known[task.name] = task

    def takes_part_in(self, name: str) -> bool:
        return name in self.known and self.agent in self.known[name].agents

    def set_claim(self, claimant: str, name: str, present: bool) -> None:
        if not self.takes_part_in(name):
            return
        claimants = self._claimants.setdefault(name, set())
        if present:
            claimants.add(claimant)
            self.present[name] = self.known[name]
        else:
            claimants.discard(claimant)
        if not claimants:
            del self._claimants[name]
            self.present.pop(name, None)
        self._evaluate(name)

    def set_shed(self, shedder: str, name: str, shed: Shed | None) -> None:
        sheds = self._sheds.setdefault(name, {})
        if shed:
            sheds[shedder] = shed
        else:
            sheds.pop(shedder, None)
        if not sheds:
            del self._sheds[name]
        self._evaluate(name)

    def set_available(self, agent: str, available: bool) -> None:
        if available:
            self.available.add(agent)
        else:
            self.available.discard(agent)
        for name in self._sheds:
            self._evaluate(name)

    def forget_word_of(self, agent: str) -> None:
        for name in [name for name, claimants in self._claimants.items() if agent in claimants]:
            self.set_claim(agent, name, False)
        for name in [name for name, sheds in self._sheds.items() if agent in sheds]:
            self.set_shed(agent, name, None)

    def _evaluate(self, name: str) -> None:
        # A shed does not bind those who can reach an agent that the shedder cannot.
        shed = any(self.available.isdisjoint(shed.unavailable) for shed in self._sheds.get(name, {}).values())
        if name in self.present and not shed:
            self.admitted[name] = self.present[name]
        else:
            self.admitted.pop(name, None)
        self.changed[name] = None
