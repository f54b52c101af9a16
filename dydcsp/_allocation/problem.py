"""The distributed resource allocation problem (section 3 of the paper)."""

from collections.abc import Iterable, Mapping

from dydcsp._allocation.task import Task


class AllocationProblem:
    """Agents, the operations of each, and the tasks that need them.

    With `sharing`, one operation may serve several tasks at once.
    """

    def __init__(
        self, agents: Mapping[str, Iterable[str]], tasks: Iterable[Task], *, sharing: bool = False
    ) -> None:
        self.agents: Mapping[str, tuple[str, ...]] = {name: tuple(own) for name, own in agents.items()}
        self.tasks: Mapping[str, Task] = {task.name: task for task in tasks}
        self.sharing = sharing
