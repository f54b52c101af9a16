"""Overloaded allocation problems, and their optima by a formulation that shares nothing with dydcsp's own."""

import math
from heapq import nsmallest
from itertools import combinations
from pathlib import Path
from random import Random

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from dydcsp import AllocationProblem, Task

from .figures import BenchmarkError


def scattered(agents: int, tasks: int, seed: int, *, valued: bool) -> AllocationProblem:
    """Agents and tasks lie anywhere in a square. A task needs 1 to 4 of its nearest, with 0 to 3 spare."""
    random = Random(seed)
    places = {f"A{index}": (random.random(), random.random()) for index in range(agents)}
    listed = []
    for index in range(tasks):
        here, size = (random.random(), random.random()), random.randint(1, 4)
        distances = {name: math.dist(here, place) for name, place in places.items()}
        pool = nsmallest(size + random.randint(0, 3), distances, key=distances.__getitem__)
        value = random.randint(1, 10)
        operations = [f"{name}.x" for name in pool]
        listed.append(Task.any_of(f"T{index}", size, operations, value=value if valued else 1))
    return AllocationProblem(dict.fromkeys(places, ("x",)), listed, objective="value")


def set_packing(path: Path) -> tuple[AllocationProblem, int]:
    """One of Delorme and Gandibleux's files, and the value of its tasks that need no agent at all."""
    numbers = map(int, path.read_text().split())
    agents, tasks = next(numbers), next(numbers)
    values = [next(numbers) for _ in range(tasks)]
    needs: list[dict[str, None]] = [{} for _ in values]
    for agent in range(agents):
        for _ in range(next(numbers)):
            needs[next(numbers) - 1][f"A{agent}.x"] = None
    listed = [
        Task.from_sets(f"T{index}", [list(needed)], value=values[index])
        for index, needed in enumerate(needs)
        if needed
    ]
    problem = AllocationProblem({f"A{agent}": ["x"] for agent in range(agents)}, listed, objective="value")
    return problem, sum(value for value, needed in zip(values, needs, strict=True) if not needed)


def optimum(problem: AllocationProblem) -> float:
    """The greatest value, with a variable for every minimal set. Each agent has one operation."""
    rows: dict[str, int] = {}
    values: list[float] = []
    cells = []
    for task in problem.tasks.values():
        for team in task.sets or combinations(task.operations, task.size or 0):
            cells += [(rows.setdefault(name, len(rows)), len(values)) for name in (task.name, *team)]
            values.append(-task.value)
    once = LinearConstraint(coo_array((np.ones(len(cells)), tuple(zip(*cells, strict=True)))), ub=1)
    result = milp(values, constraints=once, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0})
    if result.status != 0:
        raise BenchmarkError(f"HiGHS proved no optimum: {result.message}")
    return float(round(-result.fun, 6))
