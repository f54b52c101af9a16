"""What agents say to each other, beside the solver's messages, to agree on the predicates."""

from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, Task
from dydcsp._mappings.moves.messages import MOVE_MESSAGES, MoveMessage
from dydcsp._solver.messages import AddLink, DropLink, LinkBroken, NogoodFound, Ok, SolverMessage


class Definition(NamedTuple):
    """A task, sent ahead of the claim or nogood that names it, as the receiver may never have met it."""

    name: str
    operations: tuple[str, ...]
    size: int | None
    sets: tuple[MinimalSet, ...]
    priority: float
    value: float = 1.0
    costs: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, task: Task) -> "Definition":
        costs = tuple((operation, float(cost)) for operation, cost in task.costs)
        return cls(
            task.name, task.operations, task.size, task.sets, float(task.priority), float(task.value), costs
        )


class Claim(NamedTuple):
    """My evidence says that the task is present, or no longer does."""

    task: str
    present: bool


class Decline(NamedTuple):
    """These operations of mine will not serve the task. It replaces what I declined before."""

    task: str
    operations: tuple[str, ...]


class Shed(NamedTuple):
    """The task cannot be performed beside those that block it, while these agents are unavailable."""

    task: str
    blocked_by: tuple[str, ...]
    unavailable: tuple[str, ...]
    proven: bool


class Resume(NamedTuple):
    """I take my `Shed` back."""

    task: str


class GiveUp(NamedTuple):
    """The search is taking too long: let the task's agents shed it without proof."""

    task: str
    rivals: tuple[str, ...]


class DeviceState(NamedTuple):
    working: bool


AllocatorMessage = (
    SolverMessage | MoveMessage | Definition | Claim | Decline | Shed | Resume | GiveUp | DeviceState
)
SOLVER_MESSAGES = (Ok, NogoodFound, AddLink, DropLink, LinkBroken)
ALLOCATOR_MESSAGES = (
    *SOLVER_MESSAGES,
    *MOVE_MESSAGES,
    Definition,
    Claim,
    Decline,
    Shed,
    Resume,
    GiveUp,
    DeviceState,
)
