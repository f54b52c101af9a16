"""Calling a device, and noticing when a call will never end."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from dydcsp._errors import InputError
from dydcsp_agents._host.answers import Answer, as_cost, as_json, sensed
from dydcsp_agents._host.device import describe_error

CLOSE_SECONDS = 1.0
PATIENCE_SECONDS = 30.0
PATIENCE_PERIODS = 100
"""`execute` is cancelled once it has taken both this many periods and `PATIENCE_SECONDS`."""
UNWIND_SECONDS = 2.0
"""How long it then has to end. `perform` and `cost` have the whole of that patience once cancelled."""
MOST_OPEN_CALLS = 1024

Method = Literal["execute", "perform", "cost"]
OnAnswer = Callable[[Answer], None]

_MAKE_PLAIN: dict[Method, Callable[[object], Awaitable[object]]] = {
    "execute": sensed,
    "perform": as_json,
    "cost": as_cost,
}


class Cancel(Protocol):
    def __call__(self, on_unwound: Callable[[], None] | None = None) -> None:
        """No answer comes after this. `on_unwound` is called once the call has ended, or been given up."""


@dataclass(eq=False)
class Call:
    method: Method
    argument: object
    on_answer: OnAnswer | None
    """None once it has been answered, or is no longer wanted."""
    timer: asyncio.TimerHandle | None = None
    cancelled: bool = False
    task: "asyncio.Task[Answer] | None" = None
    """Set on the device's loop."""


class LoopRunner:
    """Calls a ready device on the running loop. The device stays its owner's to close."""

    def __init__(self, device: object, period: float) -> None:
        self.abilities: frozenset[str] = frozenset()
        self._home = self._loop = asyncio.get_running_loop()
        self.broken: asyncio.Future[str] = self._home.create_future()
        self._device = device
        self._patience = max(PATIENCE_SECONDS, PATIENCE_PERIODS * period)
        self._calls: dict[Call, None] = {}
        self._out_of_order: str | None = None

    async def open(self) -> None:
        self.abilities = abilities_of(self._device, "the device is")

    def start(self, operation: str, on_answer: OnAnswer) -> None:
        if "execute" in self.abilities:
            self._begin(Call("execute", operation, on_answer), self._patience)
        else:
            on_answer(Answer(False))

    def perform(self, job: object, on_answer: OnAnswer) -> Cancel:
        call = Call("perform", job, on_answer)

        def cancel(on_unwound: Callable[[], None] | None = None) -> None:
            call.on_answer = (lambda _: on_unwound()) if on_unwound else None
            if call in self._calls:
                self._cancel(call, self._patience)
            else:
                self._answer(call, Answer())

        if "perform" in self.abilities:
            self._begin(call, None)
        else:
            on_answer(Answer(error="the device has no method perform(job)"))
        return cancel

    def cost(self, job: object, on_answer: OnAnswer, patience: float) -> None:
        if "cost" in self.abilities:
            self._begin(Call("cost", job, on_answer), patience)
        else:
            on_answer(Answer(None))

    async def close(self) -> str | None:
        calls = self._abandon_calls("the device is closed")
        done, _ = await asyncio.wait([asyncio.ensure_future(self._unwind(calls))], timeout=CLOSE_SECONDS)
        return None if done else f"its calls did not end within {CLOSE_SECONDS:g} s"

    def _begin(self, call: Call, patience: float | None) -> None:
        if self._out_of_order:
            self._answer(call, Answer(error=self._out_of_order))
        elif len(self._calls) >= MOST_OPEN_CALLS:
            self._answer(call, Answer(error=f"{MOST_OPEN_CALLS} calls are open already"))
        else:
            # A robot puts one job down before it takes up the next.
            after = [c for c in self._calls if c.cancelled and c.method == call.method == "perform"]
            self._calls[call] = None
            if patience is not None:
                call.timer = self._home.call_later(patience, self._expire, call, patience)
            self._loop.call_soon_threadsafe(self._launch, self._device, call, after)

    def _expire(self, call: Call, patience: float) -> None:
        if call.method == "cost":
            self._cancel(call, self._patience)
            self._answer(call, Answer(error=f"no answer within {patience:g} s"))
        else:
            self._cancel(call, UNWIND_SECONDS)

    def _cancel(self, call: Call, grace: float) -> None:
        if call in self._calls and not call.cancelled:
            call.cancelled = True
            call.timer = self._home.call_later(grace, self._overdue, call)
            self._loop.call_soon_threadsafe(lambda: call.task and call.task.cancel())

    def _overdue(self, call: Call) -> None:
        holder = asyncio.current_task(self._loop)
        if holder and any(
            c.task is holder and c.method == "perform" and not c.cancelled for c in self._calls
        ):
            # A job that is still wanted may block for as long as it likes, and this call waits behind it.
            call.timer = self._home.call_later(self._patience, self._overdue, call)
            return
        cause = f"{call.method} is stuck: it did not end when it was cancelled"
        calls = self._abandon_calls(cause)
        self._give_up(cause, calls)
        for each in calls:
            self._answer(each, Answer(error=cause))

    def _give_up(self, cause: str, calls: list[Call]) -> None:
        self.broken.set_result(f"the device's {cause}")

    def _abandon_calls(self, cause: str) -> list[Call]:
        self._out_of_order = cause
        calls, self._calls = list(self._calls), {}
        for call in calls:
            if call.timer:
                call.timer.cancel()
        return calls

    def _end(self, call: Call, answer: Answer) -> None:
        if call in self._calls:
            del self._calls[call]
            if call.timer:
                call.timer.cancel()
            if call.cancelled and answer.error:
                answer = Answer(error=f"cancelled after {self._patience:g} s")
            self._answer(call, answer)

    def _answer(self, call: Call, answer: Answer) -> None:
        on_answer, call.on_answer = call.on_answer, None
        if on_answer:
            on_answer(answer)

    # The rest runs on the device's loop.

    def _launch(self, device: object, call: Call, after: list[Call]) -> None:
        def report(task: "asyncio.Task[Answer]") -> None:
            answer = Answer(error="CancelledError") if task.cancelled() or task.exception() else task.result()
            with suppress(RuntimeError):  # the agent has stopped, and its loop is closed
                self._home.call_soon_threadsafe(self._end, call, answer)

        # What was asked while the loop was blocked may be stale by now, and hardware must not move for it.
        if call in self._calls:
            call.task = asyncio.create_task(self._run(device, call, after))
            call.task.add_done_callback(report)

    async def _run(self, device: object, call: Call, after: list[Call]) -> Answer:
        try:
            await _ended(after)
            if call.cancelled or call not in self._calls:
                raise asyncio.CancelledError
            returned = await result_of(getattr(device, call.method)(call.argument))
            return Answer(await _MAKE_PLAIN[call.method](returned))
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and self._loop is self._home:
                raise
            return Answer(error=describe_error(error))

    async def _unwind(self, calls: list[Call]) -> None:
        for call in calls:
            if call.task and not call.cancelled:
                call.task.cancel()
        await _ended(calls)


async def _ended(calls: list[Call]) -> None:
    if tasks := [call.task for call in calls if call.task]:
        await asyncio.wait(tasks)


def abilities_of(device: object, introduction: str) -> frozenset[str]:
    found = frozenset(method for method in _MAKE_PLAIN if callable(getattr(device, method, None)))
    if not found - {"cost"}:
        kind = type(device).__name__
        raise InputError(f"{introduction} a {kind}, which has no method execute(operation) or perform(job)")
    return found


async def result_of(value: Any) -> Any:
    return await value if inspect.isawaitable(value) else value
