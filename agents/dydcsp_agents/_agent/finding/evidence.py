"""Sensing for listed tasks: turn a device's yes, no or task names into claims.

Evidence of a task outlives the operation that found it, so an agent that turns away to help keeps its find.
It ends when the task's agents no longer bear it out (see `testimony`), or when it grows too old.
"""

from collections.abc import Collection, Sequence
from random import Random
from typing import NamedTuple

from dydcsp._allocation.task import Task, agent_of, local_name
from dydcsp._mappings.allocator import Allocator
from dydcsp_agents._agent.events import SensorWarning
from dydcsp_agents._agent.finding.inquiry import Inquiry
from dydcsp_agents._agent.finding.lookout import ROUND, Lookout
from dydcsp_agents._agent.finding.testimony import NAMES_SHOWN, Doubt, Testimony
from dydcsp_agents._agent.source import Message, Outbox, TaskSource
from dydcsp_agents._agent.spec import AgentSpec


class Question(NamedTuple):
    """Does this operation of yours succeed?"""

    operation: str


class Answer(NamedTuple):
    operation: str
    succeeded: bool


MESSAGES = (Question, Answer, Doubt)


class _Result(NamedTuple):
    period: int
    succeeded: bool
    named: bool
    """Whether the device said which tasks it served."""


def evidence_in(outcome: object) -> bool | Collection[str]:
    if isinstance(outcome, bool):
        return outcome
    if isinstance(outcome, set | frozenset | list | tuple) and all(isinstance(n, str) for n in outcome):
        return outcome
    raise TypeError(f"a device answers True, False or a set of task names, not {outcome!r:.60}")


class Finder(TaskSource):
    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        self._agent = spec.name
        self._allocator = allocator
        self._outbox = outbox
        self._tasks_of: dict[str, list[Task]] = {}
        self._lookout = Lookout([], random)
        self._testimony = Testimony(
            spec.name, allocator, outbox, spec.suspect_after, self._is_explained, self._inquire_again
        )
        self._period = 0
        self._results: dict[str, _Result] = {}
        self._askers: dict[str, dict[str, None]] = {}
        self._inquiries: dict[str, Inquiry] = {}
        self._retries: dict[str, tuple[int, int]] = {}
        """After an inquiry that found nothing: the period of the next, and the wait that led to it."""
        self.take_up(spec)

    def take_up(self, spec: AgentSpec) -> None:
        before, self._tasks_of = self._tasks_of, {}
        for task in spec.tasks:
            for operation in task.operations:
                if agent_of(operation) == spec.name:
                    self._tasks_of.setdefault(operation, []).append(task)
        for operation, tasks in before.items():
            if tasks != self._tasks_of.get(operation):
                self._inquiries.pop(operation, None)
                self._retries.pop(operation, None)
            if operation not in self._tasks_of:
                self._results.pop(operation, None)
                self._askers.pop(operation, None)
        self._testimony.take_up({task.name: task for task in spec.tasks})
        self._allocator.list_tasks(spec.tasks)
        self._lookout.take_up([local_name(operation) for operation in self._tasks_of])

    def leave(self) -> None:
        self._testimony.leave()

    def choose(self, now: float, assigned: str | None, tasks: Sequence[str]) -> str | None:
        self.wait(now)
        self._testimony.busy = assigned is not None
        urgent = next(iter(self._askers), None) or self._testimony.wanted_look(f"{self._agent}.{assigned}")
        team = self._allocator.team(tasks[0]) if tasks else None
        return self._lookout.choose(self._period, assigned, team, urgent and local_name(urgent))

    def wait(self, now: float) -> None:
        self._period = self._testimony.period = self._period + 1
        self._testimony.expire(2 * self._lookout.longest_gap)
        if self._inquiries:
            self._close_inquiries()

    def observe(self, now: float, operation: str, outcome: object) -> None:
        operation = f"{self._agent}.{operation}"
        tasks = self._tasks_of.get(operation, [])
        said = evidence_in(outcome)
        if not tasks:
            return
        if isinstance(said, bool):
            found = {task.name for task in tasks if said and task.name in self._allocator.present}
            succeeded, named = said, False
        else:
            found = {task.name for task in tasks if task.name in said}
            succeeded, named = bool(found), True

        self._results[operation] = _Result(self._period, succeeded, named)
        for task in tasks:
            if task.name in found:
                self._testimony.hit(task, operation)
            elif named or not succeeded:
                self._testimony.miss(task, operation)
        for asker in self._askers.pop(operation, ()):
            self._answer(asker, operation, succeeded)
        if named or not succeeded or self._is_explained(operation):
            self._inquiries.pop(operation, None)
            self._retries.pop(operation, None)
        elif self._period >= self._retries.get(operation, (0, 0))[0] and not any(
            task.name in found and self._testimony.is_borne_out(task) for task in tasks
        ):
            self._inquire(operation)

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        if isinstance(message, Question):
            self._take_question(neighbour, message.operation)
        elif isinstance(message, Answer):
            self._take_answer(message.operation, message.succeeded)
        elif isinstance(message, Doubt):
            self._testimony.hear(neighbour, message)

    def settle(self, now: float, device_busy: bool) -> None:
        self._testimony.settle()

    def neighbour_joined(self, neighbour: str) -> None:
        self._retries.clear()

    def neighbour_lost(self, neighbour: str) -> None:
        self._testimony.neighbour_lost(neighbour)

    def evidence(self) -> dict[str, str]:
        words = dict.fromkeys(self._tasks_of, "unknown")
        for operation, result in self._results.items():
            if self._period - result.period <= self._lookout.longest_gap:
                words[operation] = "succeeded" if result.succeeded else "failed"
        return {local_name(each): said for each, said in (words | self._testimony.disagreements()).items()}

    def sizes(self) -> dict[str, int]:
        return {"evidence": len(self._results) + len(self._testimony) + len(self._inquiries)}

    def _is_explained(self, operation: str, besides: str = "") -> bool:
        """Whether a present task that nobody denies accounts for the operation's yes."""
        allocator, result = self._allocator, self._results.get(operation)
        return not (result and result.named) and any(
            task.name != besides and task.name in allocator.present and not allocator.declined(task.name)
            for task in self._tasks_of.get(operation, ())
        )

    def _inquire_again(self, operation: str) -> None:
        """The task may have given way to another that makes the same operation succeed."""
        result = self._results.get(operation)
        if result and result.succeeded and not result.named and len(self._tasks_of[operation]) > 1:
            self._inquire(operation)

    def _inquire(self, operation: str) -> None:
        candidates = self._tasks_of[operation]
        if operation in self._inquiries:
            return
        inquiry = self._inquiries[operation] = Inquiry(operation, candidates, self._period)
        for task in candidates:
            for declined in self._allocator.declined(task.name):
                inquiry.note(declined, False)
        self._close_inquiries()
        if operation in self._inquiries:
            for question in inquiry.open_questions():
                if agent_of(question) == self._agent:
                    self._take_question(self._agent, question)
                else:
                    self._outbox.send(agent_of(question), Question(question))

    def _take_question(self, asker: str, operation: str) -> None:
        result = self._results.get(operation)
        if result and self._period - result.period <= 1:
            self._answer(asker, operation, result.succeeded)
        elif operation in self._tasks_of:
            self._askers.setdefault(operation, {})[asker] = None

    def _answer(self, asker: str, operation: str, succeeded: bool) -> None:
        if asker == self._agent:
            self._take_answer(operation, succeeded)
        else:
            self._outbox.send(asker, Answer(operation, succeeded))

    def _take_answer(self, operation: str, succeeded: bool) -> None:
        for inquiry in self._inquiries.values():
            inquiry.note(operation, succeeded)
        self._close_inquiries()

    def _close_inquiries(self) -> None:
        for operation, inquiry in list(self._inquiries.items()):
            awaits_answers = any(map(self._allocator.is_available, map(agent_of, inquiry.open_questions())))
            if self._is_explained(operation):
                del self._inquiries[operation]
            elif inquiry.is_over(self._period, awaits_answers):
                del self._inquiries[operation]
                if task := inquiry.verdict():
                    self._testimony.hit(task, operation)
                else:
                    self._retry_later(operation, inquiry)

    def _retry_later(self, operation: str, inquiry: Inquiry) -> None:
        before = self._retries.get(operation, (0, 1))[1]
        wait = min(2 * before, ROUND)
        self._retries[operation] = self._period + wait, wait
        if before < wait == ROUND and operation not in self._testimony.disagreements():
            others = ", ".join(inquiry.deniers()[:NAMES_SHOWN])
            warning = f"{local_name(operation)} keeps succeeding, but {others} miss every task that it serves"
            self._outbox.events.append(SensorWarning(warning))
