"""Turning what a device returns into plain data.

A generator, a lazy sequence or a `__float__` is the driver's code too, and may block or raise. These
functions run on the driver's side, so that the agent is handed nothing that could call back into it.
"""

import json
import math
from collections import namedtuple
from collections.abc import AsyncIterable, Iterable, Iterator, Mapping, Set
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, NamedTuple

from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.readings import MOST_READINGS

MOST_NAMES = 100_000
_DEEPEST = 3


class Answer(NamedTuple):
    outcome: object = None
    error: str | None = None


class Foreign:
    """Stands in for a value of no use to an agent, so that an error can still show it."""

    def __init__(self, value: object) -> None:
        self._shown = str.__str__(repr(value))[:200]

    def __repr__(self) -> str:
        return self._shown


async def sensed(value: object) -> object:
    """The answer of `execute`."""
    if isinstance(value, AsyncIterable):
        items, room = [], _Room()
        async for item in value:
            items.append(item)
            if room.is_filled_by(item):
                break
        value = items
    return _plain(value, _DEEPEST)


async def as_json(value: object) -> object:
    """The result of `perform`, which travels to the client."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=_from_array))
    except (TypeError, ValueError, RecursionError) as error:
        raise TypeError(f"perform returns what JSON can hold: {error}") from None


async def as_cost(value: object) -> float | None:
    if value is None:
        return None
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(cost := _float(value)):
        raise TypeError(f"cost returns a finite number or None, not {value!r:.60}")
    return cost


def _plain(value: Any, depth: int) -> object:
    if value is None or type(value) in (bool, float, int, str):
        return value
    if type(value).__name__ in ("bool", "bool_"):  # numpy's, without importing it
        return bool(value)
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else _float(value)
    if not depth or not isinstance(value, Iterable) or isinstance(value, bytes | bytearray):
        return Foreign(value)
    if isinstance(value, Mapping):
        return {_plain(key, 0): _plain(value[key], depth - 1) for key in _bounded(value)}
    items = [_plain(item, depth - 1) for item in _bounded(value)]
    if isinstance(value, Set) and all(type(item) is str for item in items):
        return set(items)
    if isinstance(value, Reading):
        return Reading._make(items)
    if isinstance(value, tuple) and len(fields := getattr(value, "_fields", ())) == len(items) > 0:
        return _named(type(value).__name__, tuple(map(str.__str__, fields)))(*items)
    return tuple(items) if isinstance(value, tuple) else items


class _Room:
    """An answer may be endless. One reading too many is kept, so that `device check` can tell."""

    def __init__(self) -> None:
        self._names, self._readings = MOST_NAMES, MOST_READINGS + 1

    def is_filled_by(self, item: object) -> bool:
        if isinstance(item, str):
            self._names -= 1
        else:
            self._readings -= 1
        return not (self._names and self._readings)


def _bounded(items: Iterable[object]) -> Iterator[object]:
    room = _Room()
    for item in items:
        yield item
        if room.is_filled_by(item):
            return


def _float(value: Real) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _from_array(value: Any) -> object:
    if not hasattr(value, "tolist"):  # as numpy's arrays and numbers do
        raise TypeError(f"{value!r:.60} is no list, dict, string or number")
    return value.tolist()


@lru_cache(64)
def _named(name: str, fields: tuple[str, ...]) -> Any:
    return namedtuple(name if name.isidentifier() else "tuple", fields, rename=True)
