"""What a task counts for, and whether a change of teams is worth making.

Every move raises the same measure, whoever plans it: the worth served at each priority, highest first, and
then the cost saved. The measure is bounded, so moves come to an end.
"""

from collections.abc import Collection, Iterable, Mapping
from math import fsum

from dydcsp._allocation.task import MinimalSet, Task, agent_of

MARGIN = 0.005
"""A move must gain this share of the worth that it stops, or save this share of the cost that it moves."""
_FLOOR = 1e-6
_BITS = 32


def cost_of(task: Task, team: Iterable[str]) -> float:
    costs = dict(task.costs)
    return fsum(costs.get(operation, 0) for operation in team)


def least_cost(task: Task) -> float:
    if not task.costs:
        return 0
    costs = dict(task.costs)
    if task.size is None:
        return min(fsum(costs.get(operation, 0) for operation in each) for each in task.sets)
    cheapest: dict[str, float] = {}
    for operation in sorted(task.operations, key=lambda each: costs.get(each, 0)):
        cheapest.setdefault(agent_of(operation), costs.get(operation, 0))
    return fsum(list(cheapest.values())[: task.size])


def worth(task: Task) -> float:
    """Its value less the cost of its cheapest team. Never nothing, so that a task that fits is served."""
    value, cost = task.value or _FLOOR**2, least_cost(task)
    return max(value - cost, _FLOOR * value * value / (value + max(cost, 0)))


def weights(tasks: Collection[Task]) -> dict[str, int]:
    """Worths as whole numbers, scaled so that a task outweighs all those of lower priorities together."""
    worths = {task.name: worth(task) for task in tasks}
    most: dict[float, float] = {}
    for task in tasks:
        most[task.priority] = max(most.get(task.priority, _FLOOR**3), worths[task.name])
    shifts = {priority: 2 * _BITS * level for level, priority in enumerate(sorted(most))}
    return {
        task.name: 1 + int(worths[task.name] / most[task.priority] * 2**_BITS) << shifts[task.priority]
        for task in tasks
    }


def is_worthwhile(
    tasks: Iterable[Task], old: Mapping[str, MinimalSet], new: Mapping[str, MinimalSet]
) -> bool:
    """Whether giving the tasks their new teams gains more than it disturbs."""
    tasks = list(tasks)
    swapped = [task for task in tasks if not (old[task.name] and new[task.name])]
    if not swapped:
        before, after = ([cost_of(task, teams[task.name]) for task in tasks] for teams in (old, new))
        return fsum(before) - fsum(after) > MARGIN * fsum(map(abs, before))
    for priority in sorted({task.priority for task in swapped}, reverse=True):
        level = [task for task in swapped if task.priority == priority]
        lost, won = (fsum(worth(task) for task in level if teams[task.name]) for teams in (old, new))
        if won != lost:
            return won > lost * (1 + MARGIN)
    return False
