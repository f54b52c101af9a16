"""Prove that some admitted tasks cannot be performed together, from their definitions alone.

Ordinary nogoods get there too, but where many tasks want the same few agents they need exponentially many
steps. So at a dead end an agent also counts: it tries the tasks that its view holds, its own and those that
nogoods have named. The result is only ever a nogood. Sets are chosen by LD-AWC alone.
"""

from collections.abc import Container, Iterable, Sequence

from dydcsp._allocation.task import Task, agent_of
from dydcsp._mappings.names import admitted, down
from dydcsp._mappings.set_search import Reason, SearchTooLongError, SetSearch, Use, Wish
from dydcsp._solver.messages import Literal

_PROPOSALS = 300


def bans_on_the_down(tasks: Iterable[Task], true: Container[Literal]) -> dict[Use, Reason]:
    """The dynamic constraint "while an agent is down, no set holds an operation of it"."""
    return {
        (task.name, operation): frozenset([literal])
        for task in tasks
        for operation in task.operations
        if (literal := down(agent_of(operation))) in true
    }


def find_collision(tasks: Sequence[Task], sharing: bool, true: Container[Literal]) -> Reason | None:
    """Predicates that rule out a solution, with no task to spare. `tasks` come most important first."""
    bans = bans_on_the_down(tasks, true)

    def refute(group: Iterable[Task]) -> Reason | None:
        wishes = [Wish(task, (), task.operations) for task in group]
        try:
            outcome = SetSearch(wishes, sharing, bans, proposals=_PROPOSALS).run()
        except SearchTooLongError:
            return None
        return outcome if isinstance(outcome, frozenset) else None

    collision = refute(tasks)
    for spare in reversed(tasks):
        if collision and admitted(spare.name) in collision:
            others = [task for task in tasks if task is not spare and admitted(task.name) in collision]
            collision = refute(others) or collision
    return collision
