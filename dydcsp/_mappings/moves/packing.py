"""Teams for a few dozen tasks, which can be changed cheaply and changed back.

A task is placed along an augmenting path: it takes an agent, whose task takes another, until one is free.
That is exact for "any k of n" without sharing, and a good guess otherwise.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, Task, agent_of

DEEPEST = 60
"""The most tasks along one path."""

Use = tuple[str, str]
"""An agent, and the operation that it runs."""


class Entry(NamedTuple):
    """A task as it stands."""

    task: Task
    team: MinimalSet
    """Empty while it is unserved."""
    barred: frozenset[str] = frozenset()
    """Operations that it may not take."""


def uses_of(operations: Iterable[str]) -> list[Use]:
    return [(agent_of(operation), operation) for operation in operations]


class Packing:
    """The entries' teams must not conflict."""

    def __init__(self, entries: Sequence[Entry], sharing: bool) -> None:
        self.sharing = sharing
        self.tasks = {entry.task.name: entry.task for entry in entries}
        self.costs = {name: dict(task.costs) for name, task in self.tasks.items()}
        self.pools: dict[str, list[Use]] = {}
        """What each "any k of n" task may use, cheapest first."""
        self.sets: dict[str, list[list[Use]]] = {}
        """The sets that each other task may use, cheapest first."""
        self.teams: dict[str, dict[str, str]] = {name: {} for name in self.tasks}
        self.users: dict[str, dict[str, str]] = {a: {} for task in self.tasks.values() for a in task.agents}
        self.trail: list[tuple[str, str, str | None]] = []
        """Each change so far, as a task, an agent, and the operation that it had there before."""
        self.steps = 0
        """A measure of the work done, by which callers bound it."""
        for entry in entries:
            self._list_options(entry)
        usable = [*self.pools.values(), *(uses for sets in self.sets.values() for uses in sets)]
        self._free = len({agent for uses in usable for agent, _ in uses})
        """Without sharing, the agents that some task could use and none does."""
        for entry in entries:
            self.assign(entry.task.name, uses_of(entry.team))
        self._rigid = {name for name, sets in self.sets.items() if len(sets) < 2}
        self.trail.clear()

    def team(self, name: str) -> MinimalSet:
        return tuple(sorted(self.teams[name].values()))

    def cost(self, name: str, operations: Iterable[str]) -> float:
        costs = self.costs[name]
        return sum(costs.get(operation, 0) for operation in operations) if costs else 0

    def is_possible(self, name: str) -> bool:
        """Whether the task could be served if it were alone."""
        return name in self.pools or bool(self.sets[name])

    def fits(self, agent: str, operation: str) -> bool:
        users = self.users[agent]
        return not users or (self.sharing and operation in users.values())

    def assign(self, name: str, uses: Iterable[Use]) -> None:
        for agent, operation in uses:
            self.teams[name][agent] = self.users[agent][name] = operation
            self.trail.append((name, agent, None))
            self._free -= 1

    def release(self, name: str, agents: Iterable[str]) -> None:
        for agent in agents:
            del self.users[agent][name]
            self.trail.append((name, agent, self.teams[name].pop(agent)))
            self._free += 1

    def drop(self, name: str) -> None:
        self.release(name, list(self.teams[name]))

    def undo(self, mark: int) -> None:
        """Go back to when the trail was this long."""
        trail, teams, users = self.trail, self.teams, self.users
        self.steps += (len(trail) - mark) // 4
        for name, agent, operation in reversed(trail[mark:]):
            if operation:
                teams[name][agent] = users[agent][name] = operation
                self._free -= 1
            else:
                del teams[name][agent], users[agent][name]
                self._free += 1
        del trail[mark:]

    def place(self, name: str, depth: int = DEEPEST, full: set[str] | None = None) -> bool:
        """Give an unserved task a team, moving others but dropping none. A failure changes nothing.

        `full` gathers agents from which no path leads to a free one. That stays so until a task is dropped.
        """
        full = set() if full is None else full
        if name in self.sets:
            return self._choose(name, set(full), depth)
        mark, size = len(self.trail), self.tasks[name].size or 0
        if self._free < size and not self.sharing:
            return False
        for members in range(size):
            if not self.extend(name, seen := set(full), depth):
                full.update(() if members else seen)
                self.undo(mark)
                return False
        return True

    def extend(self, name: str, seen: set[str], depth: int = DEEPEST) -> bool:
        """Add one agent to the team of an "any k of n" task. Agents in `seen` have been asked already."""
        team, pool, users, sharing = self.teams[name], self.pools[name], self.users, self.sharing
        self.steps += 1 + len(pool) // 8
        for use in pool:
            holders = users[use[0]]
            if not holders or (sharing and use[0] not in team and use[1] in holders.values()):
                self.assign(name, [use])
                return True
        for use in pool if depth else ():
            if use[0] not in seen and use[0] not in team and self.seize(name, [use], seen, depth):
                return True
        return False

    def seize(self, name: str, uses: Sequence[Use], seen: set[str], depth: int = DEEPEST) -> bool:
        """Take these agents, if each task that they serve can do without."""
        self.steps += 1
        losses = []
        for agent, operation in uses:
            if not self.fits(agent, operation):
                if agent in seen or not depth or not self._rigid.isdisjoint(self.users[agent]):
                    return False
                losses += [(rival, agent) for rival in self.users[agent]]
        seen.update([agent for _, agent in losses])
        mark, displaced = len(self.trail), []
        for rival, agent in losses:
            if agent in self.teams[rival]:
                self.release(rival, [agent] if rival in self.pools else list(self.teams[rival]))
                displaced.append(rival)
        self.assign(name, uses)
        for rival in displaced:
            if not (self.extend if rival in self.pools else self._choose)(rival, seen, depth - 1):
                self.undo(mark)
                return False
        return True

    def _choose(self, name: str, seen: set[str], depth: int) -> bool:
        sets = self.sets[name]
        if len(sets) > 1 and depth and any(self.seize(name, uses, seen, 0) for uses in sets):
            return True
        return any(self.seize(name, uses, seen, depth) for uses in sets)

    def _list_options(self, entry: Entry) -> None:
        task, name = entry.task, entry.task.name
        barred = entry.barred.difference(entry.team)
        if task.size is None:
            sets = sorted(filter(barred.isdisjoint, task.sets), key=lambda each: self.cost(name, each))
            self.sets[name] = list(map(uses_of, sets))
            return
        operations = [operation for operation in task.operations if operation not in barred]
        pool = uses_of(sorted(operations, key=lambda each: self.cost(name, [each])))
        if len(dict(pool)) < task.size:
            self.sets[name] = []
        elif len(pool) == task.size:
            self.sets[name] = [pool]
        else:
            self.pools[name] = pool
