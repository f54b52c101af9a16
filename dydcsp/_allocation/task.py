"""Operations, minimal sets and tasks (section 3 of the paper)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

# An operation is written "AGENT.OPERATION".
MinimalSet = tuple[str, ...]


def agent_of(operation: str) -> str:
    return operation.rpartition(".")[0]


def local_name(operation: str) -> str:
    """The operation as its own agent and device know it."""
    return operation.rpartition(".")[2]


@dataclass(frozen=True)
class Task:
    """Something to be done, and the minimal sets of operations that do it.

    Build one with `any_of` or `from_sets`. A higher priority is more important.
    """

    name: str
    operations: tuple[str, ...]
    size: int | None = None
    """The k of "any k of `operations`", whose sets are never listed. None where `sets` lists them."""
    sets: tuple[MinimalSet, ...] = ()
    priority: float = 0

    @classmethod
    def any_of(cls, name: str, size: int, operations: Iterable[str], *, priority: float = 0) -> "Task":
        """A task that any `size` of the operations perform, each from a different agent."""
        return cls(name, tuple(operations), size=size, priority=priority)

    @classmethod
    def from_sets(cls, name: str, sets: Iterable[Iterable[str]], *, priority: float = 0) -> "Task":
        """A task that any one of the listed minimal sets performs."""
        listed = tuple(tuple(minimal_set) for minimal_set in sets)
        operations = dict.fromkeys(operation for minimal_set in listed for operation in minimal_set)
        return cls(name, tuple(operations), sets=listed, priority=priority)

    @cached_property
    def agents(self) -> tuple[str, ...]:
        """The agents that have an operation in some minimal set."""
        return tuple(dict.fromkeys(map(agent_of, self.operations)))

    def performed_by(self, operations: Iterable[str]) -> bool:
        """Whether these operations hold a minimal set (Definition 2)."""
        useful = set(operations).intersection(self.operations)
        if self.size is None:
            return any(useful.issuperset(minimal_set) for minimal_set in self.sets)
        return len({agent_of(operation) for operation in useful}) >= self.size
