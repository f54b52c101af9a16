"""pyDCOP's YAML files, read as satisfaction problems: a cost of 0 allows, and one of `infinity` forbids.

Agents, routes, hosting costs and other keys say nothing about the solutions, and are passed over.
"""

import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, ConfigDict, WrapValidator

from dydcsp._allocation.rules import Place, check_name, quote, suggest
from dydcsp._csp.model import MAX_VALUES, DyDcsp, Variable
from dydcsp._csp.tables import combinations, tabulate
from dydcsp._errors import InputError
from dydcsp._files.document import Document, Items, Number, Section
from dydcsp._files.expression import Expression, ExpressionError
from dydcsp._files.limits import Budget
from dydcsp._files.tree import Quoted

_RANGE = re.compile(r"\[?\s*([-+]?[0-9]{1,18})\s*\.\.\s*([-+]?[0-9]{1,18})\s*\]?")
_WORD = re.compile(r"'([^']*)'|\"([^\"]*)\"|(\||[^\s|]+)")
_MAX_TEXT = 200
_YAML: Any = yaml.SafeLoader("")

# pydantic would turn a `Quoted` into a plain text.
_Word = Annotated[str, WrapValidator(lambda value, check: check(value) and value)]
_Words = Annotated[Items[_Word], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
_Cost = Callable[[Mapping[str, Hashable]], object]


class _Open(Section):
    model_config = ConfigDict(extra="ignore")


class _Domain(_Open):
    values: _Words


class _Variable(_Open):
    domain: str
    cost_function: str | None = None
    noise_level: Number = 0


class _External(_Open):
    domain: str
    initial_value: _Word


class _Constraint(_Open):
    type: Literal["intention", "extensional"]
    function: str | None = None
    source: str | None = None
    partial: dict[str, _Word] | None = None
    variables: _Words | None = None
    default: str | None = None
    values: dict[str, _Word] | None = None


class _File(_Open):
    objective: Literal["min", "max"] = "min"
    domains: dict[str, _Domain]
    variables: dict[str, _Variable]
    external_variables: dict[str, _External] | None = None
    constraints: dict[str, _Constraint] | None = None


_PASSED_OVER = ("name", "description", "agents", "routes", "hosting_costs", "distribution_hints")


def parse_pydcop(document: Document, infinity: float) -> DyDcsp:
    file = document.validate(_File)
    for key in document.data:
        # A misspelt "constraints" would otherwise make any problem solvable.
        if key not in (*_File.model_fields, *_PASSED_OVER) and (hint := suggest(key, _File.model_fields)):
            raise document.error((key,), f"unknown key {quote(key)}{hint}")
    if file.objective == "max":
        raise document.error(
            ("objective",), "the objective must be min: a cost of 0 allows, and a high one forbids"
        )
    if not file.variables:
        raise document.error(("variables",), "there are no variables")
    return _Reader(document, file, infinity).read()


class _Reader:
    def __init__(self, document: Document, file: _File, infinity: float) -> None:
        self._document = document
        self._file = file
        self._infinity = infinity
        self._budget = Budget(document.path)
        self._problem = DyDcsp()
        self._external: dict[str, Hashable] = {}
        self._domains: dict[str, tuple[Hashable, ...]] = {}
        """By variable, external or not."""
        self._place: Place = ()
        self._subject = ""

    def read(self) -> DyDcsp:
        file = self._file
        domains = {name: self._domain(name, domain.values) for name, domain in file.domains.items()}
        for section, variables in (
            ("variables", file.variables),
            ("external_variables", file.external_variables),
        ):
            for name, each in (variables or {}).items():
                self._turn_to("variable", section, name)
                with self._document.placing_errors(*self._place):
                    check_name(name, "variable")
                if name in self._domains:
                    raise self._error("it is also listed under variables")
                if each.domain not in domains:
                    raise self._error(f"unknown domain {quote(each.domain)}{suggest(each.domain, domains)}")
                self._domains[name] = domains[each.domain]
                self._spend(len(self._domains[name]))
                if isinstance(each, _External):
                    self._external[name] = self._value(name, each.initial_value)
                else:
                    self._problem.variables[name] = Variable(name, self._domains[name])

        for name, constraint in (file.constraints or {}).items():
            self._turn_to("constraint", "constraints", name)
            if constraint.type == "extensional":
                self._add_table(constraint)
            elif constraint.source:
                raise self._error(
                    "its source file would have to be run as Python; write the function in place"
                )
            else:
                self._add_function(constraint.function, constraint.partial or {})
        for name, variable in file.variables.items():
            self._turn_to("the cost function of variable", "variables", name)
            if variable.cost_function is not None:
                self._add_function(variable.cost_function, {})
                if variable.noise_level:
                    raise self._error("noise_level makes its costs soft")
        return self._problem

    def _domain(self, name: str, words: Sequence[str]) -> tuple[Hashable, ...]:
        self._turn_to("domain", "domains", name)
        if any(len(word) > _MAX_TEXT for word in words):
            raise self._error(f"a value may be at most {_MAX_TEXT} characters long")
        span = _RANGE.fullmatch(words[0]) if len(words) == 1 else None
        values = range(int(span[1]), int(span[2]) + 1) if span else [_scalar(word) for word in words]
        if not 0 < len(values) <= MAX_VALUES:
            raise self._error(f"it needs from 1 to {MAX_VALUES:,} values")
        self._spend(len(values))
        if len(set(values)) < len(values):
            raise self._error("it has the same value twice")
        if any(type(value) is float and not math.isfinite(value) for value in values):
            raise self._error("a value must be finite")
        return tuple(values)

    def _add_function(self, text: str | None, partial: Mapping[str, str]) -> None:
        if text is None:
            raise self._error("the key 'function' is missing")
        try:
            expression = Expression(text)
        except ExpressionError as error:
            raise self._error(str(error)) from None
        self._check_known([*expression.names, *partial])
        fixed = {name: self._value(name, word) for name, word in partial.items()}
        self._add(expression.names, expression.evaluate, expression.size, fixed)

    def _add_table(self, constraint: _Constraint) -> None:
        names = constraint.variables
        if not names or len(set(names)) < len(names):
            raise self._error("the key 'variables' must list at least one variable, and none twice")
        self._check_known(names)
        costs: dict[tuple[Hashable, ...], object] = {}
        for cost, text in (constraint.values or {}).items():
            for words in _rows(text):
                if len(words) != len(names):
                    raise self._error(f"the row {quote(' '.join(words))} needs {len(names)} values")
                self._spend(sum(len(self._domains[name]) // 16 + 1 for name in names))
                # A lone value is YAML's to read. In a row, pyDCOP looks for a value that prints as the word.
                row = tuple(map(self._value, names, [text] if words == [text] else map(Quoted, words)))
                if costs.setdefault(row, _number(cost)) != _number(cost):
                    raise self._error(f"the row {quote(' '.join(words))} has two costs")
        default = None if constraint.default is None else _number(constraint.default)
        self._add(names, lambda values: costs.get(tuple([values[name] for name in names]), default), 1, {})

    def _add(self, names: Sequence[str], cost_of: _Cost, steps: int, partial: Mapping[str, Hashable]) -> None:
        fixed = {name: self._external[name] for name in names if name in self._external} | dict(partial)
        scope = tuple([name for name in names if name not in fixed])
        domains = [self._domains[name] for name in scope]
        self._spend(combinations(domains) * (steps + len(names)) + len(scope) ** 2)

        def allows(*row: Hashable) -> bool:
            values = dict(zip(scope, row, strict=True), **fixed)
            try:
                cost = cost_of(values)
            except ExpressionError as error:
                raise self._error(f"it fails{_at(values)}: {error}") from None
            if cost is None:
                raise self._error(f"it gives no cost{_at(values)}")
            if not isinstance(cost, int | float) or not (cost == 0 or cost >= self._infinity):
                raise self._error(
                    f"it costs {quote(cost)}{_at(values)}, but a cost must be 0 (allowed) or at least "
                    f"{self._infinity:g} (forbidden); --infinity sets the least cost that forbids"
                )
            return cost == 0

        if scope:
            self._problem.constraints.append(tabulate(scope, domains, allows))
        elif not allows():
            self._problem.constraints.append(self._problem.contradiction())

    def _value(self, variable: str, word: str) -> Hashable:
        domain = self._domains[variable]
        as_yaml = (value for reading in [_scalar(str(word))] for value in domain if value == reading)
        as_printed = (value for value in domain if str(value) == word)
        for value in chain(as_printed, as_yaml) if isinstance(word, Quoted) else chain(as_yaml, as_printed):
            return value
        raise self._error(f"{quote(word)} is not a value of {quote(variable)}")

    def _check_known(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self._domains:
                raise self._error(f"unknown variable {quote(name)}{suggest(name, self._domains)}")

    def _turn_to(self, kind: str, section: str, name: str) -> None:
        self._place, self._subject = (section, name), f"{kind} {quote(name)}"

    def _spend(self, size: int) -> None:
        self._budget.spend(lambda: self._document.line_of(self._place), size, self._subject)

    def _error(self, cause: str) -> InputError:
        return self._document.error(self._place, f"{self._subject}: {cause}")


def _rows(text: str) -> list[list[str]]:
    """The rows in "R G | G 'light blue'"."""
    rows: list[list[str]] = [[]]
    for single, double, bare in _WORD.findall(text):
        if bare == "|":
            rows.append([])
        else:
            rows[-1].append(single or double or bare)
    return [row for row in rows if row]


def _scalar(word: str) -> Any:
    """As pyDCOP reads it, which is as YAML 1.1: `on` is true, `010` is 8, and `1e3` is text."""
    tag = _YAML.resolve(yaml.ScalarNode, word, (not isinstance(word, Quoted), False))
    if tag.endswith(("bool", "int", "float", "null")) and len(word) <= _MAX_TEXT:
        with suppress(ValueError):
            return _YAML.yaml_constructors[tag](_YAML, yaml.ScalarNode(tag, word))
    return str(word)


def _number(word: str) -> Any:
    with suppress(ValueError):
        return float(value) if isinstance(value := _scalar(str(word)), str) else value
    return word


def _at(values: Mapping[str, Hashable]) -> str:
    shown = ", ".join(f"{name} = {quote(value)}" for name, value in list(values.items())[:8])
    return f" for {shown}" if shown else ""
