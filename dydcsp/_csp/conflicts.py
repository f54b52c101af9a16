"""An index of one agent's constraints that answers: what stands against this value now?"""

from collections.abc import Callable, Iterator
from functools import lru_cache

from dydcsp._csp.model import HOLDS, MAX_INDEXED_ROWS, Constraint, Share
from dydcsp._solver.messages import Literal, Value

Conflict = frozenset[Literal] | tuple[Literal, ...]
"""The true literals that, with the value in question, break a constraint or complete a nogood."""

# Sharing equal sets saves most of the memory of a large graph.
_shared: Callable[[tuple[Literal, ...]], frozenset[Literal]] = lru_cache(maxsize=1 << 16)(frozenset)


class Conflicts:
    def __init__(self, share: Share) -> None:
        self.literals = {name: [(name, str(i)) for i in range(size)] for name, size in share.sizes.items()}
        self.degrees = dict.fromkeys(share.sizes, 0)
        self.linked: dict[str, dict[str, object]] = {name: {} for name in share.sizes}
        """For each of the agent's variables, those of its others that share a constraint with it."""
        self.checks = 0
        self._indexed: dict[Literal, list[frozenset[Literal]]] = {
            literal: [] for literals in self.literals.values() for literal in literals
        }
        self._looked_up: dict[str, list[Constraint]] = {}
        for constraint in share.constraints:
            self._add(constraint)

    def against(self, literal: Literal, true: set[Literal], value: Callable[[str], Value]) -> list[Conflict]:
        """`true` and `value` show the same values. A constraint with an unknown name is no conflict."""
        self.checks += self.degrees[literal[0]]
        conflicts: list[Conflict] = [*filter(true.issuperset, self._indexed[literal])]
        if self._looked_up:
            conflicts += self._look_up(literal, value)
        return conflicts

    def _add(self, constraint: Constraint) -> None:
        scope, rows, allowed, when = constraint
        guard = () if when is None else ((when, HOLDS),)
        for place, name in enumerate(scope):
            if name not in self.degrees:
                continue
            self.degrees[name] += 1
            if len(self.degrees) > 1:
                self.linked[name].update((other, None) for other in scope if other in self.degrees)
            if allowed or not isinstance(rows, dict) or len(rows) > MAX_INDEXED_ROWS:
                self._looked_up.setdefault(name, []).append(constraint)
                continue
            for row in rows:
                literals = (*zip(scope, row, strict=True), *guard)
                self._indexed[literals[place]].append(_shared(literals[:place] + literals[place + 1 :]))

    def _look_up(self, literal: Literal, value: Callable[[str], Value]) -> Iterator[Conflict]:
        variable, part = literal
        for constraint in self._looked_up.get(variable, ()):
            values = [(part,) if name == variable else value(name) for name in constraint.names]
            if all(values):
                parts = tuple([each[0] for each in values])
                if (parts[: len(constraint.scope)] in constraint.rows) != constraint.allowed:
                    yield tuple(each for each in zip(constraint.names, parts, strict=True) if each != literal)
