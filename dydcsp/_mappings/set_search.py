"""Choose a minimal set for each of one agent's free Mapping II variables, or say why none will do.

"Any k of n" is never expanded. The search proposes sets as if only the bans mattered, finds a constraint
that the proposal breaks, and tries banning each operation of that constraint in turn. Every ban carries the
literals behind it, so a failure comes out as a nogood. Where an agent serves one task at most, the proposal
is a bipartite matching, which sees at once that too many tasks want too few agents.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, Task, agent_of
from dydcsp._mappings.matching import Matching
from dydcsp._mappings.names import admitted
from dydcsp._solver.messages import Literal

Use = tuple[str, str]
"""A task's name, and an operation in its set."""
Reason = frozenset[Literal]
Sets = dict[str, MinimalSet]


class Clash(NamedTuple):
    """Uses that cannot all be made while the reason holds."""

    uses: tuple[Use, ...]
    reason: Reason = frozenset()


class Wish(NamedTuple):
    """A task to place, the set that it would keep if it could, and all its operations from best to worst."""

    task: Task
    current: MinimalSet
    ranking: Sequence[str]


class SearchTooLongError(Exception):
    """The search ran out of proposals before it had an answer either way."""


def compete(first: str, second: str, sharing: bool) -> bool:
    """LC3: whether two operations of one agent cannot serve two tasks at once."""
    return not sharing or first != second


class SetSearch:
    """Earlier wishes are disturbed last."""

    def __init__(
        self,
        wishes: Sequence[Wish],
        sharing: bool,
        bans: Mapping[Use, Reason],
        clashes: Sequence[Clash] = (),
        *,
        proposals: int,
    ) -> None:
        self._wishes = wishes
        self._position = {wish.task.name: position for position, wish in enumerate(wishes)}
        operations = [operation for wish in wishes for operation in wish.task.operations]
        self._sharing = sharing and len(set(operations)) < len(operations)
        self._bans = dict(bans)
        self._clashes = clashes
        self._proposals_left = proposals

    def run(self) -> Sets | Reason:
        return self._search({})

    def _search(self, needed: Mapping[Use, Reason]) -> Sets | Reason:
        """`needed` holds the uses that earlier branches showed every solution to make, and why."""
        self._proposals_left -= 1
        if self._proposals_left < 0:
            raise SearchTooLongError
        sets = self._propose()
        if isinstance(sets, frozenset) or not (clash := self._first_clash(sets)):
            return sets

        reason, needed = clash.reason, dict(needed)
        for use in sorted(clash.uses, key=lambda use: -self._position[use[0]]):
            if use not in needed:
                trial = ("trial:" + use[0], use[1])
                self._bans[use] = frozenset([trial])
                outcome = self._search(needed)
                del self._bans[use]
                if isinstance(outcome, dict) or trial not in outcome:
                    return outcome
                needed[use] = outcome - {trial}
            reason |= needed[use]
        return reason

    def _first_clash(self, sets: Sets) -> Clash | None:
        users: dict[str, Use] = {}
        for wish in self._wishes:
            for operation in sets[wish.task.name]:
                use = wish.task.name, operation
                earlier = users.setdefault(agent_of(operation), use)
                if earlier is not use and compete(earlier[1], operation, self._sharing):
                    return Clash((earlier, use))
        for clash in self._clashes:
            if all(operation in sets[name] for name, operation in clash.uses):
                return clash
        return None

    def _propose(self) -> Sets | Reason:
        """Sets that respect every ban, though perhaps not each other."""
        users: dict[str, Use] = {}
        for task, current, _ in self._wishes:
            for operation in self._allowed(task, current):
                users.setdefault(agent_of(operation), (task.name, operation))

        sets: Sets = {}
        pooled = []
        for wish in self._wishes:
            if wish.task.size is not None and not self._sharing:
                pooled.append(wish)
            elif chosen := self._best_set(wish, users):
                sets[wish.task.name] = chosen
                users.update({agent_of(operation): (wish.task.name, operation) for operation in chosen})
            else:
                return self._shortage([wish.task], ())

        matching = Matching(avoid={agent_of(operation) for chosen in sets.values() for operation in chosen})
        for task, current, ranking in pooled:
            matching.add(task, self._allowed(task, ranking), keep=self._allowed(task, current))
        for wish in pooled:
            if crowd := matching.fill(wish.task):
                return self._shortage(crowd, matching.agents_of(crowd))
        return sets | matching.sets()

    def _best_set(self, wish: Wish, users: Mapping[str, Use]) -> MinimalSet | None:
        task, current, ranking = wish
        if current and len(self._allowed(task, current)) == len(current):
            return current

        def is_taken(operation: str) -> bool:
            name, other = users.get(agent_of(operation), (task.name, operation))
            return name != task.name and compete(other, operation, self._sharing)

        allowed = self._allowed(task, ranking)
        if task.size is None:
            place = {operation: index for index, operation in enumerate(allowed)}
            return min(
                (chosen for chosen in task.sets if all(operation in place for operation in chosen)),
                key=lambda chosen: (sum(map(is_taken, chosen)), sum(map(place.__getitem__, chosen))),
                default=None,
            )
        best: dict[str, str] = {}
        for operation in sorted(allowed, key=is_taken):
            best.setdefault(agent_of(operation), operation)
        return tuple(best.values())[: task.size] if len(best) >= task.size else None

    def _allowed(self, task: Task, operations: Sequence[str]) -> list[str]:
        return [operation for operation in operations if (task.name, operation) not in self._bans]

    def _shortage(self, tasks: Sequence[Task], agents: Sequence[str]) -> Reason:
        """Why these tasks cannot all be placed: they are admitted, and banned from all but these agents."""
        literals = {admitted(task.name) for task in tasks}
        for task in tasks:
            for operation in task.operations:
                if (ban := self._bans.get((task.name, operation))) and agent_of(operation) not in agents:
                    literals |= ban
        return frozenset(literals)
