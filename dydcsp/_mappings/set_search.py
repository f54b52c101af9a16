"""Choose a minimal set for each of one agent's free Mapping II variables, or say why none will do.

"Any k of n" is never expanded. The search proposes sets as if only the bans mattered, finds a constraint
that the proposal breaks, and tries each way of mending it with further bans. Every ban carries the
literals behind it, so a failure comes out as a nogood. Where an agent serves one task at most, the proposal
is a bipartite `Matching`, which sees at once that too many tasks want too few agents. Elsewhere, `Sharing`.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, Task, agent_of
from dydcsp._mappings.matching import Matching
from dydcsp._mappings.names import admitted
from dydcsp._mappings.sharing import Sharing
from dydcsp._solver.messages import Literal

Use = tuple[str, str]
"""A task's name, and an operation in its set."""
Reason = frozenset[Literal]
Sets = dict[str, MinimalSet]

_SETBACK = 0.5
"""What a wrong guess of `Sharing` costs, in proposals."""


class Clash(NamedTuple):
    """Uses that cannot all be made while the reason holds."""

    uses: tuple[Use, ...]
    reason: Reason = frozenset()


class Wish(NamedTuple):
    """A task to place, the set that it would keep if it could, and all its operations from best to worst."""

    task: Task
    current: MinimalSet
    ranking: Sequence[str]


class _Fork(NamedTuple):
    """While the reason holds, every solution avoids all the uses of at least one branch."""

    branches: Sequence[Iterable[Use]]
    reason: Reason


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
        proposals: float,
    ) -> None:
        self._wishes = wishes
        self._tasks = {wish.task.name: wish.task for wish in wishes}
        operations = [operation for wish in wishes for operation in wish.task.operations]
        self._sharing = sharing and len(set(operations)) < len(operations)
        self._bans = dict(bans)
        self._clashes = clashes
        self.proposals_left: float = proposals

    def run(self) -> Sets | Reason:
        self._spend(1)
        sets = self._propose_shared() if self._sharing else self._propose_apart()
        if isinstance(sets, frozenset) or not (fork := self._fork(sets)):
            return sets

        reason = fork.reason
        trial = ("trial", str(self.proposals_left))
        for branch in fork.branches:
            bans = {use: frozenset([trial]) for use in branch if use not in self._bans}
            self._bans.update(bans)
            outcome = self.run()
            for use in bans:
                del self._bans[use]
            # A failure that owes nothing to this branch would come again in the others.
            if isinstance(outcome, dict) or trial not in outcome:
                return outcome
            reason |= outcome - {trial}
        return reason

    def _spend(self, proposals: float) -> None:
        self.proposals_left -= proposals
        if self.proposals_left < 0:
            raise SearchTooLongError

    def _fork(self, sets: Sets) -> _Fork | None:
        """The ways out of a constraint that the proposal breaks."""
        if contending := [] if self._sharing else self._listed_in_conflict(sets):
            forks = (self._fork_on_set(task, sets[task.name]) for task in contending)
            return min(forks, key=lambda fork: len(fork.branches))
        for clash in self._clashes:
            if all(operation in sets[name] for name, operation in clash.uses):
                latest_first = list(reversed(self._tasks))
                uses = sorted(clash.uses, key=lambda use: latest_first.index(use[0]))
                return _Fork([[use] for use in uses], clash.reason)
        return None

    def _listed_in_conflict(self, sets: Sets) -> list[Task]:
        """The matching keeps the other tasks apart, so each conflict has one of these in it."""
        users: dict[str, str] = {}
        names = []
        for name in self._tasks:
            for operation in sets[name]:
                if (other := users.setdefault(agent_of(operation), name)) != name:
                    names += [other, name]
        return [task for name in dict.fromkeys(names) if (task := self._tasks[name]).sets]

    def _fork_on_set(self, task: Task, proposed: MinimalSet) -> _Fork:
        """The task takes one of its listed sets, and others keep off it."""

        def bans_for(chosen: MinimalSet) -> Iterator[Use]:
            yield from ((task.name, operation) for operation in task.operations if operation not in chosen)
            for operation in chosen:
                yield from (use for use in self._uses_of[agent_of(operation)] if use[0] != task.name)

        allowed = set(self._allowed(task, task.operations))
        options = sorted(filter(allowed.issuperset, task.sets), key=lambda each: set(each) != set(proposed))
        return _Fork([bans_for(chosen) for chosen in options], self._shortage([task], ()))

    @cached_property
    def _uses_of(self) -> dict[str, list[Use]]:
        uses: dict[str, list[Use]] = {}
        for task in self._tasks.values():
            for operation in task.operations:
                uses.setdefault(agent_of(operation), []).append((task.name, operation))
        return uses

    def _propose_shared(self) -> Sets | Reason:
        """Sets that respect every ban, and each other."""
        users = self._present_users()
        sharing = Sharing([(wish.task, self._options(wish, users)) for wish in self._wishes])
        if crowd := sharing.fill(lambda: self._spend(_SETBACK)):
            return self._shortage(crowd, ())
        return sharing.sets()

    def _propose_apart(self) -> Sets | Reason:
        """Sets that respect every ban, though listed ones perhaps not the others."""
        users = self._present_users()
        sets: Sets = {}
        pooled = []
        for wish in self._wishes:
            if wish.task.size is not None:
                pooled.append(wish)
            elif options := self._options(wish, users):
                sets[wish.task.name] = options[0]
                users.update({agent_of(operation): (wish.task.name, operation) for operation in options[0]})
            else:
                return self._shortage([wish.task], ())

        matching = Matching(avoid={agent_of(operation) for chosen in sets.values() for operation in chosen})
        for task, current, ranking in pooled:
            matching.add(task, self._allowed(task, ranking), keep=self._allowed(task, current))
        for wish in pooled:
            if crowd := matching.fill(wish.task):
                return self._shortage(crowd, matching.agents_of(crowd))
        return sets | matching.sets()

    def _present_users(self) -> dict[str, Use]:
        users: dict[str, Use] = {}
        for task, current, _ in self._wishes:
            for operation in self._allowed(task, current):
                users.setdefault(agent_of(operation), (task.name, operation))
        return users

    def _options(self, wish: Wish, users: Mapping[str, Use]) -> list[MinimalSet]:
        """The task's listed sets, or else its single operations: first what it has, then what is free."""
        task, current, ranking = wish
        places, taken = {}, set()
        for place, operation in enumerate(self._allowed(task, ranking)):
            places[operation] = place
            name, other = users.get(agent_of(operation), (task.name, operation))
            if name != task.name and compete(other, operation, self._sharing):
                taken.add(operation)
        if task.size is not None:
            best = sorted(places, key=lambda each: (each not in current, each in taken))
            return [(operation,) for operation in best]
        held = set(current)
        return sorted(
            filter(set(places).issuperset, task.sets),
            key=lambda each: (
                not held.issuperset(each),
                len(taken.intersection(each)),
                sum(map(places.__getitem__, each)),
            ),
        )

    def _allowed(self, task: Task, operations: Sequence[str]) -> Sequence[str]:
        if not self._bans:
            return operations
        return [operation for operation in operations if (task.name, operation) not in self._bans]

    def _shortage(self, tasks: Sequence[Task], agents: Container[str]) -> Reason:
        """Why these tasks cannot all be placed: they are admitted, and banned from all but these agents."""
        literals = {admitted(task) for task in tasks}
        for task in tasks:
            for operation in task.operations:
                if (ban := self._bans.get((task.name, operation))) and agent_of(operation) not in agents:
                    literals |= ban
        return frozenset(literals)
