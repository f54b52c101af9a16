"""Operations, minimal sets and tasks (section 3 of the paper)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

from dydcsp._allocation.rules import Place, PlacedError, check_number, listed, quote, suggest

MAX_SETS = 10_000
MAX_PRIORITY = 1e15  # Whole numbers up to here are exact as floats, so distinct ones stay distinct.
MAX_VALUE = 1e15
"""Of a value or a cost."""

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

    Build one with `any_of` or `from_sets`, which raise `InputError` if it is inconsistent.
    A higher priority is more important.
    """

    name: str
    operations: tuple[str, ...]
    size: int | None = None
    """The k of "any k of `operations`", whose sets are never listed. None where `sets` lists them."""
    sets: tuple[MinimalSet, ...] = ()
    priority: float = 0
    value: float = 1
    """What serving it is worth, where the problem's objective is value."""
    costs: tuple[tuple[str, float], ...] = ()
    """What it costs to use each operation, in the units of value. One that is left out costs nothing."""

    @classmethod
    def any_of(
        cls,
        name: str,
        size: int,
        operations: Iterable[str],
        *,
        priority: float = 0,
        value: float = 1,
        costs: Mapping[str, float] | None = None,
    ) -> "Task":
        """A task that any `size` of the operations perform, each from a different agent."""
        pool = listed(operations, f"the operations of task {quote(name)}")
        task = cls(name, pool, size, (), priority, value, _pairs(costs, name))
        check_task(task)
        return task

    @classmethod
    def from_sets(
        cls,
        name: str,
        sets: Iterable[Iterable[str]],
        *,
        priority: float = 0,
        value: float = 1,
        costs: Mapping[str, float] | None = None,
    ) -> "Task":
        """A task that any one of the listed minimal sets performs."""
        minimal_sets = tuple(listed(each, f"each set of task {quote(name)}") for each in sets)
        if isinstance(sets, set | frozenset):
            minimal_sets = tuple(sorted(minimal_sets, key=str))
        operations = dict.fromkeys(str(operation) for each in minimal_sets for operation in each)
        task = cls(name, tuple(operations), None, minimal_sets, priority, value, _pairs(costs, name))
        check_task(task)
        return task

    @cached_property
    def agents(self) -> tuple[str, ...]:
        """The agents that have an operation in some minimal set."""
        return tuple(dict.fromkeys(self._owners.values()))

    @cached_property
    def _owners(self) -> dict[str, str]:
        return {operation: agent_of(operation) for operation in self.operations}

    @cached_property
    def _listed(self) -> frozenset[frozenset[str]]:
        return frozenset(map(frozenset, self.sets))

    @cached_property
    def _edition(self) -> str:
        """Changes with all that a nogood or a shed may rest on: the minimal sets and the priority."""
        shape = sorted(self.operations), self.size, sorted(map(sorted, self.sets)), float(self.priority) + 0
        return f"{crc32(ascii(shape).encode()):x}"

    def performed_by(self, operations: Iterable[str]) -> bool:
        """Whether these operations hold a minimal set (Definition 2)."""
        useful = set(operations).intersection(self.operations)
        if self.size is None:
            return any(useful.issuperset(minimal_set) for minimal_set in self.sets)
        return len({agent_of(operation) for operation in useful}) >= self.size


def _pairs(costs: Mapping[str, float] | None, name: str) -> tuple[tuple[str, float], ...]:
    if costs is not None and not isinstance(costs, Mapping):
        raise PlacedError(f"task {quote(name)}: costs must map operations to numbers, not {quote(costs)}")
    return tuple((costs or {}).items())


def is_minimal_set(task: Task, operations: MinimalSet) -> bool:
    if task.size is None:
        return frozenset(operations) in task._listed
    owners = task._owners
    return len(operations) == task.size == len({owners[each] for each in operations if each in owners})


def check_task(task: Task) -> None:
    """Raise `PlacedError` unless the task is consistent in itself."""
    try:
        check_number(task.priority, "priority", ("priority",), least=-MAX_PRIORITY, most=MAX_PRIORITY)
        if task.size is None:
            _check_sets(task)
        else:
            _check_pool(task, task.size)
        check_number(task.value, "value", ("value",), least=0, most=MAX_VALUE)
        if task.costs:
            _check_costs(task)
    except PlacedError as error:
        raise PlacedError(f"task {quote(task.name)}: {error}", ("tasks", task.name, *error.place)) from None


def _check_costs(task: Task) -> None:
    own = set(task.operations)
    for operation, cost in task.costs:
        place = ("costs", operation)
        if operation not in own:
            hint = suggest(operation, task.operations)
            raise PlacedError(f"{quote(operation)} has a cost, but is none of its operations{hint}", place)
        check_number(cost, f"the cost of {quote(operation)}", place, least=-MAX_VALUE, most=MAX_VALUE)


def _check_operations(operations: tuple[str, ...], place: Place) -> None:
    if not operations:
        raise PlacedError("an empty list of operations performs nothing", place)
    seen = set()
    for index, operation in enumerate(operations):
        if not isinstance(operation, str) or not 0 < operation.rfind(".") < len(operation) - 1:
            raise PlacedError(f"{quote(operation)} is not of the form AGENT.OPERATION", (*place, index))
        if operation in seen:
            raise PlacedError(f"{quote(operation)} is listed twice", (*place, index))
        seen.add(operation)


def _check_pool(task: Task, size: int) -> None:
    if task.sets:
        raise PlacedError("it has both a size and a list of sets")
    _check_operations(task.operations, ("of",))
    check_number(size, "the k of 'any k'", ("any",), least=1, whole=True)
    if size > len(task.operations):
        raise PlacedError(f"it needs any {size} of only {len(task.operations)} operations", ("any",))
    if size > len(task.agents):
        raise PlacedError(
            f"it needs {size} agents, as an agent runs one operation at a time, "
            f"but its operations belong to {len(task.agents)}",
            ("any",),
        )


def _check_sets(task: Task) -> None:
    if not task.sets:
        raise PlacedError("it has no minimal set", ("sets",))
    if len(task.sets) > MAX_SETS:
        raise PlacedError(
            f"{len(task.sets):,} sets are more than the limit of {MAX_SETS:,}; 'any' and 'of' need no list",
            ("sets",),
        )
    holders: dict[str, int] = {}  # For each operation, a bit for each set that holds it.
    for index, minimal_set in enumerate(task.sets):
        _check_operations(minimal_set, ("sets", index))
        chosen: dict[str, str] = {}
        for operation in minimal_set:
            if (other := chosen.setdefault(agent_of(operation), operation)) != operation:
                raise PlacedError(
                    f"set {index + 1} holds {quote(other)} and {quote(operation)}, "
                    "but an agent runs one operation at a time",
                    ("sets", index),
                )
            holders[operation] = holders.get(operation, 0) | 1 << index
    if len(holders) != len(task.operations) or holders.keys() != set(task.operations):
        raise PlacedError("its operations are not those of its sets; build it with Task.from_sets")
    for index, minimal_set in enumerate(task.sets):
        supersets = ~(1 << index)
        for operation in minimal_set:
            supersets &= holders[operation]
        if supersets:
            larger = supersets.bit_length() - 1
            verb = "repeats" if len(task.sets[larger]) == len(minimal_set) else "contains"
            raise PlacedError(
                f"set {larger + 1} {verb} set {index + 1}, {quote(list(minimal_set))}, so it is not minimal",
                ("sets", larger),
            )
