"""Definition 8, weak conflict freedom: every two tasks can be performed together.

Two tasks can collide only if they contest more agents than both can spare. Matrix products count the
contested agents of all pairs at once, and only the pairs that fail that test are looked at one by one.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dydcsp._allocation.classes import pool_size
from dydcsp._allocation.deadline import Deadline
from dydcsp._allocation.incidence import incidence
from dydcsp._allocation.task import Task, agent_of

_PAIRS_AT_ONCE = 2_000_000
_DENSE_FROM = 0.04  # The share of nonzero entries from which a dense product is the faster.


class _Needs:
    """A task as the pair test sees it."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.size = pool_size(task)
        self.spare = len(task.agents) - self.size if self.size else _disjoint_sets(task) - 1
        """Whichever agents it loses, up to this many, it can still be performed."""
        self.most = self.size or max(map(len, task.sets))


def colliding_pair(tasks: Sequence[Task], sharing: bool, deadline: Deadline) -> tuple[Task, Task] | None:
    needs = [_Needs(task) for task in tasks]
    # A task that can spare as many agents as any other takes collides with none.
    most = max((each.most for each in needs), default=0)
    needs = [each for each in needs if each.spare < most]
    for one, other in _suspects(needs, sharing, deadline):
        deadline.check()
        if not _compatible(one, other, sharing):
            return one.task, other.task
    return None


def _disjoint_sets(task: Task) -> int:
    """How many sets with no agent in common a greedy pass finds."""
    used: set[str] = set()
    count = 0
    for minimal_set in task.sets:
        if used.isdisjoint(map(agent_of, minimal_set)):
            used.update(map(agent_of, minimal_set))
            count += 1
    return count


def _sole_operations(task: Task) -> list[str]:
    """The operations that are all that the task may ask of their agent."""
    counts = Counter(map(agent_of, task.operations))
    return [operation for operation in task.operations if counts[agent_of(operation)] == 1]


def _suspects(needs: list[_Needs], sharing: bool, deadline: Deadline) -> Iterator[tuple[_Needs, _Needs]]:
    if len(needs) < 2:
        return
    agents = _for_products(incidence(each.task.agents for each in needs)[0])
    agreed = _for_products(incidence(_sole_operations(each.task) for each in needs)[0]) if sharing else None
    spare = np.array([each.spare for each in needs])
    step = max(1, _PAIRS_AT_ONCE // len(needs))
    for start in range(0, len(needs), step):
        deadline.check()
        block, earlier = slice(start, start + step), slice(0, start + step)
        contested = agents[block] @ agents[earlier].T
        if agreed is not None:
            contested = contested - agreed[block] @ agreed[earlier].T
        if isinstance(contested, np.ndarray):
            rows, columns = np.nonzero(contested > spare[block, None] + spare[None, earlier])
        else:
            entries = contested.tocoo()
            over = entries.data > spare[entries.row + start] + spare[entries.col]
            rows, columns = entries.row[over], entries.col[over]
        distinct = columns < rows + start
        for row, column in zip((rows[distinct] + start).tolist(), columns[distinct].tolist(), strict=True):
            yield needs[column], needs[row]


def _for_products(matrix: Any) -> Any:
    matrix = matrix.astype(np.float32)  # Exact for counts below 2**24, and what BLAS multiplies fastest.
    return matrix.toarray() if matrix.nnz > _DENSE_FROM * matrix.shape[0] * matrix.shape[1] else matrix


def _compatible(one: _Needs, other: _Needs, sharing: bool) -> bool:
    if one.size and other.size:
        return len(_contested(one.task.operations, other.task, sharing)) <= one.spare + other.spare
    listing, other = (other, one) if one.size else (one, other)
    for minimal_set in listing.task.sets:
        if other.size:
            if len(_contested(minimal_set, other.task, sharing)) <= other.spare:
                return True
        else:
            busy, allowed = set(map(agent_of, minimal_set)), set(minimal_set if sharing else ())
            barred = {each for each in other.task.operations if agent_of(each) in busy} - allowed
            if any(map(barred.isdisjoint, other.task.sets)):
                return True
    return False


def _contested(operations: Sequence[str], pool: Task, sharing: bool) -> set[str]:
    """The agents of the pool that cannot both serve it and run one of these operations."""
    both = set(map(agent_of, operations)).intersection(pool.agents)
    if sharing:
        both.difference_update(map(agent_of, set(operations).intersection(pool.operations)))
    return both
