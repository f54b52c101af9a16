"""The cost functions of pyDCOP files: Python's syntax, interpreted by simpleeval and never executed.

Only the few operations listed here are let through. There are no loops, attributes or large numbers,
and only single values can be assigned, so one evaluation takes time in proportion to `size`.
"""

import ast
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from simpleeval import DEFAULT_OPERATORS, EvalWithCompoundTypes, InvalidExpression

from dydcsp._allocation.rules import quote

MAX_LENGTH = 20_000
_MAX_BITS = 256


class ExpressionError(ValueError):
    """The expression is not one that can be read, or it fails for some values."""


def _power(base: float, exponent: float) -> Any:
    if abs(exponent) > _MAX_BITS:
        raise OverflowError(f"an exponent may be at most {_MAX_BITS}")
    return base**exponent


def _round(number: float, digits: int | None = None) -> float:
    return round(number, None if digits is None else max(-_MAX_BITS, min(digits, _MAX_BITS)))


def _small(function: Callable[..., Any], *arguments: object) -> Any:
    if type(value := function(*arguments)) is int and value.bit_length() > _MAX_BITS:
        raise OverflowError("a number grows too large")
    return value


def _on_numbers(operation: Callable[..., Any], *operands: object) -> Any:
    for operand in operands:
        if not isinstance(operand, int | float) or (
            type(operand) is int and operand.bit_length() > _MAX_BITS
        ):
            raise TypeError(f"arithmetic needs numbers of moderate size, not {quote(operand)}")
    return _small(operation, *operands)


_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.USub, ast.UAdd)
_BITS = (ast.BitAnd, ast.BitOr, ast.BitXor)
_LOGIC = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn, ast.Not)
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{kind: partial(_on_numbers, DEFAULT_OPERATORS[kind]) for kind in (*_ARITHMETIC, *_BITS)},
    **{kind: DEFAULT_OPERATORS[kind] for kind in _LOGIC},
    ast.Pow: partial(_on_numbers, _power),
    ast.Is: lambda left, right: type(left) is type(right) and left == right,
    ast.IsNot: lambda left, right: type(left) is not type(right) or left != right,
}
_FUNCTIONS = {
    each.__name__: partial(_small, each) for each in (abs, all, any, bool, float, int, len, max, min, set)
}
_FUNCTIONS |= {"round": partial(_small, _round), "sum": partial(_small, lambda items: sum(items))}
_SYNTAX = (
    ast.If,
    ast.Return,
    ast.Pass,
    ast.IfExp,
    ast.Tuple,
    ast.List,
    ast.Set,
    ast.Subscript,
    ast.Compare,
    ast.BoolOp,
)


class Expression:
    """One expression, or the body of a function made of `if`, assignments and `return`."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ExpressionError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
        self._read, self._assigned, self.size = dict[str, None](), set[str](), 0
        self._evaluator = EvalWithCompoundTypes(_OPERATORS, dict(_FUNCTIONS))
        try:
            with warnings.catch_warnings(action="ignore"):
                self._body = ast.parse(textwrap.dedent(text).strip()).body
            if len(self._body) == 1 and isinstance(self._body[0], ast.Expr):
                self._body = [ast.Return(self._body[0].value)]
            for statement in self._body:
                self._check(statement)
        except SyntaxError as error:
            raise ExpressionError(f"it is not a valid expression: {error.msg}") from None
        except (RecursionError, MemoryError):
            raise ExpressionError("it is nested too deeply") from None
        self.names = [name for name in self._read if name not in self._assigned]

    def evaluate(self, values: Mapping[str, object]) -> object:
        self._evaluator.names = dict(values)
        try:
            return self._run(self._body)
        except (
            ArithmeticError,
            TypeError,
            ValueError,
            LookupError,
            RecursionError,
            InvalidExpression,
        ) as error:
            raise ExpressionError(
                f"{error} has no value" if type(error) is KeyError else str(error)[:200]
            ) from None

    def _check(self, node: ast.AST) -> None:
        self.size += 1
        parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr | ast.stmt)]
        match node:
            case ast.Constant(value=int() | float() | str() as constant):
                self.size += len(constant) // 16 if isinstance(constant, str) else 0
            case ast.Name(id=name):
                self._read[name] = None
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AugAssign(target=ast.Name(id=name)):
                self._assigned.add(name)
            case ast.Call(func=ast.Name(id=function), keywords=[]) if function in _FUNCTIONS:
                del parts[0]
            case ast.BinOp(op=kind) | ast.UnaryOp(op=kind) if type(kind) in _OPERATORS:
                pass
            case _ if not isinstance(node, _SYNTAX) and (type(node) is not ast.Dict or None in node.keys):
                allowed = (
                    f"arithmetic, comparisons, if, and, or, not, and the functions {', '.join(_FUNCTIONS)}"
                )
                raise ExpressionError(f"{quote(ast.unparse(node))} is not supported; use {allowed}")
        for part in parts:
            self._check(part)

    def _run(self, statements: Sequence[ast.stmt]) -> object:
        """None unless one of them returns."""
        names, value_of = self._evaluator.names, partial(self._evaluator.eval, "the function")
        for node in statements:
            match node:
                case ast.Return(value=ast.expr() as value):
                    return value_of(value)
                case ast.If() if (
                    result := self._run(node.body if value_of(node.test) else node.orelse)
                ) is not None:
                    return result
                case ast.AugAssign(target=ast.Name(id=name)):
                    names[name] = value_of(ast.BinOp(node.target, node.op, node.value))
                case ast.Assign(targets=[ast.Name(id=name)]):
                    names[name] = value_of(node.value)
                    if not isinstance(names[name], int | float | str):
                        raise TypeError("only a number or a text can be assigned")
        return None
