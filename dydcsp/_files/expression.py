"""The cost functions of pyDCOP files: Python's syntax, parsed but never executed.

The tree is turned into calls of the few operations listed here. There are no loops, attributes or large
numbers, and only single values can be assigned, so one evaluation takes time in proportion to `size`.
"""

import ast
import operator
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dydcsp._allocation.rules import quote

MAX_LENGTH = 20_000
_MAX_BITS = 256

_Names = dict[str, Any]
_Part = Callable[[_Names], Any]


class ExpressionError(ValueError):
    """The expression is not one that can be read, or it fails for some values."""


def _power(base: float, exponent: float) -> Any:
    if abs(exponent) > _MAX_BITS:
        raise OverflowError(f"an exponent may be at most {_MAX_BITS}")
    return base**exponent


def _round(number: float, digits: int | None = None) -> float:
    return round(number, None if digits is None else max(-_MAX_BITS, min(digits, _MAX_BITS)))


_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: _power,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: lambda left, right: type(left) is type(right) and left == right,
    ast.IsNot: lambda left, right: type(left) is not type(right) or left != right,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "all": all,
    "any": any,
    "bool": bool,
    "float": float,
    "int": int,
    "len": len,
    "max": max,
    "min": min,
    "round": _round,
    "set": set,
    "sum": lambda items: sum(items),
}
_COLLECTIONS: dict[type, Callable[..., Any]] = {ast.Tuple: tuple, ast.List: list, ast.Set: set}


class Expression:
    """One expression, or the body of a function made of `if`, assignments and `return`."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ExpressionError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
        self._read: dict[str, None] = {}
        self._assigned: set[str] = set()
        self.size = 0
        try:
            with warnings.catch_warnings(action="ignore"):
                body = ast.parse(textwrap.dedent(text).strip()).body
            lone = body[0] if len(body) == 1 else None
            self._run = self._expression(lone.value) if isinstance(lone, ast.Expr) else self._block(body)
        except SyntaxError as error:
            raise ExpressionError(f"it is not a valid expression: {error.msg}") from None
        except (RecursionError, MemoryError):
            raise ExpressionError("it is nested too deeply") from None
        self.names = [name for name in self._read if name not in self._assigned]

    def evaluate(self, values: Mapping[str, object]) -> object:
        try:
            return self._run(dict(values))
        except (ArithmeticError, TypeError, ValueError, LookupError, RecursionError) as error:
            cause = f"{error} has no value" if isinstance(error, KeyError) else str(error)
            raise ExpressionError(cause[:200]) from None

    def _block(self, statements: Sequence[ast.stmt]) -> _Part:
        """A statement gives None unless it returns."""
        parts = [self._statement(statement) for statement in statements]
        return lambda names: next((result for part in parts if (result := part(names)) is not None), None)

    def _statement(self, node: ast.stmt) -> _Part:
        self.size += 1
        match node:
            case ast.Return(value=ast.expr() as value):
                return self._expression(value)
            case ast.If():
                return _choice(self._expression(node.test), self._block(node.body), self._block(node.orelse))
            case ast.Assign(targets=[ast.Name(id=name)]):
                return self._assignment(name, node.value)
            case ast.AugAssign(target=ast.Name(id=name)):
                return self._assignment(name, ast.BinOp(ast.Name(name, ast.Load()), node.op, node.value))
            case ast.Pass():
                return lambda names: None
        raise _unsupported(node)

    def _assignment(self, name: str, node: ast.expr) -> _Part:
        value = self._expression(node)
        self._assigned.add(name)

        def assign(names: _Names) -> None:
            names[name] = value(names)
            if not isinstance(names[name], int | float | str):
                raise TypeError("only a number or a text can be assigned")

        return assign

    def _expression(self, node: ast.expr) -> _Part:
        self.size += 1
        match node:
            case ast.Constant(value=int() | float() | str() as constant):
                self.size += len(constant) // 16 if isinstance(constant, str) else 0
                return lambda names: constant
            case ast.Name(id=name):
                self._read[name] = None
                return operator.itemgetter(name)
            case ast.IfExp():
                return _choice(*map(self._expression, (node.test, node.body, node.orelse)))
            case ast.BoolOp():
                return _first_that_is(isinstance(node.op, ast.Or), [*map(self._expression, node.values)])
            case ast.Compare():
                tests = [_COMPARISONS[type(each)] for each in node.ops]
                return _chain(tests, [*map(self._expression, (node.left, *node.comparators))])
            case ast.UnaryOp(op=ast.Not()):
                return self._call(operator.not_, node.operand)
            case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
                return self._call(_on_numbers(_ARITHMETIC[type(node.op)]), node.operand)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._call(_on_numbers(_ARITHMETIC[type(node.op)]), node.left, node.right)
            case ast.Call(func=ast.Name(id=function), keywords=[]) if function in _FUNCTIONS:
                return self._call(_FUNCTIONS[function], *node.args)
            case ast.Tuple() | ast.List() | ast.Set():
                collection = _COLLECTIONS[type(node)]
                return self._call(lambda *items: collection(items), *node.elts)
            case ast.Dict() if None not in node.keys:
                pairs = [
                    ast.Tuple([k, v], ast.Load()) for k, v in zip(node.keys, node.values, strict=True) if k
                ]
                return self._call(lambda *items: dict(items), *pairs)
            case ast.Subscript():
                return self._call(operator.getitem, node.value, node.slice)
        raise _unsupported(node)

    def _call(self, function: Callable[..., Any], *nodes: ast.expr) -> _Part:
        arguments = [*map(self._expression, nodes)]
        return lambda names: _small(function(*[argument(names) for argument in arguments]))


def _choice(test: _Part, then: _Part, otherwise: _Part) -> _Part:
    return lambda names: then(names) if test(names) else otherwise(names)


def _first_that_is(truth: bool, parts: Sequence[_Part]) -> _Part:
    def run(names: _Names) -> Any:
        for part in parts:
            if bool(value := part(names)) is truth:
                break
        return value

    return run


def _chain(tests: Sequence[Callable[[Any, Any], Any]], parts: Sequence[_Part]) -> _Part:
    first, links = parts[0], list(zip(tests, parts[1:], strict=True))

    def run(names: _Names) -> bool:
        left = first(names)
        for test, part in links:
            right = part(names)
            if not test(left, right):
                return False
            left = right
        return True

    return run


def _on_numbers(operation: Callable[..., Any]) -> Callable[..., Any]:
    def run(*operands: object) -> Any:
        for operand in operands:
            if not isinstance(_small(operand), int | float):
                raise TypeError(f"arithmetic needs numbers, not {quote(operand)}")
        return operation(*operands)

    return run


def _small(value: Any) -> Any:
    if type(value) is int and value.bit_length() > _MAX_BITS:
        raise OverflowError("a number grows too large")
    return value


def _unsupported(node: ast.AST) -> ExpressionError:
    return ExpressionError(
        f"{quote(ast.unparse(node))} is not supported; use arithmetic, comparisons, if, and, or, not, "
        f"and the functions {', '.join(_FUNCTIONS)}"
    )
