"""What a user asks for in a job, and the limits on that."""

import json
from collections.abc import Mapping
from hashlib import blake2b
from typing import Any, NamedTuple

from dydcsp._allocation.rules import PlacedError, check_name, check_number, listed, quote, suggest
from dydcsp._allocation.task import MAX_PRIORITY

MOST_JSON_BYTES = 8192
"""For a job's `data`, and for what one member's `perform` returns."""
MOST_DEPTH = 64
MOST_POOL_BYTES = 6000
"""For `of` as it is written. A bare operation name stands for any number of agents."""
MOST_POOL = 1000
MOST_TEAM = 32
MOST_OPEN = 1000
"""Open jobs that one agent keeps."""
ATTEMPTS = 3
"""A job fails once `perform` has raised in so many attempts."""
RETAINED = 50_000
"""Each agent remembers how its last so many jobs ended."""
RETAINED_WHOLE = 1000
"""Of the latest it keeps the team and results too."""


class Terms(NamedTuple):
    """Two submissions are the same job if their terms are equal."""

    name: str
    size: int
    of: tuple[str, ...]
    """Each is AGENT.OPERATION, or a bare operation that stands for every agent that has it."""
    priority: float
    value: float
    data: str
    """JSON text. Only a device's own code ever gets it parsed."""

    @property
    def digest(self) -> int:
        same = [*self._replace(of=tuple(sorted(self.of)), data=""), json.loads(self.data)]
        return int.from_bytes(blake2b(json.dumps(same, sort_keys=True).encode(), digest_size=7).digest())


def checked_terms(
    name: Any, size: Any, of: Any, *, priority: Any = 0, value: Any = 1, data: Any = None
) -> Terms:
    """Raises `InputError`, with the place within the job."""
    check_name(name, "job", ("name",))
    try:
        check_number(size, "the k of 'any k'", ("any",), least=1, most=MOST_TEAM, whole=True)
        check_number(priority, "priority", ("priority",), least=-MAX_PRIORITY, most=MAX_PRIORITY)
        check_number(value, "value", ("value",), least=0, most=MAX_PRIORITY)
        pool, text = _checked_of(of), as_json(data, "data")
    except PlacedError as error:
        raise PlacedError(f"job {quote(name)}: {error}", error.place) from None
    return Terms(name, int(size), pool, float(priority) + 0.0, float(value), text)


def as_json(value: object, what: str) -> str:
    """Raises `InputError` unless the value is JSON of a size that may travel with a job."""
    try:
        _check_shape(value, MOST_DEPTH)
        text = json.dumps(value, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
        size = len(text.encode())
    except (TypeError, ValueError) as error:
        raise PlacedError(f"{what} is not JSON: {error}", (what,)) from None
    if size > MOST_JSON_BYTES:
        cause = f"{what} is {size:,} bytes of JSON, which is more than the limit of {MOST_JSON_BYTES:,}"
        raise PlacedError(cause, (what,))
    return text


def pool_of(of: tuple[str, ...], agents: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """Each agent that `of` names, and which of its operations. What `agents` lacks is left out."""
    pool: dict[str, dict[str, None]] = {}
    for entry in of:
        named, _, operation = entry.rpartition(".")
        for agent in [named] if "." in entry else agents:
            if operation in agents.get(agent, ()):
                pool.setdefault(agent, {})[operation] = None
    return {agent: tuple(operations) for agent, operations in pool.items()}


def check_pool(terms: Terms, agents: Mapping[str, tuple[str, ...]]) -> None:
    """Raises `InputError` unless these agents could do the job."""
    job = f"job {quote(terms.name)}"
    for index, entry in enumerate(terms.of):
        agent, _, operation = entry.rpartition(".")
        if "." not in entry and not any(operation in own for own in agents.values()):
            known = dict.fromkeys(each for own in agents.values() for each in own)
            cause = f"no agent has the operation {quote(operation)}{suggest(operation, known)}"
        elif "." in entry and agent not in agents:
            cause = f"unknown agent {quote(agent)} in {quote(entry)}{suggest(agent, agents)}"
        elif "." in entry and operation not in agents[agent]:
            cause = (
                f"agent {quote(agent)} has no operation {quote(operation)}, only {quote([*agents[agent]])}"
            )
        else:
            continue
        raise PlacedError(f"{job}: {cause}", ("of", index))
    count = len(pool_of(terms.of, agents))
    if count < terms.size:
        raise PlacedError(f"{job}: it needs {terms.size} agents, but its pool has {count}", ("any",))
    if count > MOST_POOL:
        cause = f"its pool of {count:,} agents is more than the limit of {MOST_POOL:,}"
        raise PlacedError(f"{job}: {cause}", ("of",))


def _checked_of(of: Any) -> tuple[str, ...]:
    if isinstance(of, Mapping):
        raise PlacedError(f"'of' must be a list of operations, not {quote(of)}", ("of",))
    entries = listed(of, "'of'", ("of",))
    if not entries:
        raise PlacedError("'of' names no operation", ("of",))
    for index, entry in enumerate(entries):
        if not isinstance(entry, str) or not entry or not entry.isprintable():
            raise PlacedError(f"{quote(entry)} is neither OPERATION nor AGENT.OPERATION", ("of", index))
    if (size := sum(len(entry.encode()) + 3 for entry in entries)) > MOST_POOL_BYTES:
        raise PlacedError(
            f"'of' takes {size:,} bytes, which is more than the limit of {MOST_POOL_BYTES:,}; "
            "a bare operation name stands for every agent that has it",
            ("of",),
        )
    return tuple(dict.fromkeys(entries))


def _check_shape(value: object, depth: int) -> None:
    if isinstance(value, dict | list | tuple):
        if not depth:
            raise ValueError(f"it is nested more than {MOST_DEPTH} deep")
        if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
            raise ValueError("a key is not text")
        for each in value.values() if isinstance(value, dict) else value:
            _check_shape(each, depth - 1)
