"""What LD-AWC's agents say to each other.

A value is a tuple of parts, and a literal says that one part is among them. An ordinary variable or a
predicate has one part. A Mapping II variable has one for each operation of its minimal set, so that one
nogood speaks of every set that holds an operation, and "any k of n" is never expanded.
"""

from typing import NamedTuple

Value = tuple[str, ...]
Literal = tuple[str, str]
"""The name of a variable or a predicate, and one part of its value."""
Nogood = tuple[Literal, ...]
"""Literals, in sorted order, that no solution makes true together. It stays true for good."""
Rank = tuple[int, str]
"""A priority, and the agent's name to break ties."""

PREDICATE_PRIORITY = 2**62
"""A predicate is a read-only variable that outranks all others."""


class Ok(NamedTuple):
    """The paper's `ok?`. An empty value takes the author's last statement back."""

    name: str
    value: Value
    priority: int
    author: str
    linked: bool = False
    """Sent because of an `AddLink`, and so to be ignored once that link is dropped."""


class NogoodFound(NamedTuple):
    nogood: Nogood
    toward: tuple[str, ...]
    """The names whose authors it must reach. A receiver that only relays one of them passes it on."""


class AddLink(NamedTuple):
    """Keep me told of this name."""

    name: str


class DropLink(NamedTuple):
    name: str


class LinkBroken(NamedTuple):
    """I can no longer keep you told of this name."""

    name: str


SolverMessage = Ok | NogoodFound | AddLink | DropLink | LinkBroken
