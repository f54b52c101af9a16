"""How a user states a DyDCSP."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import islice

from dydcsp._allocation.rules import check_flag, check_name, listed, quote, suggest
from dydcsp._csp.model import MAX_VALUES, Constraint, DyDcsp, Predicate, Row, Variable
from dydcsp._csp.tables import FunctionRows, combinations, tabulate
from dydcsp._errors import InputError

_TABULATED_AT_ONCE = 65_536


class ConstraintProblem:
    """Variables with owners, constraints between them, and predicates that switch constraints on and off."""

    def __init__(self) -> None:
        self._model = DyDcsp()

    def variable(self, name: str, values: Iterable[Hashable], *, owner: str | None = None) -> None:
        """Add a variable. With no `owner`, it belongs to an agent of the same name."""
        owner = name if owner is None else owner
        self._check_new(name, "variable", owner)
        try:
            domain = tuple(islice(values, MAX_VALUES + 1))
            distinct = len(set(domain))
        except TypeError as error:
            raise InputError(f"variable {quote(name)} needs a list of hashable values: {error}") from None
        if not 0 < len(domain) <= MAX_VALUES:
            raise InputError(f"variable {quote(name)} needs from 1 to {MAX_VALUES:,} values")
        if distinct < len(domain):
            raise InputError(f"variable {quote(name)} has the same value twice")
        if isinstance(values, set | frozenset):
            domain = tuple(sorted(domain, key=repr))  # The order of a set differs from run to run.
        self._model.variables[name] = Variable(owner, domain)

    def predicate(self, name: str, *, owner: str, holds: bool = False) -> None:
        """Add a fact that `owner` observes, and that may change while the search goes on."""
        self._check_new(name, "predicate", owner)
        check_flag(holds, "holds")
        self._model.predicates[name] = Predicate(owner, holds)

    def constraint(
        self,
        variables: Sequence[str],
        test: Callable[..., object] | None = None,
        *,
        allowed: Iterable[Sequence[Hashable]] | None = None,
        forbidden: Iterable[Sequence[Hashable]] | None = None,
        when: str | None = None,
    ) -> None:
        """Add a constraint: a `test` that takes a value of each variable, or a table of rows of values.

        With `when`, the constraint is in force only while that predicate holds.
        """
        scope = listed(variables, "the variables of a constraint")
        place = f"the constraint on {quote(list(scope))}"
        for name in scope:
            if name not in self._model.variables:
                raise InputError(
                    f"{place}: unknown variable {quote(name)}{suggest(name, self._model.variables)}"
                )
        if not scope or len(set(scope)) < len(scope):
            raise InputError(f"{place} must name at least one variable, and none twice")
        if when is not None and when not in self._model.predicates:
            raise InputError(
                f"{place}: unknown predicate {quote(when)}{suggest(when, self._model.predicates)}"
            )
        if sum(each is not None for each in (test, allowed, forbidden)) != 1:
            raise InputError(f"{place} needs exactly one of a test, `allowed` and `forbidden`")

        domains = [self._model.variables[name].values for name in scope]
        if (table := forbidden if allowed is None else allowed) is not None:
            constraint = Constraint(scope, _rows(table, domains, place), allowed is not None)
        elif not callable(test):
            raise InputError(
                f"{place}: the test must be a function; give a table as `allowed` or `forbidden`"
            )
        elif combinations(domains) <= _TABULATED_AT_ONCE:
            constraint = tabulate(scope, domains, test)
        else:
            constraint = Constraint(scope, FunctionRows(domains, test), allowed=True)
        self._model.constraints.append(constraint._replace(when=when))

    def _check_new(self, name: str, kind: str, owner: str) -> None:
        check_name(name, kind)
        check_name(owner, "agent")
        if name in self._model.variables or name in self._model.predicates:
            raise InputError(f"there is already a variable or a predicate named {quote(name)}")


def model_of(problem: ConstraintProblem) -> DyDcsp:
    """The problem as it stands now, safe from later additions."""
    if not isinstance(problem, ConstraintProblem):
        raise InputError(f"expected a ConstraintProblem, not {quote(problem)}")
    return problem._model.copy()


def problem_of(model: DyDcsp) -> ConstraintProblem:
    problem = ConstraintProblem()
    problem._model = model
    return problem


def _rows(
    table: Iterable[Sequence[Hashable]], domains: Sequence[Sequence[Hashable]], place: str
) -> dict[Row, None]:
    parts = [{value: str(index) for index, value in enumerate(domain)} for domain in domains]
    rows: dict[Row, None] = {}
    for row in table:
        try:
            rows[tuple([part[value] for part, value in zip(parts, row, strict=True)])] = None
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{place}: the row {quote(row)} is not one value of each variable") from None
    return rows
