"""Who talks to whom about a task.

The agents of a task are all neighbours of each other, unless it is *wide*. Then a few of them, its hubs, are
neighbours of all, and the others only of the hubs. Hubs alone give it a set, and the first that is available
repeats to the others what any of them says of it. So "any 3 of 300" takes 2,364 links, and not 44,850.
"""

from collections.abc import Iterable
from functools import lru_cache

from dydcsp._allocation.task import Task

WIDE = 64
"""A task with more agents than this has hubs."""
HUBS = 8


def hubs_of(task: Task) -> tuple[str, ...]:
    """Nothing unless the task is wide. They go by name, so that tasks with one pool have the same links."""
    return _first_by_name(task.agents) if len(task.agents) > WIDE else ()


@lru_cache(maxsize=64)
def _first_by_name(agents: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(agents)[:HUBS])


def audience_of(agent: str, task: Task) -> tuple[str, ...]:
    """The agents to which one of a task's agents talks about it, perhaps with itself among them."""
    hubs = hubs_of(task)
    return hubs if hubs and agent not in hubs else task.agents


def neighbours_of(agent: str, tasks: Iterable[Task], mapping: int = 2) -> tuple[str, ...]:
    """Under Mapping I every agent of a task takes part in it, so none has hubs."""
    audiences = dict.fromkeys(task.agents if mapping == 1 else audience_of(agent, task) for task in tasks)
    return tuple({other: None for audience in audiences for other in audience if other != agent})
