"""One agent's part in allocating tasks: claims go in, and a duty for each period comes out.

It joins the predicates (`Admission`), a mapping, the solver, overload (`Shedding`) and service. Like them it
does no I/O and reads no clock. It counts periods.
"""

from collections.abc import Iterable, Mapping, Sequence
from random import Random

from dydcsp._allocation.problem import Objective
from dydcsp._allocation.task import MinimalSet, Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.amnesia import Amnesia
from dydcsp._mappings.announcer import Announcer
from dydcsp._mappings.effort_limit import EffortLimit
from dydcsp._mappings.mapping import by_importance
from dydcsp._mappings.mapping_one import MappingOne
from dydcsp._mappings.mapping_two import MappingTwo
from dydcsp._mappings.message_check import MessageCheck
from dydcsp._mappings.messages import (
    AllocatorMessage,
    Claim,
    Decline,
    Definition,
    DeviceState,
    GiveUp,
    Resume,
    Shed,
)
from dydcsp._mappings.moves.messages import MOVE_MESSAGES
from dydcsp._mappings.moves.mover import Mover
from dydcsp._mappings.names import ADMITTED
from dydcsp._mappings.predicates import Predicates
from dydcsp._mappings.service import Duty, Service
from dydcsp._mappings.set_search import SearchTooLongError
from dydcsp._mappings.shedding import Shedding
from dydcsp._mappings.words import words_of
from dydcsp._solver.ld_awc import Solver

NOGOOD_LIMIT = 2000
_REMINDER_PERIODS = 5
_FLOOD = 16
"""Where moves follow, more new tasks than this are not worth shedding one by one."""
_SWEEP_PERIODS = 100


class Allocator:
    def __init__(
        self,
        agent: str,
        neighbours: Sequence[str],
        *,
        sharing: bool = False,
        mapping: int = 2,
        objective: Objective = "priority",
        random: Random | None = None,
    ) -> None:
        self._agent = agent
        self._sharing = sharing
        self._has_sets = mapping != 1
        self._by_value = objective == "value" and self._has_sets
        self._admission = Admission(agent, has_hubs=self._has_sets)
        self._message_check = MessageCheck(self._admission)
        self._service = Service()
        self._mapping = (MappingOne if mapping == 1 else MappingTwo)(self._admission, self._service, sharing)
        self.solver = Solver(agent, self._mapping, nogood_limit=NOGOOD_LIMIT)
        self._shedding = Shedding(self._admission, self.solver.view, by_value=self._by_value)
        self.solver.kept = self._shedding.proofs.values()
        self._effort_limit = EffortLimit(self._admission, self.solver, by_value=self._by_value)
        self._announcer = Announcer(self._admission)
        self._predicates = Predicates(self._admission, self.solver)
        self.claims: dict[str, Task] = {}
        self.present: Mapping[str, Task] = self._admission.present
        self.sheds: Mapping[str, Shed] = self._shedding.sheds
        self.sets: dict[str, MinimalSet] = {}
        """What the search now gives each admitted task."""
        self._mover = Mover(
            self._admission,
            self.sets,
            self.solver,
            self._shedding,
            self._announcer,
            random or Random(agent),
            sharing=sharing,
            by_value=self._by_value,
        )
        self._defined: Task | None = None
        """The definition that came last, which a claim follows at once."""
        self._duty = Duty(None, ())
        self._amnesia = Amnesia(self.solver)
        self._period = 0
        self._has_news = self._is_astir = False
        self.set_neighbours(neighbours)

    def set_neighbours(self, neighbours: Sequence[str]) -> None:
        """Name the agents that may join. Any other in one of this agent's tasks counts as down."""
        self._predicates.set_neighbours(neighbours)
        self._has_news = True

    def expect_brief_tasks(self) -> None:
        """Serve new sets at once. Survey for a shed task only if a gain is likely, or once it has lasted."""
        self._service.is_prompt = self._mover.tasks_are_brief = True

    def list_tasks(self, tasks: Iterable[Task]) -> None:
        """Name the tasks that this agent takes from its neighbours. Its own claims follow a later call."""
        admission = self._admission
        before, admission.listed = admission.listed, {task.name: task for task in tasks}
        admission.has_listing = True
        for name in list(self.claims):
            if name in admission.listed:
                self.claim(admission.listed[name], admission.preferences[name])
            elif name in before:
                self.withdraw(name)
        self._reconsider(*self.present)

    def claim(self, task: Task, prefer: Sequence[str] = ()) -> None:
        """Say that a task of this agent is present, or define it anew. `prefer` ranks its operations."""
        if self.claims.get(task.name) != task:
            self.claims[task.name] = task
            self._admission.claim(self._agent, task)
            self._has_news = True
        self._admission.preferences[task.name] = tuple(prefer)

    def withdraw(self, name: str) -> None:
        if self.claims.pop(name, None):
            del self._admission.preferences[name]
            self._admission.withdraw(self._agent, name)
            self._has_news = True

    def is_claimed(self, name: str) -> bool:
        """Whether an available agent claims the task. The claim of any other may soon go with it."""
        return not self._admission.available.isdisjoint(self._admission.claims.get(name, ()))

    def claimants(self, name: str) -> Iterable[str]:
        return self._admission.claims.get(name, ())

    def disputed(self) -> list[str]:
        """The present tasks that a claimant defines otherwise than this agent's listing does."""
        return sorted(filter(self._admission.is_disputed, self.present))

    def decline(self, name: str, declined: bool = True, only: Iterable[str] = ()) -> None:
        """Keep this agent, or `only` these operations, out of the task's team, or let it back in."""
        before = self._admission.refused.pop(name, None)
        if declined:
            self._admission.refused[name] = tuple(only)
        if self._admission.refused.get(name) != before:
            self._reconsider(name)

    def declined(self, name: str) -> tuple[str, ...]:
        """The operations that their agents keep out of a present task."""
        return self._admission.declined.get(name, ())

    def team(self, name: str) -> MinimalSet:
        """The operations that serve a task, or soon will. Empty while it is shed or undecided."""
        return self._service.teams.get(name) or self.sets.get(name, ())

    def is_available(self, agent: str) -> bool:
        return agent in self._admission.available

    def set_device_working(self, working: bool) -> None:
        if working != self.is_available(self._agent):
            self._set_available(self._agent, working)

    def receive(self, sender: str, message: AllocatorMessage) -> None:
        if isinstance(message, MOVE_MESSAGES):
            self._mover.post.receive(sender, message)
            return
        if not self._message_check.passes(sender, message):
            return
        self._has_news = True
        admission = self._admission
        if isinstance(message, Definition):
            self._defined = Task(*message)
            admission.define(self._defined)
        elif isinstance(message, Claim):
            if not message.present:
                admission.withdraw(sender, message.task)
            elif self._defined and self._defined.name == message.task:
                admission.claim(sender, self._defined)
        elif isinstance(message, Shed):
            admission.set_shed(sender, message.task, message)
            # After a partition, two agents may each see a different one of two equals as running. Each would
            # shed the other's for ever, if being shed did not end that standing at once.
            if message.task not in admission.admitted:
                self._service.running.discard(message.task)
        elif isinstance(message, Resume):
            admission.set_shed(sender, message.task, None)
        elif isinstance(message, Decline):
            admission.set_declined(sender, *message)
        elif isinstance(message, GiveUp):
            self._give_up(message)
        elif isinstance(message, DeviceState):
            self._set_available(sender, message.working)
        else:
            self.solver.receive(sender, message)

    def neighbour_joined(self, neighbour: str) -> None:
        self._set_available(neighbour, True)
        self._announcer.neighbour_joined(neighbour)
        if self._admission.known:  # Otherwise the view holds only predicates, which nobody is told unasked.
            self.solver.neighbour_joined(neighbour)

    def neighbour_lost(self, neighbour: str) -> None:
        self._set_available(neighbour, False)
        self._admission.forget_word_of(neighbour)
        self._announcer.neighbour_lost(neighbour)
        self.solver.neighbour_lost(neighbour)
        self._mover.neighbour_lost(neighbour)

    def begin_period(self) -> Duty:
        self._period += 1
        self.settle()
        if self._is_astir:
            self._tick()
        if self._period % _SWEEP_PERIODS == 0 and self._admission.known:
            self._predicates.sweep()
            self._announcer.due = True
        return self._duty

    def take_messages(self) -> dict[str, list[AllocatorMessage]]:
        """Settle, and return one envelope for each neighbour."""
        self.settle()
        if not self._announcer.due:
            return {}
        return self._announcer.envelopes(
            words_of(self._admission, by_value=self._by_value), self.solver.take_messages()
        )

    def sizes(self) -> dict[str, int]:
        return {
            "tasks": len(self._admission.known),
            "view": len(self.solver.view.in_force),
            "nogoods": len(self.solver.nogoods),
            "moves": len(self._mover),
            "links": len(self.solver.links.upstream) + len(self.solver.links.downstream),
        }

    def settle(self) -> None:
        """Act on all that came since the last call, so that `sets` and `sheds` are up to date."""
        mover = self._mover
        while self._has_news or mover.post.inbox:
            if self._has_news:
                self._search()
            self._has_news = self._has_sets and mover.step()
            if not self._has_sets:
                mover.post.inbox.clear()

    def _tick(self) -> None:
        """Count the period in every wait. Once nothing waits, periods cost nothing until there is news."""
        service, solver = self._service, self.solver
        is_changing = bool(service.contested)
        if self.sets or service.teams or service.neglected:
            self._renew_service()
        self._effort_limit.begin_period()
        if self._shedding.begin_period() | self._mover.begin_period():
            self._has_news = True
        if self._by_value and self._amnesia.begin_period(is_searching=bool(self._effort_limit.dead_ends)):
            self._announcer.due = True
        if solver.dead_end and self._period % _REMINDER_PERIODS == 0:
            solver.remind()
            self._has_news = True
        is_waiting = self.sheds or solver.nogoods.mentions or self._effort_limit.dead_ends
        self._is_astir = bool(is_changing or is_waiting or self._mover.is_waiting)

    def _search(self) -> None:
        self._announcer.due = self._is_astir = True
        voter = self._mover.voter
        if voter.promises:
            self._read_sets()
            agreed = [name for name in voter.take_finished() if name in self.sets]
            self._service.adopt(agreed)
            self._admission.changed.update(dict.fromkeys(agreed))
        while True:
            self._predicates.publish(self._service.running)
            has_shed = not voter.promises and self._search_or_shed()
            if not (has_shed or self._shedding.resume_next()):
                break
        self._read_sets()

    def _read_sets(self) -> None:
        view, admitted = self.solver.view, self._admission.admitted
        sets = {name: self._mapping.operations_for(task, view) for name, task in admitted.items()}
        self._service.contested.update(name for name in sets if sets[name] != self.sets.get(name))
        self.sets.clear()
        self.sets.update(sets)

    def _search_or_shed(self) -> bool:
        """Take a step of the search, and say whether it ended in shedding a task."""
        solver, shedding = self.solver, self._shedding
        dead_ends = solver.dead_ends
        try:
            solver.step()
        except SearchTooLongError:
            disputed = by_importance(self._admission.admitted.values(), solver.view)
        else:
            if solver.refutation is not None and shedding.resolve(solver.refutation):
                if self._by_value and len(self._admission.admitted) - len(self._service.running) > _FLOOD:
                    shedding.queue_crowd()
                return True
            if solver.dead_ends == dead_ends:
                return False
            disputed = self._effort_limit.runs_out(solver.dead_ends - dead_ends)
            if self._effort_limit.dead_ends < 2:
                return False
        if shedding.queue_crowd():
            return True
        names = tuple(task.name for task in disputed)
        return bool(names) and self._give_up(GiveUp(names[-1], names[:-1]))

    def _give_up(self, request: GiveUp) -> bool:
        """Shed the task, or pass the request toward its agents. Say whether it was shed here."""
        if task := self._admission.admitted.get(request.task):
            self._shedding.give_up(task, request.rivals)
        elif upstream := self.solver.links.upstream.get(ADMITTED + request.task):
            self._announcer.send(upstream, request)
        return task is not None

    def _renew_service(self) -> None:
        service, admission = self._service, self._admission
        was_running = set(service.running)
        service.begin_period(self.sets, admission)
        self._duty = service.duty(admission, self._sharing)
        if service.running != was_running or service.neglected:
            self._reconsider(*self.sets)

    def _reconsider(self, *names: str) -> None:
        self._admission.changed.update(dict.fromkeys(names))
        self._has_news = True

    def _set_available(self, agent: str, available: bool) -> None:
        self._predicates.set_available(agent, available)
        self._has_news = True
