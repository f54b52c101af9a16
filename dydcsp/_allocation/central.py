"""Central solutions, for `check` and for tests. A running swarm never uses them."""

from collections.abc import Sequence
from contextlib import closing
from typing import Literal, NamedTuple

from dydcsp._allocation.deadline import Deadline, OutOfTime
from dydcsp._allocation.flow import Pools
from dydcsp._allocation.sat import Formula, flow_sizes
from dydcsp._allocation.task import MinimalSet, Task, agent_of

Method = Literal["greedy", "flow", "sat"]


class Solution(NamedTuple):
    allocation: dict[str, MinimalSet] | None
    collision: Sequence[Task] = ()
    minimal: bool = True
    """False if time ran out while the collision was being shrunk."""


def greedily(tasks: Sequence[Task], sharing: bool) -> Solution:
    """Theorems I and IV: where no choice can conflict, or there is no choice, take each task's first set."""
    allocation = {task.name: _first_set(task) for task in tasks}
    running: dict[str, tuple[Task, str]] = {}
    for task in tasks:
        for operation in allocation[task.name]:
            holder, held = running.setdefault(agent_of(operation), (task, operation))
            if holder is not task and not (sharing and held == operation):
                return Solution(None, (holder, task))
    return Solution(allocation)


def _first_set(task: Task) -> MinimalSet:
    if task.size is None:
        return task.sets[0]
    return tuple({agent_of(operation): operation for operation in task.operations}.values())[: task.size]


def by_flow(tasks: Sequence[Task], sizes: dict[str, int]) -> Solution:
    """Theorem V, for those of the tasks that have a size."""
    pools = [task for task in tasks if task.name in sizes]
    allocation, overloaded = Pools(pools, [sizes[task.name] for task in pools]).allocate()
    if not overloaded:
        return Solution(allocation)
    group = min(overloaded, key=len)
    return Solution(None, Pools(group, [sizes[task.name] for task in group]).minimal_collision())


def by_sat(tasks: Sequence[Task], sharing: bool, deadline: Deadline) -> Solution:
    if (pools := by_flow(tasks, flow_sizes(tasks, sharing))).collision:
        return pools
    if not sharing:
        # Every task takes at least its smallest set's worth of agents. Counting those finds plain overloads.
        least = {task.name: task.size or min(map(len, task.sets)) for task in tasks}
        if (relaxed := by_flow(tasks, least)).collision:
            return _shrink(relaxed.collision, sharing, deadline)
    with closing(Formula(tasks, sharing, deadline)) as formula:
        allocation, core = formula.allocate(dict.fromkeys(task.name for task in tasks))
    if allocation is None:
        return _shrink([task for task in tasks if task.name in core], sharing, deadline)
    return Solution({task.name: allocation[task.name] for task in tasks})


def _shrink(collision: Sequence[Task], sharing: bool, deadline: Deadline) -> Solution:
    """Leave out each task in turn, and for good if the others still collide."""
    kept = {task.name: task for task in collision}
    with closing(Formula(collision, sharing, deadline)) as formula:
        for task in reversed(collision):
            if task.name not in kept:
                continue
            try:
                allocation, core = formula.allocate({name: None for name in kept if name != task.name})
            except OutOfTime:
                return Solution(None, list(kept.values()), minimal=False)
            if allocation is None:
                kept = {name: kept[name] for name in kept if name in core}
    return Solution(None, list(kept.values()))
