"""Overload: which task gives way, and when it comes back.

A nogood of predicates alone names tasks that collide. The least important one is shed for as long as the
rest of that nogood stays true. Once all is quiet, every shed task therefore collides with admitted tasks that
are at least as important, which is the choice that one would make by going down the priorities.

When many contending tasks arrive together, they queue by importance, so that each is judged against settled
ones. A task that is given up without proof (see `effort_limit`) is tried again after ever longer waits.

Where the objective is value, nothing is tried again on a timer, since a move brings a task back. Once the
task's leader has shed it, the others take their own sheds back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from dydcsp._allocation.task import Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.mapping import by_importance, colliding
from dydcsp._mappings.messages import Shed
from dydcsp._mappings.names import DOWN, admitted, named, running
from dydcsp._solver.messages import Nogood
from dydcsp._solver.view import AgentView

_CROWD = 3
"""So many new tasks of one agent may contend at once. The rest queue."""
_TURN = 4
"""Periods from one place in that queue to the next."""
_WAIT = 10
"""Periods before a task is tried again, for each task of the agent that is at least as important."""
_LONGEST_WAIT = 5000


@dataclass
class _Trial:
    """A task that was shed without proof."""

    wait: int
    periods_left: int
    rivals: list[str]
    """The tasks of this agent that stood in its way. If one leaves, the wait is over."""


class Shedding:
    def __init__(self, admission: Admission, view: AgentView, *, by_value: bool) -> None:
        self._by_value = by_value
        self._admission = admission
        self._view = view
        self.sheds: dict[str, Shed] = {}
        self.proofs: dict[str, Nogood] = {}
        self._trials: dict[str, _Trial] = {}

    def resolve(self, refutation: Nogood) -> bool:
        """Shed the least important of the colliding tasks. False if that is for another agent to do."""
        names = [task.name for task in colliding(refutation, self._admission, self._view)]
        if not names or names[-1] not in self._admission.admitted:
            return False
        self._hold(Shed(names[-1], tuple(sorted(names[:-1])), tuple(named(DOWN, refutation)), proven=True))
        self.proofs[names[-1]] = refutation
        return True

    def queue_crowd(self) -> bool:
        """Put off all but the first few of this agent's new tasks. Say whether there were more."""
        new = (
            task for name, task in self._admission.admitted.items() if running(name) not in self._view.true
        )
        queue = [task.name for task in by_importance(new, self._view)]
        for place, name in enumerate(queue[_CROWD:], start=1):
            self._put_off(name, queue[:_CROWD], _TURN * place)
        return len(queue) > _CROWD

    def give_up(self, task: Task, rivals: Sequence[str]) -> None:
        """Shed one of this agent's admitted tasks without proof."""
        wait = _WAIT * sum(other.priority >= task.priority for other in self._admission.present.values())
        if last := self._trials.get(task.name):
            wait = min(max(wait, 4 * last.wait), _LONGEST_WAIT)
        self._put_off(task.name, rivals, wait)

    def begin_period(self) -> bool:
        """Count the waits down, and say whether any has run out."""
        is_due = False
        for trial in self._trials.values():
            trial.periods_left -= 1
            is_due = is_due or trial.periods_left == 0
        return is_due

    def resume_next(self) -> bool:
        """Take back the most important shed whose reason has gone, and say whether there was one.

        One at a time: tasks resumed together would be shed for each other's sake, over and over.
        """
        present, known = self._admission.present, self._admission.known
        for name, trial in list(self._trials.items()):
            if name not in present or not all(rival in present for rival in trial.rivals):
                del self._trials[name]
        lapsed = [known[name] for name in self.sheds if name not in present or not self._still_holds(name)]
        if not lapsed:
            return False
        self.take_back(by_importance(lapsed, self._view)[0].name)
        return True

    def take_back(self, name: str) -> None:
        if self.sheds.pop(name, None):
            self.proofs.pop(name, None)
            self._admission.set_shed(self._admission.agent, name, None)

    def outlast(self, name: str) -> None:
        """Keep shed what this task blocked, though a move sheds it: the move has given its agents away."""
        literal = admitted(self._admission.known[name])
        for other in [other for other, proof in self.proofs.items() if literal in proof]:
            self.shed(self.sheds[other]._replace(proven=False))

    def _still_holds(self, name: str) -> bool:
        admission = self._admission
        if self._by_value:
            leader = admission.leader(admission.present[name])
            shed = admission.sheds[name].get(leader) if leader and leader != admission.agent else None
            if shed and admission.available.isdisjoint(shed.unavailable):
                return False
            if name not in self.proofs:
                # No move is put to an agent whose device has failed, so none would take its shed back.
                is_asked = admission.agent in admission.available
                return is_asked and admission.available.isdisjoint(self.sheds[name].unavailable)
        if name in self.proofs:
            return self._view.true.issuperset(
                set(self.proofs[name]) - {admitted(self._admission.known[name])}
            )
        return name in self._trials and self._trials[name].periods_left > 0

    def _put_off(self, name: str, rivals: Sequence[str], wait: int) -> None:
        own_rivals = [rival for rival in rivals if rival in self._admission.present]
        if not self._by_value:
            self._trials[name] = _Trial(wait, wait, own_rivals)
        self.shed(Shed(name, tuple(sorted(rivals)), (), proven=False))

    def shed(self, shed: Shed) -> bool:
        """Shed a task with no nogood to watch, and say whether that is news.

        The shed names only agents whose return this one would notice.
        """
        near = tuple(agent for agent in shed.unavailable if agent in self._admission.team_mates)
        if near != shed.unavailable:
            shed = shed._replace(unavailable=near, proven=False)
        is_news = self.sheds.get(shed.task) != shed
        self.proofs.pop(shed.task, None)
        self._hold(shed)
        return is_news

    def _hold(self, shed: Shed) -> None:
        self.sheds[shed.task] = shed
        self._admission.set_shed(self._admission.agent, shed.task, shed)
