"""A DyDCSP (section 4) in the form that agents work with, and each agent's share of it.

A value is known by its place in the domain, written as text: the solver's "part". Users' values and functions
therefore never need to travel.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

Row = tuple[str, ...]
"""One part for each variable of a constraint."""

MAX_VALUES = 10_000
MAX_INDEXED_ROWS = 256
"""A constraint that forbids more rows than this is looked up, and not indexed."""

HOLDS = "holds"
"""The value of a predicate that holds. One that does not has no value, and no nogood rests on that."""


class Rows(Protocol):
    def __contains__(self, row: Row, /) -> bool: ...


class Variable(NamedTuple):
    owner: str
    values: tuple[Hashable, ...]


class Predicate(NamedTuple):
    owner: str
    holds: bool


class Constraint(NamedTuple):
    scope: tuple[str, ...]
    rows: Rows
    """A dictionary, for its fixed order, unless the rows are too many to list."""
    allowed: bool = False
    """Whether the rows are the only ones allowed, or those forbidden."""
    when: str | None = None
    """The predicate of a dynamic constraint."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.scope if self.when is None else (*self.scope, self.when)


@dataclass
class Share:
    """All that one agent is told of a problem, beside who owns each name."""

    sizes: dict[str, int] = field(default_factory=dict)
    """How many values each of its variables has."""
    constraints: list[Constraint] = field(default_factory=list)
    audiences: dict[str, dict[str, None]] = field(default_factory=dict)
    """For each of its variables and predicates, the other agents that have a constraint on it."""
    leaders: list[str] = field(default_factory=list)
    """The variables in its constraints whose owners have more constraints than it has."""
    reach: Collection[str] | None = None
    """The agents that it can send to, if not all."""


@dataclass
class DyDcsp:
    variables: dict[str, Variable] = field(default_factory=dict)
    predicates: dict[str, Predicate] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)

    def copy(self) -> "DyDcsp":
        return DyDcsp(dict(self.variables), dict(self.predicates), list(self.constraints))

    def owners(self) -> dict[str, str]:
        return {name: each.owner for name, each in (self.variables | self.predicates).items()}

    def shares(self) -> dict[str, Share]:
        owners = self.owners()
        shares = {owner: Share() for owner in owners.values()}
        for name, owner in owners.items():
            shares[owner].audiences[name] = {}
        for name, variable in self.variables.items():
            shares[variable.owner].sizes[name] = len(variable.values)
        for constraint in self.constraints:
            agents = dict.fromkeys([owners[name] for name in constraint.scope])
            for agent in agents:
                shares[agent].constraints.append(constraint)
            for name in constraint.names:
                audience = shares[owners[name]].audiences[name]
                audience.update(agents)
                audience.pop(owners[name], None)
        for share in shares.values():
            names = dict.fromkeys([name for constraint in share.constraints for name in constraint.scope])
            own = len(share.constraints)
            share.leaders = [name for name in names if len(shares[owners[name]].constraints) > own]
        return shares

    def assignment(self, parts: Mapping[str, str]) -> dict[str, Hashable]:
        return {name: variable.values[int(parts[name])] for name, variable in self.variables.items()}

    def contradiction(self) -> Constraint:
        """A constraint that nothing satisfies, for one that has no variable of its own."""
        return Constraint((next(iter(self.variables)),), {}, allowed=True)
