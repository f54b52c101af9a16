"""The greatest value that can be served, as an integer programme for SciPy's HiGHS.

Higher priorities come first, so each priority is solved in turn, while those above it keep their value.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import fsum, inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp
from scipy.sparse import coo_array

from dydcsp._allocation.deadline import Deadline
from dydcsp._allocation.task import MinimalSet, Task, agent_of

_TOLERANCE = 1e-6
"""Of the greatest value at a priority."""


class Optimum(NamedTuple):
    allocation: dict[str, MinimalSet]
    """The best that was found."""
    value: float
    bound: float
    is_proved: bool


def optimum(tasks: Sequence[Task], sharing: bool, deadline: Deadline) -> Optimum:
    programme = _Programme(tasks, sharing)
    levels: dict[float, list[Task]] = {}
    for task in sorted(tasks, key=lambda task: -task.priority):
        levels.setdefault(task.priority, []).append(task)
    allocation: dict[str, MinimalSet] = {}

    def value_of(some: Iterable[Task]) -> float:
        return fsum(task.value for task in some if task.name in allocation)

    for priority, level in levels.items():
        scale = max(task.value for task in level) or 1
        gains = {programme.served[task.name]: task.value / scale for task in level}
        result = programme.maximise(gains, deadline.seconds_left) if deadline.seconds_left > 0 else None
        if result and result.x is not None:
            allocation = programme.allocation(result.x)
        if not result or result.status != 0:
            most = fsum(task.value for task in level)
            if result and result.get("mip_dual_bound") is not None:
                most = min(most, -result.mip_dual_bound * scale)
            above = value_of(task for task in tasks if task.priority > priority)
            below = fsum(task.value for task in tasks if task.priority < priority)
            return Optimum(allocation, value_of(tasks), above + max(most, value_of(level)) + below, False)
        programme.require(gains, value_of(level) / scale - _TOLERANCE, inf)
    return Optimum(allocation, value_of(tasks), value_of(tasks), True)


class _Programme:
    """A yes-or-no variable for each task, and for each of its listed sets or pooled operations."""

    def __init__(self, tasks: Sequence[Task], sharing: bool) -> None:
        self.served = {task.name: index for index, task in enumerate(tasks)}
        self._options: dict[int, tuple[str, MinimalSet]] = {}
        self._size = len(tasks)
        self._cells: list[tuple[float, int, int]] = []
        self._limits: list[tuple[float, float]] = []
        duties: defaultdict[str, dict[int, float]] = defaultdict(dict)
        runs: defaultdict[str, int] = defaultdict(self._variable)
        for task in tasks:
            for operation, uses in self._add(task).items():
                if sharing:
                    self.require({**uses, runs[operation]: -1}, -inf, 0)
                duties[agent_of(operation)].update({runs[operation]: 1} if sharing else uses)
        for duty in duties.values():
            self.require(duty, -inf, 1)

    def require(self, terms: dict[int, float], least: float, most: float) -> None:
        self._cells += [(factor, len(self._limits), variable) for variable, factor in terms.items()]
        self._limits.append((least, most))

    def maximise(self, gains: dict[int, float], seconds: float) -> OptimizeResult:
        losses = np.zeros(self._size)
        losses[list(gains)] = [-gain for gain in gains.values()]
        factors, rows, columns = zip(*self._cells, strict=True)
        indexes = np.array(rows, np.int32), np.array(columns, np.int32)
        matrix = coo_array((factors, indexes), shape=(len(self._limits), self._size))
        constraints = LinearConstraint(matrix, *np.transpose(self._limits))
        options = {"mip_rel_gap": 0, "time_limit": seconds}
        return milp(losses, integrality=1, bounds=Bounds(0, 1), constraints=constraints, options=options)

    def allocation(self, solution: Sequence[float]) -> dict[str, MinimalSet]:
        allocation: dict[str, MinimalSet] = {}
        for variable, (name, operations) in self._options.items():
            if solution[variable] > 0.5:
                allocation[name] = allocation.get(name, ()) + operations
        return allocation

    def _add(self, task: Task) -> dict[str, dict[int, float]]:
        """Return, for each of the task's operations, the options that use it."""
        served = self.served[task.name]
        options = {self._variable(): each for each in task.sets or [(one,) for one in task.operations]}
        self._options.update({variable: (task.name, each) for variable, each in options.items()})
        self.require({**dict.fromkeys(options, 1), served: -(task.size or 1)}, 0, 0)
        uses: defaultdict[str, dict[int, float]] = defaultdict(dict)
        for variable, operations in options.items():
            for operation in operations:
                uses[operation][variable] = 1
            if (task.size or 1) > 1:  # It follows from the rest, but makes the bounds far tighter.
                self.require({variable: 1, served: -1}, -inf, 0)
        return uses

    def _variable(self) -> int:
        self._size += 1
        return self._size - 1
