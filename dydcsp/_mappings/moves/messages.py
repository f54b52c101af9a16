"""What agents say to each other to plan a move and to make it.

A planner's neighbourhood reaches beyond its neighbours, so each message carries a `route`: the agents from
its sender to its receiver, each a neighbour of the next.
"""

from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet

Route = tuple[str, ...]


class Interest(NamedTuple):
    """A present task in which an agent has an operation."""

    task: str
    leader: str
    served: bool
    operation: str
    """What the agent runs for it, or nothing."""


class AskInterests(NamedTuple):
    route: Route


class Interests(NamedTuple):
    """My tasks, less those that you are in too. I will send `InterestsChanged` once, when they change."""

    route: Route
    interests: tuple[Interest, ...]


class InterestsChanged(NamedTuple):
    route: Route


class Rival(NamedTuple):
    """Another task that one of a task's agents is in."""

    task: str
    leader: str
    via: str
    """An agent of both tasks."""
    served: bool
    holds: tuple[str, ...]
    """What it runs on the agents of both."""


class AskCard(NamedTuple):
    route: Route
    task: str


class Card(NamedTuple):
    """A task as it stands, with no operations if absent. One `CardChanged` follows when it changes."""

    route: Route
    task: str
    operations: tuple[str, ...] = ()
    size: int | None = None
    sets: tuple[MinimalSet, ...] = ()
    priority: float = 0.0
    value: float = 1.0
    costs: tuple[tuple[str, float], ...] = ()
    team: MinimalSet = ()
    unavailable: tuple[str, ...] = ()
    declined: tuple[str, ...] = ()
    rivals: tuple[Rival, ...] = ()


class CardChanged(NamedTuple):
    route: Route
    task: str | None
    """None where a route has broken, so that any card may have changed unannounced."""


class Change(NamedTuple):
    task: str
    edition: str
    old: MinimalSet
    new: MinimalSet
    author: str
    """Who states the new set, or sheds the task."""
    lost_to: tuple[str, ...]


class Proposal(NamedTuple):
    """The changes of one move that concern your tasks. If you agree, wait so many periods for a decision."""

    route: Route
    move: int
    changes: tuple[Change, ...]
    patience: int


class Vote(NamedTuple):
    route: Route
    move: int
    agreed: bool


class Decision(NamedTuple):
    route: Route
    move: int
    agreed: bool


MoveMessage = (
    AskInterests | Interests | InterestsChanged | AskCard | Card | CardChanged | Proposal | Vote | Decision
)
MOVE_MESSAGES = (
    AskInterests,
    Interests,
    InterestsChanged,
    AskCard,
    Card,
    CardChanged,
    Proposal,
    Vote,
    Decision,
)
