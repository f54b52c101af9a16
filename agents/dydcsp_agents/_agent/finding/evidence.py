"""Sensing for listed tasks: turn a device's yes, no or task names into claims.

Evidence of a task outlives the operation that found it, so an agent that turns away to help keeps its find.
It ends when any agent sees that the task has gone, or when it grows too old to prove anything.
"""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from dydcsp._allocation.task import Task, agent_of, local_name
from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.finding.inquiry import Inquiry
from dydcsp_agents._agent.finding.lookout import ROUND, Lookout
from dydcsp_agents._agent.source import Message, Outbox, TaskSource
from dydcsp_agents._agent.spec import AgentSpec


class Question(NamedTuple):
    """Does this operation of yours succeed?"""

    operation: str


class Answer(NamedTuple):
    operation: str
    succeeded: bool


class Absent(NamedTuple):
    """I have just seen that this task is not there."""

    task: str


MESSAGES = (Question, Answer, Absent)


class _Result(NamedTuple):
    period: int
    succeeded: bool


class Finder(TaskSource):
    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        self._agent = spec.name
        self._allocator = allocator
        self._outbox = outbox
        self._tasks_of: dict[str, list[Task]] = {}
        for task in spec.tasks:
            for operation in task.operations:
                if agent_of(operation) == spec.name:
                    self._tasks_of.setdefault(operation, []).append(task)
        self._tasks = {task.name: task for task in spec.tasks}
        allocator.list_tasks(spec.tasks)
        self._lookout = Lookout([local_name(operation) for operation in self._tasks_of], random)
        self._period = 0
        self._results: dict[str, _Result] = {}
        self._seen: dict[str, int] = {}
        """When each task that is believed present was last borne out by this agent's own device."""
        self._askers: dict[str, dict[str, None]] = {}
        self._inquiries: dict[str, Inquiry] = {}
        self._retries: dict[str, tuple[int, int]] = {}
        """After an inquiry that found nothing: the period of the next, and the wait that led to it."""

    def follow(self, duty: Duty) -> Duty:
        return duty

    def choose(self, now: float, assigned: str | None, tasks: Sequence[str]) -> str | None:
        self.wait(now)
        urgent = local_name(next(iter(self._askers))) if self._askers else None
        team = self._allocator.team(tasks[0]) if tasks else None
        return self._lookout.choose(self._period, assigned, team, urgent)

    def wait(self, now: float) -> None:
        self._period += 1
        for name, period in list(self._seen.items()):
            if self._period - period > 2 * self._lookout.longest_gap:
                self._drop(name)
        if self._inquiries:
            self._close_inquiries()

    def observe(self, now: float, operation: str, outcome: object) -> None:
        operation = f"{self._agent}.{operation}"
        tasks = self._tasks_of[operation]
        if isinstance(outcome, set | frozenset | list | tuple) and all(isinstance(n, str) for n in outcome):
            found = {task.name for task in tasks if task.name in outcome}
            succeeded = bool(found)
        elif type(outcome).__name__ in ("bool", "bool_"):  # numpy's too, without importing it
            succeeded = bool(outcome)
            found = {task.name for task in tasks if succeeded and task.name in self._allocator.present}
        else:
            raise TypeError(f"a device answers True, False or a set of task names, not {outcome!r:.60}")

        self._results[operation] = _Result(self._period, succeeded)
        for task in tasks:
            if task.name in found:
                self._found(task)
            else:
                self._missed(task)
        for asker in self._askers.pop(operation, ()):
            self._answer(asker, operation, succeeded)
        if found or not succeeded:
            self._inquiries.pop(operation, None)
            self._retries.pop(operation, None)
        elif operation not in self._inquiries and self._period >= self._retries.get(operation, (0, 0))[0]:
            self._inquire(operation)

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        if isinstance(message, Question):
            self._take_question(neighbour, message.operation)
        elif isinstance(message, Answer):
            self._take_answer(message.operation, message.succeeded)
        elif isinstance(message, Absent):
            self._drop(message.task)

    def neighbour_joined(self, neighbour: str) -> None:
        self._retries.clear()

    def neighbour_lost(self, neighbour: str) -> None:
        # Its claims went with it. Taking them over in the same step leaves no gap in the service.
        for name in self._seen:
            if name not in self._allocator.present:
                self._allocator.claim(self._tasks[name])

    def evidence(self) -> dict[str, str]:
        words = dict.fromkeys(map(local_name, self._tasks_of), "unknown")
        for operation, result in self._results.items():
            if self._period - result.period <= self._lookout.longest_gap:
                words[local_name(operation)] = "succeeded" if result.succeeded else "failed"
        return words

    def sizes(self) -> dict[str, int]:
        return {"evidence": len(self._results) + len(self._seen) + len(self._inquiries)}

    def _found(self, task: Task) -> None:
        self._seen[task.name] = self._period
        if task.name not in self._allocator.present:
            self._allocator.claim(task)

    def _missed(self, task: Task) -> None:
        if task.name in self._allocator.present:
            for agent in task.agents:
                if agent != self._agent:
                    self._outbox.send(agent, Absent(task.name))
        self._drop(task.name)

    def _drop(self, name: str) -> None:
        self._seen.pop(name, None)
        self._allocator.withdraw(name)

    def _inquire(self, operation: str) -> None:
        inquiry = self._inquiries[operation] = Inquiry(operation, self._tasks_of[operation], self._period)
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
            explained = any(task.name in self._allocator.present for task in self._tasks_of[operation])
            awaits_answers = any(map(self._allocator.is_available, map(agent_of, inquiry.open_questions())))
            if explained:
                del self._inquiries[operation]
            elif inquiry.is_over(self._period, awaits_answers):
                del self._inquiries[operation]
                if task := inquiry.verdict():
                    self._found(task)
                else:
                    wait = min(2 * self._retries.get(operation, (0, 1))[1], ROUND)
                    self._retries[operation] = self._period + wait, wait
