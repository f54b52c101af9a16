"""A member's part in a job, as a task for LD-AWC.

The part is a task that only this agent's operation performs. The search then moves sensed tasks out of its
way, or sheds them, or sheds it, exactly as among themselves.
"""

from math import inf, nextafter

from dydcsp._allocation.task import MAX_PRIORITY, Task, agent_of, local_name
from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.source import QUALIFIER

_SHED_PERIODS = 2
_OUTRANKED_PERIODS = 10


class Claims:
    def __init__(self, post: Post, allocator: Allocator) -> None:
        self._post, self._allocator = post, allocator
        self._task: Task | None = None
        self._wish: object = None
        self._made = self._outranked = 0

    @property
    def device_works(self) -> bool:
        return self._allocator.is_available(self._post.name)

    def sensed(self) -> frozenset[str]:
        return frozenset(name for name in self._allocator.present if QUALIFIER not in name)

    def claim(self, job: str, operation: str, priority: float, value: float, *, under_way: bool) -> None:
        if (wish := (job, operation, priority, value, under_way)) == self._wish:
            return
        self.withdraw()
        if not self._post.spec.tasks:  # Nothing that is sensed could be in its way.
            return
        # The least step up in priority keeps every equal from displacing it, whatever that one's value.
        priority = max(-MAX_PRIORITY, min(nextafter(priority, inf) if under_way else priority, MAX_PRIORITY))
        self._made, self._wish, me = self._made + 1, wish, self._post.name
        name = f"{job}{QUALIFIER}{me}{QUALIFIER}{self._made}"
        self._task = Task(name, (f"{me}.{operation}",), 1, (), priority, max(0.0, min(value, MAX_PRIORITY)))
        self._allocator.claim(self._task)

    def withdraw(self) -> None:
        if self._task:
            self._allocator.withdraw(self._task.name)
        self._task, self._wish, self._outranked = None, None, 0

    def burden(self, operation: str) -> float | None:
        """The highest priority among the sensed tasks that would have to move if this operation ran."""
        allocator, post = self._allocator, self._post
        if not post.spec.tasks:
            return None
        return max(
            (
                float(task.priority)
                for name, task in allocator.present.items()
                if QUALIFIER not in name
                for used in (*allocator.sets.get(name, ()), *allocator.team(name))
                if agent_of(used) == post.name and not (post.spec.sharing and local_name(used) == operation)
            ),
            default=None,
        )

    def displacer(self, duty: Duty, priority: float) -> str | None:
        """Once a period: the sensed task to which the part under way must give way, if there is one."""
        task, present = self._task, self._allocator.present
        rivals = [
            n for n in duty.tasks if QUALIFIER not in n and n in present and present[n].priority > priority
        ]
        if (
            not task
            or not rivals
            or (self._post.spec.sharing and duty.operation == local_name(task.operations[0]))
        ):
            self._outranked = 0
            return None
        # In the middle of a search, the other task may yet move to an agent that is free.
        self._outranked += 1
        patience = _OUTRANKED_PERIODS if self._allocator.sets.get(task.name) else _SHED_PERIODS
        return rivals[0] if self._outranked >= patience else None
