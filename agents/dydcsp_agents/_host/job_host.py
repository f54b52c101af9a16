"""Carrying out an agent's orders about jobs, on a real disk and a real device."""

import asyncio
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar, cast

from dydcsp_agents._agent.jobs import orders
from dydcsp_agents._agent.jobs.record import Record
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._agent.reporter import Reporter
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._host.device_calls import Cancel
from dydcsp_agents._host.job_store import JobStore, StoreError
from dydcsp_agents._host.runner import Answer, Runner

OPEN_SECONDS = 15.0
CLOSE_SECONDS = 0.5
COST_PERIODS = 20
"""A call to `cost` is cancelled after this long. The job has gone on without it long before."""
NO_STATE = "it was started without --state, so it has nowhere to write"
NO_DIRECTORY = "takes no jobs: either it is a sensor of a field, or its folder needs a new `deploy init`"

_Result = TypeVar("_Result")


class JobHost:
    """`wake` is called when there is something for `take_notices`."""

    def __init__(
        self,
        spec: AgentSpec,
        runner: Runner,
        state: Path | None,
        reporter: Reporter,
        wake: Callable[[], None],
    ) -> None:
        self._name, self._period = spec.name, spec.period
        self._runner, self._reporter, self._wake = runner, reporter, wake
        self._loop = asyncio.get_running_loop()
        self._store = state and JobStore(state, spec.name)
        self._chores: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._ring = Ring({})
        self._notices: list[object] = []
        self._replies: dict[int, asyncio.Future[Line]] = {}
        self._numbers = count()
        self._cancel: Cancel | None = None
        self._store_error: str | None = None
        self._cost_error: str | None = None

    def set_directory(self, agents: Mapping[str, tuple[str, ...]]) -> None:
        if agents != self._ring.agents:
            self._ring = Ring(agents)
            self._notify(orders.DirectoryChanged(self._ring))

    def ask(self, request: Line) -> "asyncio.Future[Line]":
        reply: asyncio.Future[Line] = self._loop.create_future()
        if self._ring.agents:
            self._replies[number := next(self._numbers)] = reply
            self._notify(orders.Asked(number, request, time.time()))
        elif request.get("ask") == "jobs":
            reply.set_result({"jobs": {}})
        else:
            reply.set_result({"refused": "bad_input", "cause": f"{self._name} {NO_DIRECTORY}"})
        return reply

    async def open(self) -> None:
        """Read the disk. An agent that cannot still works on jobs, but keeps none."""
        records: Sequence[Record] = ()
        unfit, full = None if self._store else NO_STATE, None
        if store := self._store:
            # Not an executor, whose threads would keep the process from ending while a disk hangs.
            threading.Thread(
                target=_work_through, args=(self._chores,), name="job store", daemon=True
            ).start()
            try:
                records, full = await asyncio.wait_for(self._in_writer(partial(_read, store)), OPEN_SECONDS)
            except (StoreError, TimeoutError) as error:
                unfit = str(error) or f"{store.path}: the disk does not answer"
            self._note_store(unfit or full)
        abilities = self._runner.abilities
        started = orders.Started(self._ring, records, unfit, "perform" in abilities, "cost" in abilities)
        self._notices[:0] = [started, orders.Written(full)] if full else [started]

    async def close(self) -> None:
        if self._cancel:
            self._cancel()
        for reply in self._replies.values():
            if not reply.done():
                reply.set_result({"refused": "unreachable", "cause": f"{self._name} has stopped"})
        if self._store:
            closing = self._in_writer(self._store.close)
            self._chores.put(None)
            await asyncio.wait([closing], timeout=CLOSE_SECONDS)

    def take_notices(self) -> Sequence[object]:
        if not self._notices:
            return ()
        notices, self._notices = self._notices, []
        return notices

    def carry_out(self, order: object) -> None:
        match order:
            case orders.Write():
                self._chores.put(partial(self._write, order))
            case orders.Reply(number, body):
                if not (reply := self._replies.pop(number)).done():
                    reply.set_result(body)
            case orders.Perform(assignment):
                self._cancel = self._runner.perform(assignment, self._performed)
            case orders.Abort() if self._cancel:
                self._cancel(partial(self._performed, Answer()))
            case orders.Appraise(number, assignment):
                self._runner.cost(assignment, partial(self._appraised, number), COST_PERIODS * self._period)

    def _notify(self, notice: object) -> None:
        self._notices.append(notice)
        self._wake()

    def _performed(self, answer: Answer) -> None:
        self._cancel = None
        self._notify(orders.Performed(answer.outcome, answer.error))

    def _appraised(self, number: int, answer: Answer) -> None:
        if answer.error and not self._cost_error:
            self._reporter.event("cost_failed", error=answer.error[:500])
        self._cost_error = answer.error
        self._notify(orders.Appraised(number, cast("float | None", answer.outcome), answer.error is not None))

    def _written(self, error: str | None) -> None:
        self._note_store(error)
        self._notify(orders.Written(error))

    def _note_store(self, error: str | None) -> None:
        if error and not self._store_error:
            self._reporter.event("store_failed", error=error)
        elif self._store_error and not error:
            self._reporter.event("store_recovered")
        self._store_error = error

    def _in_writer(self, function: Callable[[], _Result]) -> "asyncio.Future[_Result]":
        future: Future[_Result] = Future()

        def chore() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

        self._chores.put(chore)
        return asyncio.wrap_future(future)

    # The rest runs in the writer's thread.

    def _write(self, order: orders.Write) -> None:
        assert self._store
        failure = None
        try:
            self._store.write(order)
        except StoreError as error:
            failure = str(error)
        with suppress(RuntimeError):  # the agent has stopped, and its loop is closed
            self._loop.call_soon_threadsafe(self._written, failure)


def _work_through(chores: "SimpleQueue[Callable[[], None] | None]") -> None:
    while chore := chores.get():
        chore()


def _read(store: JobStore) -> tuple[list[Record], str | None]:
    """The records, and why nothing can be added to them for now."""
    records = store.load()
    try:
        store.probe()
    except StoreError as error:
        return records, str(error)
    return records, None
