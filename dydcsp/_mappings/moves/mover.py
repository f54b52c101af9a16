"""One agent's part in moves: it answers for its tasks (`Desk`), plans (`Planner`) and agrees (`Voter`).

Where the objective is value, a shed task comes back only by a move, and its leader says why it does not.
"""

from collections.abc import Mapping
from copy import copy
from math import inf
from random import Random

from dydcsp._allocation.task import MinimalSet, Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.announcer import Announcer
from dydcsp._mappings.messages import Shed
from dydcsp._mappings.moves.desk import Desk
from dydcsp._mappings.moves.messages import Card, CardChanged, Decision, MoveMessage, Proposal, Vote
from dydcsp._mappings.moves.planner import Planner
from dydcsp._mappings.moves.post import Post
from dydcsp._mappings.moves.voter import Voter
from dydcsp._mappings.moves.worth import cost_of, least_cost, worth
from dydcsp._mappings.shedding import Shedding
from dydcsp._solver.ld_awc import Solver

_LASTING = 4
"""Periods unserved, after which a task is worth a survey whatever is known of it."""
_LASTING_IF_BRIEF = 30
"""The same where most tasks are gone within a few periods, and with them what a survey has learnt."""


def _promise(task: Task) -> tuple[float, float]:
    return task.priority, worth(task) / (task.size or len(task.sets[0]))


class Mover:
    """`sets` is kept up to date by the caller."""

    def __init__(
        self,
        admission: Admission,
        sets: Mapping[str, MinimalSet],
        solver: Solver,
        shedding: Shedding,
        announcer: Announcer,
        random: Random,
        *,
        sharing: bool,
        by_value: bool,
    ) -> None:
        self._admission, self._sets, self._shedding = admission, sets, shedding
        self._by_value = by_value
        self.post = post = Post(admission.agent, announcer)
        self.voter = Voter(admission, sets, solver, shedding, post, sharing)
        self._desk = Desk(admission, sets, post)
        self._planner = Planner(
            admission.agent, post, random, self._explain, sharing=sharing, admits=by_value
        )
        self._unserved_for: dict[str, int] = {}
        self._revision = -1
        self._standing: tuple[object, ...] = (None,)
        """All that cards and interests are made from, as it was last seen."""
        self._has_acted = False
        self.tasks_are_brief = False

    def __len__(self) -> int:
        return len(self._desk) + len(self._planner.survey) + len(self.voter.promises)

    def neighbour_lost(self, neighbour: str) -> None:
        self.post.neighbour_lost(neighbour)
        self._desk.neighbour_lost(neighbour)

    def begin_period(self) -> bool:
        """Say whether there is anything to do."""
        for name in self._unserved_for:
            self._unserved_for[name] += 1
        if self._lasting in self._unserved_for.values():
            self._revision = -1
            self._review()
        return self._planner.begin_period() | self.voter.begin_period()

    @property
    def is_waiting(self) -> bool:
        return bool(self.voter.promises or self._unserved_for) or self._planner.is_waiting

    def step(self) -> bool:
        """Act on what has come and changed. Stop, and say so, as soon as that changes a set or a shed."""
        self._review()
        inbox = self.post.inbox
        while not self._has_acted:
            if inbox:
                self._take(inbox.popleft())
                continue
            self._desk.answer()
            self._planner.advance()
            if not inbox:
                break
        has_acted, self._has_acted = self._has_acted, False
        return has_acted

    @property
    def _lasting(self) -> int:
        return _LASTING_IF_BRIEF if self.tasks_are_brief else _LASTING

    def _take(self, message: MoveMessage) -> None:
        if isinstance(message, Card | CardChanged):
            self._planner.survey.receive(message)
        elif isinstance(message, Vote):
            self._planner.count(message)
        elif isinstance(message, Proposal):
            self.voter.vote(message)
        elif isinstance(message, Decision):
            self.voter.carry_out(message)
            self._has_acted = True
        else:
            self._desk.receive(message)

    def _review(self) -> None:
        admission = self._admission
        if (admission.revision, self._sets) == (self._revision, self._standing[0]):
            return
        self._revision = admission.revision
        standing = self._sets, admission.present, admission.declined, admission.available
        if standing != self._standing:
            self._standing = tuple(map(copy, standing))
            self._desk.review()
        if self._by_value:
            unserved = (name for name in admission.present if name not in admission.admitted)
            self._unserved_for = {name: self._unserved_for.get(name, 0) for name in unserved}
        wanting = sorted(
            filter(self._could_do_better, admission.present.values()), key=_promise, reverse=True
        )
        self._planner.want([task.name for task in wanting])
        self._planner.may_study = not self.tasks_are_brief or any(
            self._unserved_for.get(task.name, inf) >= self._lasting for task in wanting
        )

    def _could_do_better(self, task: Task) -> bool:
        if task.name in self._admission.admitted:
            team = self._sets.get(task.name)
            is_wanting = bool(task.costs and team and cost_of(task, team) > least_cost(task))
        else:
            is_wanting = self._by_value and self._may_gain(task)
        return is_wanting and self._admission.leader(task) == self._admission.agent

    def _may_gain(self, task: Task) -> bool:
        """A lone task that is proved to collide with its equals could only swap with one of them."""
        if self._unserved_for[task.name] >= self._lasting or self._has_company(task.name):
            return True
        if self.tasks_are_brief and task.name in self._shedding.sheds.keys() - self._shedding.proofs.keys():
            return True  # A verdict does not lapse by itself, as a proof does.
        known = self._admission.known
        return any(
            not shed.proven
            or any(name in known and worth(known[name]) < worth(task) for name in shed.blocked_by)
            for shed in self._admission.sheds[task.name].values()
        )

    def _has_company(self, name: str) -> bool:
        """Whether another unserved task might come back with this one, so that a swap would gain."""
        if not self.tasks_are_brief:
            return len(self._unserved_for) > 1
        blockers = self._blockers(name)
        return any(blockers & self._blockers(other) for other in self._unserved_for if other != name)

    def _blockers(self, name: str) -> set[str]:
        return {each for shed in self._admission.sheds[name].values() for each in shed.blocked_by}

    def _explain(self, shed: Shed) -> None:
        admission, name = self._admission, shed.task
        is_unserved = name in admission.present and name not in admission.admitted
        if not admission.available.isdisjoint(shed.unavailable):
            shed = shed._replace(unavailable=(), proven=False)
        if is_unserved and not self.voter.is_promised(name) and self._shedding.sheds.get(name) != shed:
            self._has_acted |= self._shedding.shed(shed)
