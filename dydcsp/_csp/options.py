"""The values of one variable, held against the agent view: which are ruled out, and why."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from dydcsp._csp.conflicts import Conflict
from dydcsp._solver.messages import Literal, Rank
from dydcsp._solver.view import AgentView


class Options(NamedTuple):
    conflicts: dict[Literal, list[Conflict]]
    """All that stands against each value."""
    bans: dict[Literal, list[Conflict]]
    """For the values that are ruled out, the conflicts in which no lower agent has a part."""

    @classmethod
    def of(cls, conflicts: dict[Literal, list[Conflict]], binds: Callable[[Conflict], bool]) -> "Options":
        bans = {literal: found for literal, each in conflicts.items() if (found := [*filter(binds, each)])}
        return cls(conflicts, bans)


def binding_in(view: AgentView) -> Callable[[Conflict], bool]:
    """The test for a conflict that this agent must mend itself."""
    rank_of, rank = view.ranks.get, view.rank

    def binds(conflict: Conflict) -> bool:
        for name, _ in conflict:  # noqa: SIM110 (a generator takes three times as long)
            if rank_of(name, rank) < rank:
                return False
        return True

    return binds


def resolvent(
    bans: Iterable[Sequence[Conflict]], ranks: Mapping[str, Rank], known: Collection[Literal] = ()
) -> set[Literal]:
    """Literals that hold one conflict of each value: none to spare, and of agents as high as may be.

    `known` ones are in it anyway. Short nogoods prune more, and high agents' values stay true for longer.
    """
    needed = set(known)
    choices = []
    for conflicts in bans:
        if len(conflicts) == 1:
            needed.update(conflicts[0])
        else:
            choices.append(conflicts)

    chosen = set(needed)
    for conflicts in sorted(choices, key=len):
        if not any(map(chosen.issuperset, conflicts)):
            missing = [_by_rank(set(conflict) - chosen, ranks) for conflict in conflicts]
            chosen.update([literal for _, literal in max(missing, key=lambda each: (-len(each), each))])

    # A later choice may have made an earlier one needless.
    for _, literal in _by_rank(chosen - needed, ranks):
        chosen.remove(literal)
        if not all(any(map(chosen.issuperset, conflicts)) for conflicts in choices):
            chosen.add(literal)
    return chosen


def _by_rank(literals: set[Literal], ranks: Mapping[str, Rank]) -> list[tuple[Rank, Literal]]:
    return sorted([(ranks.get(literal[0], (0, "")), literal) for literal in literals])
