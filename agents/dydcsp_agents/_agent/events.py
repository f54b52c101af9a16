"""What an agent reports to whoever watches it. Nothing in the swarm depends on these."""

from typing import Any, Literal, NamedTuple, TypedDict


class OperationChanged(NamedTuple):
    operation: str | None
    tasks: tuple[str, ...]


class TargetEstimated(NamedTuple):
    track: str
    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    covariance: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Of the position: xx, xy and yy."""
    age: float = 0.0
    """How many seconds ago the target was there."""


class SensorWarning(NamedTuple):
    """Something that a person should look into. It goes to the log."""

    warning: str


class TaskClaimed(NamedTuple):
    task: str


class TaskWithdrawn(NamedTuple):
    task: str


class TaskShed(NamedTuple):
    task: str
    blocked_by: tuple[str, ...]
    unavailable: tuple[str, ...]
    """Agents that would have made room, had they been within reach and working."""
    proven: bool
    """False where the search gave up before it had a proof."""


class TaskResumed(NamedTuple):
    task: str


class NeighbourJoined(NamedTuple):
    neighbour: str


class NeighbourLost(NamedTuple):
    neighbour: str


class JobChanged(NamedTuple):
    """Said by the agent that leads the job, once the change is safely stored."""

    job: str
    state: str
    team: dict[str, str]
    attempt: str | None
    reason: str | None
    results: dict[str, Any] | None
    error: str | None
    any: int | None
    of: list[str]
    priority: float | None
    value: float | None
    version: list[int]


class PartStarted(NamedTuple):
    """This agent has called its device's `perform`."""

    job: str
    attempt: str
    operation: str


class PartEnded(NamedTuple):
    job: str
    attempt: str
    outcome: Literal["returned", "raised", "cancelled"]
    cause: str | None


Event = (
    OperationChanged
    | TargetEstimated
    | SensorWarning
    | TaskClaimed
    | TaskWithdrawn
    | TaskShed
    | TaskResumed
    | NeighbourJoined
    | NeighbourLost
    | JobChanged
    | PartStarted
    | PartEnded
)


class Unserved(TypedDict):
    task: str
    blocked_by: list[str]
    unavailable: list[str]
    proven: bool


class Snapshot(TypedDict):
    """An agent's state, as plain JSON."""

    operation: str | None
    tasks: list[str]
    priority: int
    variables: dict[str, list[str]]
    """Each variable that is not at NP, and the operations that its value names."""
    evidence: dict[str, str]
    """An operation or a track, and in a few words what is known of it."""
    nogoods: list[str]
    """The latest few, in words."""
    unserved: list[Unserved]
    """The tasks that this agent has shed."""
    unreachable: list[str]
    sent: dict[str, int]
    """Envelopes so far: `allocation` (values, nogoods, links or evidence) and `tracking` (readings alone)."""
    sizes: dict[str, int]
    """How many entries each store holds."""
