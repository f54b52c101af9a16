"""Constraints that were given as functions, turned into rows."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import compress, product
from math import prod

from dydcsp._allocation.rules import quote
from dydcsp._csp.model import MAX_INDEXED_ROWS, Constraint, Row
from dydcsp._errors import InputError

MAX_COMBINATIONS = 2_000_000

Domains = Sequence[Sequence[Hashable]]


@dataclass(frozen=True)
class FunctionRows:
    """The rows that a function allows, where they are too many to list."""

    domains: Domains
    test: Callable[..., object]

    def __contains__(self, row: Row) -> bool:
        return bool(self.test(*[domain[int(part)] for domain, part in zip(self.domains, row, strict=True)]))


def combinations(domains: Domains) -> int:
    return prod(map(len, domains))


def tabulate(scope: tuple[str, ...], domains: Domains, test: Callable[..., object]) -> Constraint:
    """List the forbidden rows, unless they are too many to index and the allowed ones are fewer."""
    broken = [not test(*values) for values in product(*domains)]
    allowed = sum(broken) > max(MAX_INDEXED_ROWS, len(broken) // 2)
    rows = product(*[map(str, range(len(domain))) for domain in domains])
    chosen = [not each for each in broken] if allowed else broken
    return Constraint(scope, dict.fromkeys(compress(rows, chosen)), allowed)


def as_table(constraint: Constraint) -> Constraint:
    """The constraint with its rows listed, so that it can be sent to another process."""
    rows = constraint.rows
    if not isinstance(rows, FunctionRows):
        return constraint
    if (count := combinations(rows.domains)) > MAX_COMBINATIONS:
        raise InputError(
            f"the constraint on {quote(list(constraint.scope))} has {count:,} combinations of values, "
            f"and at most {MAX_COMBINATIONS:,} can be tried to send it to other processes; "
            "split it, or give it as a table"
        )
    return tabulate(constraint.scope, rows.domains, rows.test)._replace(when=constraint.when)
