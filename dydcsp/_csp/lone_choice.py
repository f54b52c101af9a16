"""How an agent with one variable chooses its value.

Any order of values keeps AWC complete. This one takes the fewest conflicts, and gives more weight to those
that lately made the agent move, so that it does not go round in circles.

A nogood needs a reason for each value, so with many values nogoods are long and prune next to nothing. There,
giving way at any cost keeps a whole graph in turmoil. So each dead end earns such an agent the right
to `Overrule` the others a few times, and take its best value. Once its allowance is spent, it is plain AWC.
"""

from collections.abc import Callable, Mapping, Sequence
from random import Random

from dydcsp._csp.conflicts import Conflict, Conflicts
from dydcsp._csp.options import Options, resolvent
from dydcsp._solver.local_problem import DeadEnd, Overrule
from dydcsp._solver.messages import PREDICATE_PRIORITY, Literal, Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView

OVERRULES_A_DEAD_END = 20
OVERRULES_A_VARIABLE = 3
"""The most that an agent can ever earn, for each variable of the problem. Both are per value beyond two."""

_WEIGHT_STEP = 0.4
_WEIGHT_DECAY = 0.97


class LoneChoice:
    def __init__(self, conflicts: Conflicts, random: Random, problem_size: int) -> None:
        [(self._variable, self._literals)] = conflicts.literals.items()
        self._conflicts = conflicts
        self._random = random
        self._weights: dict[Literal, dict[Conflict, float]] = {}
        self._scale = 1.0
        """What a stored weight is now worth, so that all decay in one multiplication."""
        self._overrules = 0
        beyond_two = max(len(self._literals) - 2, 0)
        self._earned_at_a_dead_end = OVERRULES_A_DEAD_END * beyond_two
        self._allowance = OVERRULES_A_VARIABLE * problem_size * beyond_two

    def choose(
        self, view: AgentView, armed: Sequence[StoredNogood], binds: Callable[[Conflict], bool]
    ) -> Mapping[str, Value] | DeadEnd | Overrule:
        against, true, value = self._conflicts.against, view.true, view.value
        conflicts = {literal: against(literal, true, value) for literal in self._literals}
        current = [(self._variable, part) for part in value(self._variable)]
        for literal in current:
            if any(map(binds, conflicts[literal])):
                self._weigh(literal, conflicts[literal])
        for stored in armed:
            for literal in stored.own:
                conflicts[literal].append(stored.foreign)
        bans = Options.of(conflicts, binds).bans

        candidates = [
            literal
            for literal in self._literals
            if literal not in bans or (self._overrules and _can_be_overruled(bans[literal], view))
        ]
        if not candidates:
            self._earn_overrules()
            return DeadEnd.because(resolvent(bans.values(), view.ranks))
        best = min(
            candidates,
            key=lambda literal: (
                self._cost(literal, conflicts[literal]),
                literal in bans,
                self._random.random(),
            ),
        )
        if best in bans:
            self._overrules -= 1
            return Overrule()
        return {} if best in current else {self._variable: (best[1],)}

    def _earn_overrules(self) -> None:
        earned = min(self._earned_at_a_dead_end, self._allowance)
        self._overrules += earned
        self._allowance -= earned

    def _cost(self, literal: Literal, conflicts: Sequence[Conflict]) -> float:
        if conflicts and (weights := self._weights.get(literal)):
            return len(conflicts) + self._scale * sum([weights.get(conflict, 0) for conflict in conflicts])
        return len(conflicts)

    def _weigh(self, literal: Literal, conflicts: Sequence[Conflict]) -> None:
        self._scale *= _WEIGHT_DECAY
        weights = self._weights.setdefault(literal, {})
        for conflict in conflicts:
            weights[conflict] = weights.get(conflict, 0) + _WEIGHT_STEP / self._scale
        if self._scale < 1e-3:
            self._weights = {
                literal: {
                    each: worth for each, weight in stored.items() if (worth := weight * self._scale) > 0.01
                }
                for literal, stored in self._weights.items()
            }
            self._scale = 1.0


def _can_be_overruled(bans: Sequence[Conflict], view: AgentView) -> bool:
    """Whether each ban rests on some variable. No priority outranks a predicate."""
    return all(any(view.ranks[name][0] < PREDICATE_PRIORITY for name, _ in ban) for ban in bans)
