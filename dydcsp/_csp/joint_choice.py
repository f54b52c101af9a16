"""How an agent with several variables chooses their values together, before it says anything.

It is backtracking with conflict-directed backjumping, the variable with the fewest values left first. What
remains of the reasons once all the agent's own variables are resolved away is the nogood for the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random

from dydcsp._csp.conflicts import Conflict, Conflicts
from dydcsp._csp.options import Options, resolvent
from dydcsp._solver.local_problem import DeadEnd
from dydcsp._solver.messages import Literal, Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView


@dataclass
class _Level:
    variable: str
    options: Options
    untried: list[Literal]
    """The best one last."""
    reasons: set[Literal] = field(default_factory=set)
    """Why the values already tried have failed."""


class JointChoice:
    """One choice. It leaves no trace, so `checkpoint` may interrupt it."""

    def __init__(
        self,
        conflicts: Conflicts,
        view: AgentView,
        armed: Sequence[StoredNogood],
        binds: Callable[[Conflict], bool],
        random: Random,
    ) -> None:
        self._conflicts = conflicts
        self._view = view
        self._binds = binds
        self._random = random
        variables = conflicts.literals
        self._true = {literal for literal in view.true if literal[0] not in variables}
        self._chosen: dict[str, Value] = {}
        self._learned: dict[Literal, list[Conflict]] = {}
        self._linked = {name: dict(others) for name, others in conflicts.linked.items()}
        for stored in armed:
            for literal in stored.own:
                rest = tuple([other for other in stored.nogood if other != literal])
                self._learned.setdefault(literal, []).append(rest)
                self._linked[literal[0]].update(stored.own)
        self._options: dict[str, Options] = {}
        self._urgency: dict[str, tuple[int, int]] = {}
        """For each variable with no value yet. The least is the most urgent."""
        self._failures = dict.fromkeys(variables, 0)
        for name in variables:
            self._assess(name)

    def run(self, checkpoint: Callable[[], None]) -> Mapping[str, Value] | DeadEnd:
        levels: list[_Level] = []
        while self._urgency:
            checkpoint()
            levels.append(level := self._open(min(self._urgency, key=self._urgency.__getitem__)))
            while not level.untried:
                reasons = resolvent(level.options.bans.values(), self._view.ranks, level.reasons)
                self._failures[level.variable] += 1
                if not self._jump_back(levels, reasons):
                    return DeadEnd.because(reasons)
                level = levels[-1]
            self._assign(level.variable, (level.untried.pop()[1],))
        return {name: value for name, value in self._chosen.items() if value != self._view.value(name)}

    def _open(self, variable: str) -> _Level:
        del self._urgency[variable]
        options, current = self._options[variable], self._view.value(variable)

        def merit(literal: Literal) -> tuple[int, bool, float]:
            return -len(options.conflicts[literal]), literal[1] in current, self._random.random()

        free = [literal for literal in options.conflicts if literal not in options.bans]
        return _Level(variable, options, sorted(free, key=merit))

    def _jump_back(self, levels: list[_Level], reasons: set[Literal]) -> bool:
        """Undo the choices down to the last that is among the reasons. False if none is."""
        self._assess(levels.pop().variable)
        while levels:
            level = levels[-1]
            literal = level.variable, self._chosen[level.variable][0]
            self._assign(level.variable, ())
            if literal in reasons:
                level.reasons |= reasons - {literal}
                return True
            self._assess(levels.pop().variable)
        return False

    def _assign(self, variable: str, value: Value) -> None:
        if value:
            self._chosen[variable] = value
            self._true.add((variable, value[0]))
        else:
            self._true.remove((variable, self._chosen.pop(variable)[0]))
        for other in self._linked[variable]:
            if other in self._urgency:
                self._assess(other)

    def _assess(self, variable: str) -> None:
        conflicts = {}
        for literal in self._conflicts.literals[variable]:
            learned = self._learned.get(literal, ())
            self._conflicts.checks += len(learned)
            against = self._conflicts.against(literal, self._true, self._value)
            conflicts[literal] = [*against, *filter(self._true.issuperset, learned)]
        options = self._options[variable] = Options.of(conflicts, self._binds)
        trouble = self._failures[variable] + self._conflicts.degrees[variable]
        self._urgency[variable] = len(conflicts) - len(options.bans), -trouble

    def _value(self, name: str) -> Value:
        return self._chosen.get(name, ()) if name in self._conflicts.literals else self._view.value(name)
