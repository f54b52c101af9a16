"""One agent's part in allocating tasks: claims go in, and a duty for each period comes out.

It joins the predicates (`Admission`), a mapping, the solver, overload (`Shedding`) and service. Like them it
does no I/O and reads no clock. It counts periods.
"""

from collections.abc import Iterable, Mapping, Sequence

from dydcsp._allocation.task import MinimalSet, Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.announcer import Announcer
from dydcsp._mappings.effort_limit import EffortLimit
from dydcsp._mappings.mapping import by_importance
from dydcsp._mappings.mapping_one import MappingOne
from dydcsp._mappings.mapping_two import MappingTwo
from dydcsp._mappings.message_check import MessageCheck
from dydcsp._mappings.messages import AllocatorMessage, Claim, Definition, DeviceState, GiveUp, Resume, Shed
from dydcsp._mappings.names import ADMITTED, DOWN, RUNNING, SET, YES
from dydcsp._mappings.service import Duty, Service
from dydcsp._mappings.set_search import SearchTooLongError
from dydcsp._mappings.shedding import Shedding
from dydcsp._solver.ld_awc import Solver

NOGOOD_LIMIT = 2000
_REMINDER_PERIODS = 5
_SWEEP_PERIODS = 100


class Allocator:
    def __init__(
        self,
        agent: str,
        neighbours: Sequence[str],
        *,
        sharing: bool = False,
        mapping: int = 2,
    ) -> None:
        self._agent = agent
        self._sharing = sharing
        self._admission = Admission(agent, neighbours)
        self._message_check = MessageCheck(self._admission)
        self._service = Service()
        self._mapping = (MappingOne if mapping == 1 else MappingTwo)(self._admission, self._service, sharing)
        self.solver = Solver(agent, self._mapping, nogood_limit=NOGOOD_LIMIT)
        self._shedding = Shedding(self._admission, self.solver.view)
        self.solver.kept = self._shedding.proofs.values()
        self._effort_limit = EffortLimit(self._admission, self.solver)
        self._announcer = Announcer(self._admission)
        self.claims: dict[str, Task] = {}
        self.present: Mapping[str, Task] = self._admission.present
        self.sheds: Mapping[str, Shed] = self._shedding.sheds
        self.sets: dict[str, MinimalSet] = {}
        """What the search now gives each admitted task."""
        self._duty = Duty(None, ())
        self._period = 0
        self._has_news = False
        for neighbour in neighbours:
            self._set_available(neighbour, False)

    def list_tasks(self, tasks: Iterable[Task]) -> None:
        """Name all this agent's tasks, where they are listed rather than derived. No other is then taken."""
        self._message_check.own_tasks = {task.name: task for task in tasks}

    def claim(self, task: Task, prefer: Sequence[str] = ()) -> None:
        """Say that a task of this agent is present. If it needs a set, `prefer` ranks the operations."""
        if task.name not in self.claims:
            self._admission.define(task)
            self.claims[task.name] = task
            self._admission.set_claim(self._agent, task.name, True)
            self._has_news = True
        self._admission.preferences[task.name] = tuple(prefer)

    def withdraw(self, name: str) -> None:
        if self.claims.pop(name, None):
            del self._admission.preferences[name]
            self._admission.set_claim(self._agent, name, False)
            self._has_news = True

    def team(self, name: str) -> MinimalSet:
        """The operations that serve a task, or soon will. Empty while it is shed or undecided."""
        return self._service.teams.get(name) or self.sets.get(name, ())

    def is_available(self, agent: str) -> bool:
        return agent in self._admission.available

    def set_device_working(self, working: bool) -> None:
        if working != self.is_available(self._agent):
            self._set_available(self._agent, working)

    def receive(self, sender: str, message: AllocatorMessage) -> None:
        if not self._message_check.passes(sender, message):
            return
        self._has_news = True
        if isinstance(message, Definition):
            self._admission.define(Task(*message))
        elif isinstance(message, Claim):
            self._admission.set_claim(sender, message.task, message.present)
        elif isinstance(message, Shed):
            self._admission.set_shed(sender, message.task, message)
            # After a partition, two agents may each see a different one of two equals as running. Each would
            # shed the other's for ever, if being shed did not end that standing at once.
            if message.task not in self._admission.admitted:
                self._service.running.discard(message.task)
        elif isinstance(message, Resume):
            self._admission.set_shed(sender, message.task, None)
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

    def begin_period(self) -> Duty:
        self._period += 1
        self._settle()
        if self.sets or self._service.teams or self._service.neglected:
            self._renew_service()
        self._effort_limit.begin_period()
        if self._shedding.begin_period():
            self._has_news = True
        if self.solver.dead_end and self._period % _REMINDER_PERIODS == 0:
            self.solver.remind()
            self._has_news = True
        if self._period % _SWEEP_PERIODS == 0 and self._admission.known:
            self._sweep()
        return self._duty

    def take_messages(self) -> dict[str, list[AllocatorMessage]]:
        """Act on all that came since the last call, and return one envelope for each neighbour."""
        self._settle()
        if not self._announcer.due:
            return {}
        return self._announcer.envelopes(self.claims, self.sheds, self.solver.take_messages())

    def sizes(self) -> dict[str, int]:
        return {
            "tasks": len(self._admission.known),
            "view": len(self.solver.view.in_force),
            "nogoods": len(self.solver.nogoods),
            "links": len(self.solver.links.upstream) + len(self.solver.links.downstream),
        }

    def _settle(self) -> None:
        if not self._has_news:
            return
        self._has_news = False
        self._announcer.due = True
        while True:
            self._publish_admissions()
            if not (self._search_or_shed() or self._shedding.resume_next()):
                break
        view = self.solver.view
        sets = {
            name: self._mapping.operations_for(task, view) for name, task in self._admission.admitted.items()
        }
        self._service.contested.update(name for name in sets if sets[name] != self.sets.get(name))
        self.sets = sets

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
            self._announcer.pass_on(upstream, request)
        return task is not None

    def _renew_service(self) -> None:
        service, admission = self._service, self._admission
        was_running = set(service.running)
        service.begin_period(self.sets, admission.available)
        self._duty = service.duty(self._agent, admission.admitted, self._sharing)
        if service.running != was_running or service.neglected:
            admission.changed.update(dict.fromkeys(self.sets))
            self._has_news = True

    def _publish_admissions(self) -> None:
        for name in self._admission.changed:
            value = (YES, RUNNING) if name in self._service.running else (YES,)
            self.solver.set_predicate(ADMITTED + name, value if name in self._admission.admitted else ())
        self._admission.changed.clear()

    def _set_available(self, agent: str, available: bool) -> None:
        self._admission.set_available(agent, available)
        self.solver.set_predicate(DOWN + agent, () if available else (YES,))
        self._has_news = True

    def _sweep(self) -> None:
        """Let go of old nogoods and of tasks that nothing names, so that a quiet agent relays nothing."""
        self.solver.forget_unused()
        self._announcer.due = True
        in_use: Iterable[Mapping[str, object]] = (self.solver.nogoods.mentions, self.solver.view.in_force)
        for name in list(self._admission.known):
            named = any(kind + name in names for kind in (SET, ADMITTED) for names in in_use)
            if not (named or name in self.present or self._announcer.remembers(name)):
                del self._admission.known[name]
