"""Overload: which task gives way, and when it comes back.

A nogood of predicates alone names tasks that collide. The least important one is shed for as long as the
rest of that nogood stays true. Once all is quiet, every shed task therefore collides with admitted tasks that
are at least as important, which is the choice that one would make by going down the priorities.

A proof can take exponential time. An agent that meets too many dead ends sheds the least important task
under dispute without one, and tries it again after a wait that doubles each time.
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

_FIRST_WAIT = 20
_LONGEST_WAIT = 1280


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

    def give_up(self, disputed: Sequence[Task]) -> bool:
        """Shed the least important of these tasks without proof. False if that is for another agent to do."""
        tasks = by_importance(disputed, self._view)
        if not tasks or (name := tasks[-1].name) not in self._admission.admitted:
            return False
        wait = min(2 * self._trials[name].wait, _LONGEST_WAIT) if name in self._trials else _FIRST_WAIT
        rivals = [task.name for task in tasks[:-1] if task.name in self._admission.present]
        self._trials[name] = _Trial(wait, wait, rivals)
        self.proofs.pop(name, None)
        self._shed(tasks, (), proven=False)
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

    def _shed(self, tasks: Sequence[Task], unavailable: Sequence[str], *, proven: bool) -> None:
        *blockers, task = (task.name for task in tasks)
        shed = self.sheds[task] = Shed(task, tuple(sorted(blockers)), tuple(unavailable), proven)
        self._admission.set_shed(self._admission.agent, task, shed)
