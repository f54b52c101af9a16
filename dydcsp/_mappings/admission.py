"""The predicates of an allocation, as one agent evaluates them from what its neighbours say.

A task is present while any agent in reach claims it, and admitted while it is present and nobody sheds it.
Each agent's word stands until it takes it back or is lost, so no history is needed to agree again.
"""

from collections.abc import Callable
from typing import TypeVar

from dydcsp._allocation.task import MinimalSet, Task, agent_of
from dydcsp._mappings.hubs import audience_of, hubs_of
from dydcsp._mappings.messages import Definition, Shed

Said = TypeVar("Said")


class Words(dict[str, dict[str, Said]]):
    """For each task, what each agent says of it."""

    def put(self, name: str, agent: str, said: Said | None) -> None:
        if said:
            self.setdefault(name, {})[agent] = said
        elif name in self:
            self[name].pop(agent, None)
            if not self[name]:
                del self[name]

    def drop(self, agent: str) -> list[str]:
        """Forget all that an agent said, and return the tasks that it spoke of."""
        names = [name for name, words in self.items() if agent in words]
        for name in names:
            self.put(name, agent, None)
        return names


class Admission:
    def __init__(self, agent: str, *, has_hubs: bool = True) -> None:
        self.agent = agent
        self._has_hubs = has_hubs
        self.team_mates = {agent}
        """The agents whose availability this one judges for itself."""
        self.listed: dict[str, Task] = {}
        self.has_listing = False
        """If so, it serves no neighbour's task beyond what is `listed`."""
        self.known: dict[str, Task] = {}
        """Tasks of this agent that were lately claimed, and distant ones that nogoods name."""
        self.present: dict[str, Task] = {}
        self.admitted: dict[str, Task] = {}
        self.declined: dict[str, tuple[str, ...]] = {}
        self.available = {agent}
        self.preferences: dict[str, tuple[str, ...]] = {}
        """This agent's own claims, and the operations that it would like each to use."""
        self.changed: dict[str, None] = {}
        """Tasks whose predicates may have changed since the solver was last told."""
        self.revision = 0
        """Grows with every change."""
        self.claims: Words[Task] = Words()
        self.sheds: Words[Shed] = Words()
        self.declines: Words[tuple[str, ...]] = Words()
        self.refused: dict[str, tuple[str, ...]] = {}
        """The operations that this agent keeps out of each task, present or not. Empty means all."""
        self.on_redefinition: Callable[[Task | None, Task], None] = lambda old, new: None

    def define(self, task: Task) -> None:
        """Learn a task that a nogood names. Of a present one, only its claimants have a say."""
        if task.name not in self.present:
            self._know(task)

    def takes_part_in(self, name: str) -> bool:
        return name in self.known and self.agent in self.known[name].agents

    def leader(self, task: Task) -> str | None:
        """The agent that speaks for one of this agent's tasks."""
        return min(self.available.intersection(self.hubs(task) or task.agents), default=None)

    def hubs(self, task: Task) -> tuple[str, ...]:
        return hubs_of(task) if self._has_hubs else ()

    def audience(self, task: Task) -> tuple[str, ...]:
        return audience_of(self.agent, task) if self._has_hubs else task.agents

    def has_say_in(self, name: str) -> bool:
        """Whether this agent hears from all the task's agents, and may give it a set."""
        return name in self.known and self.agent in (self.hubs(self.known[name]) or self.known[name].agents)

    def is_first_hub(self, task: Task) -> bool:
        return bool(self.hubs(task)) and self.leader(task) == self.agent

    def can_serve(self, name: str, operations: MinimalSet) -> bool:
        """Of an agent that is no team mate, only a hub can tell."""
        declined = self.declined.get(name, ())
        agents = (agent for agent in map(agent_of, operations) if agent in self.team_mates)
        return self.available.issuperset(agents) and not any(each in declined for each in operations)

    def is_disputed(self, name: str) -> bool:
        own, claims = self.listed.get(name), self.claims[name]
        return self.has_listing and any(claims[each] != own for each in claims if each != self.agent)

    def claim(self, claimant: str, task: Task) -> None:
        if self.agent in task.agents:
            self.claims.put(task.name, claimant, task)
            self._weigh_claims(task.name)

    def withdraw(self, claimant: str, name: str) -> None:
        self.claims.put(name, claimant, None)
        self._weigh_claims(name)

    def set_shed(self, shedder: str, name: str, shed: Shed | None) -> None:
        self.sheds.put(name, shedder, shed)
        self._evaluate(name)

    def set_declined(self, agent: str, name: str, operations: tuple[str, ...]) -> None:
        if operations or name in self.declines:
            self.declines.put(name, agent, operations)
            self._evaluate(name)

    def review_declines(self, name: str) -> None:
        """Decline what this agent has refused of a present task, and what its own listing of it lacks."""
        task, own, refused = self.present.get(name), self.listed.get(name), self.refused.get(name)
        declined: tuple[str, ...] = ()
        if task and (refused is not None or self.is_disputed(name)):
            allowed = set(own.operations).difference(refused or ()) if own and refused != () else ()
            asked = (each for each in task.operations if agent_of(each) == self.agent)
            declined = tuple(each for each in asked if each not in allowed)
        self.set_declined(self.agent, name, declined)

    def set_available(self, agent: str, available: bool) -> None:
        if available:
            self.available.add(agent)
        else:
            self.available.discard(agent)
        self.revision += 1
        for name in self.sheds:
            self._evaluate(name)

    def forget_word_of(self, agent: str) -> None:
        for name in self.claims.drop(agent):
            self._weigh_claims(name)
        for name in (*self.sheds.drop(agent), *self.declines.drop(agent)):
            self._evaluate(name)

    def _weigh_claims(self, name: str) -> None:
        """Where claimants differ, all who hear them pick the same definition."""
        if name in self.claims:
            first, *others = self.claims[name].values()
            if any(other != first for other in others):
                first = min(first, *others, key=lambda task: repr(Definition.of(task)))
            self._know(first)
            self.present[name] = self.known[name]
        else:
            self.present.pop(name, None)
        self._evaluate(name)

    def _know(self, task: Task) -> None:
        if (old := self.known.get(task.name)) != task:
            self.known[task.name] = task
            self.on_redefinition(old, task)

    def _evaluate(self, name: str) -> None:
        self.changed[name] = None
        self.revision += 1
        task = self.present.get(name)
        if task and name in self.declines:
            declined = {each for operations in self.declines[name].values() for each in operations}
            self.declined[name] = tuple(sorted(declined))
        else:
            self.declined.pop(name, None)
        # A shed does not bind those who can reach an agent that the shedder cannot.
        shed = any(self.available.isdisjoint(shed.unavailable) for shed in self.sheds.get(name, {}).values())
        if task and not shed:
            self.admitted[name] = task
        else:
            self.admitted.pop(name, None)
