"""Overload: which task gives way, and when it comes back.

A nogood of predicates alone names tasks that collide. The least important one is shed for as long as the
rest of that nogood stays true. Once all is quiet, every shed task therefore collides with admitted tasks that
are at least as important, which is the choice that one would make by going down the priorities.

When many contending tasks arrive together, they queue by importance, so that each is judged against settled
ones. Even so a proof can take exponential time. An agent that meets too many dead ends sheds the least important task
under dispute without one, and tries it again after a wait that grows each time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from dydcsp._allocation.task import Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.mapping import by_importance
from dydcsp._mappings.messages import Shed
from dydcsp._mappings.names import ADMITTED, DOWN, admitted, named
from dydcsp._solver.messages import Nogood
from dydcsp._solver.view import AgentView

_CROWD = 3
"""So many new tasks of one agent may contend at once. The rest queue."""
_TURN = 4
"""Periods from one place in that queue to the next."""
_EFFORT = 3000
"""About how many envelopes an agent may cause by dead ends in a row before it gives up on a proof."""
_WAIT = 10
"""Periods before a task is tried again, for each task of the agent that is at least as important."""
_LONGEST_WAIT = 5000


@dataclass
class _Trial:
    """A task that was shed without proof."""

    wait: int
    periods_left: int
    rivals: list[str]
    """The present tasks of this agent that stood in its way."""


class Shedding:
    def __init__(self, admission: Admission, view: AgentView) -> None:
        self._admission = admission
        self._view = view
        self.sheds: dict[str, Shed] = {}
        self.proofs: dict[str, Nogood] = {}
        self._trials: dict[str, _Trial] = {}

    def resolve(self, refutation: Nogood) -> bool:
        """Shed the least important of the colliding tasks. False if that is for another agent to do."""
        known = self._admission.known
        tasks = by_importance(
            (known[name] for name in named(ADMITTED, refutation) if name in known), self._view
        )
        if not tasks or tasks[-1].name not in self._admission.admitted:
            return False
        self.proofs[tasks[-1].name] = refutation
        self._shed(tasks, named(DOWN, refutation), proven=True)
        return True

    def relieve(self, dead_ends: int, newcomers: Sequence[Task], disputed: Sequence[Task]) -> bool:
        """After this many dead ends in a row, shed without proof if it is time to. Say whether it was."""
        if dead_ends > 1 and len(newcomers) > _CROWD:
            queue = by_importance(newcomers, self._view)
            for place in range(_CROWD, len(queue)):
                self._put_off(queue[place], queue[:_CROWD], _TURN * (place - _CROWD + 1))
            return True
        patience = _CROWD + _EFFORT // (
            1 + sum(len(task.agents) for task in self._admission.present.values())
        )
        if dead_ends > 2 * patience:
            # The agents of the least important task have not given up on it, so they may be at peace.
            disputed = [task for task in disputed if task.name in self._admission.admitted]
        return dead_ends > patience and self.give_up(disputed)

    def give_up(self, disputed: Sequence[Task]) -> bool:
        """Shed the least important of these tasks without proof. False if that is for another agent to do."""
        tasks = by_importance(disputed, self._view)
        if not tasks or tasks[-1].name not in self._admission.admitted:
            return False
        *rivals, task = tasks
        wait = _WAIT * sum(other.priority >= task.priority for other in self._admission.present.values())
        if last := self._trials.get(task.name):
            wait = min(max(wait, 4 * last.wait), _LONGEST_WAIT)
        self._put_off(task, rivals, wait)
        return True

    def begin_period(self) -> bool:
        """Count the waits down, and say whether any has run out."""
        for trial in self._trials.values():
            trial.periods_left -= 1
        return any(trial.periods_left == 0 for trial in self._trials.values())

    def resume_lapsed(self) -> bool:
        """Take back each shed whose reason has gone, and say whether there was one."""
        present = self._admission.present
        for name, trial in list(self._trials.items()):
            if name not in present or not all(rival in present for rival in trial.rivals):
                del self._trials[name]
        lapsed = [name for name in self.sheds if name not in present or not self._still_holds(name)]
        for name in lapsed:
            del self.sheds[name]
            self.proofs.pop(name, None)
            self._admission.set_shed(self._admission.agent, name, None)
        return bool(lapsed)

    def _still_holds(self, name: str) -> bool:
        if name in self.proofs:
            return all(
                literal in self._view.true or literal == admitted(name) for literal in self.proofs[name]
            )
        return name in self._trials and self._trials[name].periods_left > 0

    def _put_off(self, task: Task, rivals: Sequence[Task], wait: int) -> None:
        own_rivals = [rival.name for rival in rivals if rival.name in self._admission.present]
        self._trials[task.name] = _Trial(wait, wait, own_rivals)
        self._shed([*rivals, task], (), proven=False)

    def _shed(self, tasks: Sequence[Task], unavailable: Sequence[str], *, proven: bool) -> None:
        *blockers, task = (task.name for task in tasks)
        shed = self.sheds[task] = Shed(task, tuple(sorted(blockers)), tuple(unavailable), proven)
        self._admission.set_shed(self._admission.agent, task, shed)
