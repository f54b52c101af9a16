"""Agree to the moves that concern this agent's tasks, and carry them out.

An agent agrees only if the move starts from what it sees, and leaves it one operation to run. Until the move
is made or dropped it agrees to none that changes the same task or takes it elsewhere, and holds its search
still, which would otherwise mend the half-made move. If the planner dies, the promise runs out, and whatever
half of the move was made is a conflict or an unserved task like any other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dydcsp._allocation.task import MinimalSet, agent_of, is_minimal_set
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.messages import Shed
from dydcsp._mappings.moves.messages import Change, Decision, Proposal, Vote
from dydcsp._mappings.moves.planner import LONGEST_PATIENCE
from dydcsp._mappings.moves.post import Post
from dydcsp._mappings.names import SET
from dydcsp._mappings.set_search import compete
from dydcsp._mappings.shedding import Shedding
from dydcsp._solver.ld_awc import Solver


@dataclass
class _Promise:
    changes: tuple[Change, ...]
    periods_left: int
    is_decided: bool = False


class Voter:
    def __init__(
        self,
        admission: Admission,
        sets: Mapping[str, MinimalSet],
        solver: Solver,
        shedding: Shedding,
        post: Post,
        sharing: bool,
    ) -> None:
        self._admission, self._sets, self._solver = admission, sets, solver
        self._shedding, self._post, self._sharing = shedding, post, sharing
        self.promises: dict[tuple[str, int], _Promise] = {}

    def is_promised(self, name: str) -> bool:
        return any(change.task == name for promise in self.promises.values() for change in promise.changes)

    def vote(self, proposal: Proposal) -> None:
        route, move, changes, patience = proposal
        if agreed := bool(changes) and all(map(self._is_current, changes)) and self._leaves_one_duty(changes):
            self.promises[route[0], move] = _Promise(changes, 2 * min(patience, LONGEST_PATIENCE))
        self._post.send(Vote(route[::-1], move, agreed))

    def carry_out(self, decision: Decision) -> None:
        key = decision.route[0], decision.move
        if not decision.agreed:
            self.promises.pop(key, None)
        elif promise := self.promises.get(key):
            promise.is_decided = True
            for change in promise.changes:
                if change.task in self._admission.present:
                    self._make(change)

    def take_finished(self) -> list[str]:
        """End the promises whose moves this agent now sees whole, and return their tasks."""
        finished = [
            key
            for key, promise in self.promises.items()
            if promise.is_decided and all(map(self._is_made, promise.changes))
        ]
        return [change.task for key in finished for change in self.promises.pop(key).changes]

    def begin_period(self) -> bool:
        """Say whether a promise has run out."""
        for promise in self.promises.values():
            promise.periods_left -= 1
        lapsed = [key for key, promise in self.promises.items() if promise.periods_left <= 0]
        for key in lapsed:
            del self.promises[key]
        return bool(lapsed)

    def _is_current(self, change: Change) -> bool:
        name, edition, old, new, _, _ = change
        task = self._admission.present.get(name)
        if not task or task._edition != edition or self._sets.get(name, ()) != old or self.is_promised(name):
            return False
        return not new or (is_minimal_set(task, new) and self._admission.can_serve(name, new))

    def _leaves_one_duty(self, changes: Iterable[Change]) -> bool:
        moved = {change.task: change.new for change in changes}
        others = [team for name, team in self._sets.items() if name not in moved]
        others += [change.new for promise in self.promises.values() for change in promise.changes]
        new = self._own(moved.values())
        return not any(compete(new[0], each, self._sharing) for each in (*new[1:], *self._own(others)) if new)

    def _own(self, teams: Iterable[MinimalSet]) -> list[str]:
        return [each for team in teams for each in team if agent_of(each) == self._admission.agent]

    def _make(self, change: Change) -> None:
        name, is_author = change.task, change.author == self._admission.agent
        if change.new:
            self._shedding.take_back(name)
        else:
            self._shedding.outlast(name)
            if is_author:
                self._shedding.shed(Shed(name, change.lost_to, (), proven=False))
        self._solver.overrule(SET + name, change.new if is_author else ())

    def _is_made(self, change: Change) -> bool:
        if change.new and change.task in self._admission.present:
            return self._sets.get(change.task) == change.new
        return change.task not in self._admission.admitted
