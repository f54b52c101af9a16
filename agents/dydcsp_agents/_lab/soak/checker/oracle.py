"""Whether a task could be served beside others, by the central solver of `dydcsp check`."""

from collections.abc import Iterable
from functools import lru_cache

from dydcsp._allocation.check import check_tasks
from dydcsp._allocation.task import Task, agent_of

TIMEOUT = 10.0
"""Seconds. A question that takes longer is answered no, as a swarm cannot be asked to do better."""


def warm_up() -> None:
    """Load the solvers now. They take a second or two, which would hold up the faults of a real run."""
    check_tasks([], sharing=False)


def has_room(task: Task, rivals: Iterable[Task], agents: frozenset[str], *, sharing: bool) -> bool:
    """Whether these agents can serve the task and all its rivals, if need be by moving them."""
    if (own := narrowed(task, agents)) is None:
        return False
    others = [each for rival in rivals if (each := narrowed(rival, agents))]
    group, involved = [own], set(own.agents)
    while near := [other for other in others if not involved.isdisjoint(other.agents)]:
        others = [other for other in others if involved.isdisjoint(other.agents)]
        group += near
        involved.update(agent for other in near for agent in other.agents)
    return len(group) == 1 or _is_solvable(tuple(group), sharing)


@lru_cache(maxsize=4096)
def narrowed(task: Task, agents: frozenset[str]) -> Task | None:
    """The task with only the minimal sets that these agents can make up. None if there are none."""
    if task.size is None:
        sets = [each for each in task.sets if agents.issuperset(map(agent_of, each))]
        return Task.from_sets(task.name, sets) if sets else None
    pool = tuple(operation for operation in task.operations if agent_of(operation) in agents)
    return Task(task.name, pool, task.size) if len(set(map(agent_of, pool))) >= task.size else None


@lru_cache(maxsize=4096)
def _is_solvable(tasks: tuple[Task, ...], sharing: bool) -> bool:
    return check_tasks(tasks, sharing=sharing, timeout=TIMEOUT).solvable is True
