"""Taking values from lines that anything may have damaged: what has the wrong shape counts as absent."""

from typing import Any


def names(value: object) -> tuple[str, ...]:
    return tuple(each for each in items(value) if isinstance(each, str))


def items(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def text(value: object) -> str:
    return value if isinstance(value, str) else ""


def whole(value: object) -> int:
    return value if type(value) is int and 0 <= value < 2**53 else 0


def number(value: object) -> float | None:
    return value if isinstance(value, int | float) and abs(value) < 2**53 else None
