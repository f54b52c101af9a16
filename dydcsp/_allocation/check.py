"""Classifying a problem and solving it centrally, by the cheapest method that its class allows."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import fsum
from typing import Literal

from dydcsp._allocation import classes
from dydcsp._allocation.deadline import Deadline, OutOfTime
from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import listed, quote, suggest
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """The class of a set of present tasks, and their solution. A verdict is None if time ran out first."""

    exactness: Literal["n-n", "n-k", "unrestricted"]
    strongly_conflict_free: bool
    """Any choice of minimal sets is a solution."""
    pairwise_conflict_free: bool | None
    """Every two tasks can be performed together."""
    solvable: bool | None
    """All the tasks can be performed together."""
    complexity: str | None
    """The cost of solving this class, for n tasks and m operations. None unless pairwise conflict free."""
    method: Literal["greedy", "flow", "sat"]
    allocation: Mapping[str, tuple[str, ...]] | None
    """A minimal set for each task."""
    collision: tuple[str, ...] | None
    """Where there is no solution: tasks that have none, though they do with any one left out."""
    timed_out: bool
    """If so, `collision` may hold more tasks than it needs to, and `optimum` may be unknown."""
    optimum: float | None = None
    """Where the objective is value: the total that the best allocation serves. Higher priorities win."""
    best_value: float | None = None
    """That of `best_allocation`. It is the optimum unless time ran out."""
    bound: float | None = None
    """The optimum is no greater."""
    best_allocation: Mapping[str, tuple[str, ...]] | None = None


def check(
    problem: AllocationProblem, present: Iterable[str] | None = None, *, timeout: float | None = None
) -> CheckResult:
    """Classify the present tasks (all, by default) and allocate them, or name some that collide.

    Where the objective is value, it also finds the greatest value that can be served. That and some classes
    are NP-complete; `timeout` limits the search, in seconds.
    """
    names = problem.tasks if present is None else dict.fromkeys(listed(present, "the present tasks"))
    for name in names:
        if name not in problem.tasks:
            raise InputError(f"unknown task {quote(name)}{suggest(name, problem.tasks)}")
    tasks = [task for task in problem.tasks.values() if task.name in names]
    if problem.objective == "value":
        return _check_value(tasks, problem.sharing, timeout)
    return check_tasks(tasks, sharing=problem.sharing, timeout=timeout)


def _check_value(tasks: Sequence[Task], sharing: bool, timeout: float | None) -> CheckResult:
    from dydcsp._allocation.optimum import Optimum, optimum

    deadline = Deadline(timeout)
    result = check_tasks(tasks, sharing=sharing, timeout=timeout and timeout / 2)
    if result.allocation is None:
        best = optimum(tasks, sharing, deadline)
    else:
        total = fsum(task.value for task in tasks)
        best = Optimum(dict(result.allocation), total, total, True)
    return replace(
        result,
        timed_out=result.timed_out or not best.is_proved,
        optimum=best.value if best.is_proved else None,
        best_value=best.value,
        bound=best.bound,
        best_allocation=best.allocation,
    )


def check_tasks(tasks: Sequence[Task], *, sharing: bool, timeout: float | None = None) -> CheckResult:
    # Imported here so that `import dydcsp` does not load scipy into every agent process.
    from dydcsp._allocation import central, pairs

    deadline = Deadline(timeout)
    sharing = sharing and bool(classes.shared_operations(tasks))
    exactness = classes.exactness(tasks)
    strongly = classes.strongly_conflict_free(tasks, sharing=sharing)
    sizes = {task.name: size for task in tasks if (size := classes.pool_size(task))}
    method: central.Method
    solution: central.Solution | None = None
    if strongly or exactness == "n-n":
        method, solution = "greedy", central.greedily(tasks, sharing)
    elif not sharing and len(sizes) == len(tasks):
        method, solution = "flow", central.by_flow(tasks, sizes)
    else:
        method = "sat"
    # An allocation, or a collision of two, settles Definition 8 without a look at every pair.
    pairwise = not solution.collision if solution and len(solution.collision) <= 2 else None
    with suppress(OutOfTime):
        if pairwise is None:
            pair = pairs.colliding_pair(tasks, sharing, deadline)
            pairwise = pair is None
            if pair:
                solution = central.Solution(None, pair)
        solution = solution or central.by_sat(tasks, sharing, deadline)
    return CheckResult(
        exactness=exactness,
        strongly_conflict_free=strongly,
        pairwise_conflict_free=pairwise,
        solvable=solution.allocation is not None if solution else None,
        complexity=classes.complexity(exactness, strongly=strongly, sharing=sharing) if pairwise else None,
        method=method,
        allocation=solution.allocation if solution else None,
        collision=tuple(task.name for task in solution.collision)
        if solution and solution.collision
        else None,
        timed_out=pairwise is None or solution is None or not solution.minimal,
    )
