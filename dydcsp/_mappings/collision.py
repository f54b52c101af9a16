"""Prove that some admitted tasks cannot be performed together, from their definitions alone.

Ordinary nogoods get there too, but where many tasks want the same few agents they need exponentially many
steps. So at a dead end an agent also counts: it tries the tasks that its view holds, its own and those that
nogoods have named. The result is only ever a nogood. Sets are chosen by LD-AWC alone.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from dydcsp._allocation.task import Task, agent_of
from dydcsp._mappings.names import DECLINED, admitted, down, running
from dydcsp._mappings.set_search import Reason, SearchTooLongError, Sets, SetSearch, Use, Wish
from dydcsp._solver.view import AgentView

_BRANCHES = 200
_FEW = 6
"""In a larger collision only the least important task, the one to be shed, is made sure of."""


def dynamic_bans(tasks: Iterable[Task], view: AgentView) -> dict[Use, Reason]:
    """The dynamic constraints: no set holds an operation that is declined, or whose agent is down."""
    bans: dict[Use, Reason] = {}
    for task in tasks:
        name = task.name
        for operation in view.value(DECLINED + name):
            bans[name, operation] = frozenset([(DECLINED + name, operation)])
        for operation in task.operations:
            if (literal := down(agent_of(operation))) in view.true:
                bans[name, operation] = frozenset([literal])
    return bans


class CollisionFinder:
    """Remembers its last answer: the tasks in view change far less often than dead ends come."""

    def __init__(self, sharing: bool) -> None:
        self._sharing = sharing
        self._tasks: Sequence[Task] = ()
        self._bans: dict[Use, Reason] = {}
        self._collision: Reason | None = None
        self._last_fit: Sets = {}
        """Sets that did fit together. The next tasks are mostly the same, so its search starts from them."""
        self._branches_left: float = 0

    def find(self, tasks: Sequence[Task], view: AgentView) -> Reason | None:
        """Predicates that rule out a solution, if some are found soon. `tasks` come most important first."""
        bans = dynamic_bans(tasks, view)
        if (tasks, bans) != (self._tasks, self._bans):
            self._tasks, self._bans = tasks, bans
            # Among many new tasks, most of which will be shed, a dear proof would not stay true for long.
            newcomers = sum(running(task.name) not in view.true for task in tasks)
            self._branches_left = _BRANCHES if newcomers <= _FEW else 0
            self._collision = self._trim(self._refute(tasks))
        return self._collision

    def _trim(self, collision: Reason | None) -> Reason | None:
        for spare in reversed(self._tasks):
            if collision and admitted(spare) in collision:
                others = [task for task in self._tasks if task is not spare and admitted(task) in collision]
                smaller = self._refute(others)
                if not smaller and len(others) >= _FEW:
                    break
                collision = smaller or collision
        return collision

    def _refute(self, tasks: Sequence[Task]) -> Reason | None:
        demand = Counter(operation for task in tasks for operation in task.operations)
        wishes = [
            Wish(
                task,
                self._last_fit.get(task.name, ()),
                sorted(task.operations, key=lambda each: -demand[each]),
            )
            for task in tasks
        ]
        search = SetSearch(wishes, self._sharing, self._bans, proposals=1 + self._branches_left)
        try:
            outcome = search.run()
        except SearchTooLongError:
            return None
        finally:
            self._branches_left = max(search.proposals_left, 0)
        if isinstance(outcome, frozenset):
            return outcome
        self._last_fit = outcome
        return None
