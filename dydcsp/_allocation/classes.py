"""The classes of allocation problems (Definitions 3 to 7) and their cells in Table 2.

Definition 8 has a module of its own, `pairs`. With `sharing`, two minimal sets conflict only where
they ask one agent for different operations.
"""

from collections.abc import Iterable
from math import comb
from typing import Literal

from dydcsp._allocation.task import Task, agent_of

Exactness = Literal["n-n", "n-k", "unrestricted"]


def pool_size(task: Task) -> int | None:
    """The k with which any k agents of the task perform it, however it was written. None if there is none."""
    if task.size is not None:
        return task.size
    size = len(task.sets[0])
    # The sets are distinct, so having as many as there are k-subsets means having them all.
    if all(len(each) == size for each in task.sets) and len(task.sets) == comb(len(task.operations), size):
        return size
    return None


def task_exactness(task: Task) -> Exactness:
    """Definition 3."""
    size = pool_size(task)
    if size == len(task.operations):
        return "n-n"
    # Two operations of one agent are never in one set, so a pool that holds both lacks some k-subsets.
    if size == 1 or (size is not None and len(task.agents) == len(task.operations)):
        return "n-k"
    return "unrestricted"


def exactness(tasks: Iterable[Task]) -> Exactness:
    """The narrowest of Definitions 5, 4 and 6 that holds."""
    found = set(map(task_exactness, tasks))
    return "unrestricted" if "unrestricted" in found else "n-k" if "n-k" in found else "n-n"


def strongly_conflict_free(tasks: Iterable[Task], *, sharing: bool = False) -> bool:
    """Definition 7: whichever minimal set is chosen for each task, no two conflict."""
    first_task: dict[str, str] = {}
    first_operation: dict[str, str] = {}
    with_several_tasks, with_several_operations = set(), set()
    for task in tasks:
        for operation in task.operations:
            agent = agent_of(operation)
            if first_task.setdefault(agent, task.name) != task.name:
                if not sharing:
                    return False
                with_several_tasks.add(agent)
            if first_operation.setdefault(agent, operation) != operation:
                with_several_operations.add(agent)
    return with_several_tasks.isdisjoint(with_several_operations)


def shared_operations(tasks: Iterable[Task]) -> set[str]:
    """The operations that two or more of the tasks could use."""
    seen: set[str] = set()
    shared: set[str] = set()
    for task in tasks:
        shared.update(seen.intersection(task.operations))
        seen.update(task.operations)
    return shared


def complexity(row: Exactness, *, strongly: bool, sharing: bool) -> str:
    """The entry of Table 2, for n tasks and m operations."""
    if strongly or row == "n-n":
        return "O(n)"
    # The table has no sharing. With it, "any 1 of" is a clause and an agent is a variable.
    return "O((n+m)^3)" if row == "n-k" and not sharing else "NP-complete"
