"""The loop that runs one node in real time. It knows nothing of who set it up or who watches it."""

import asyncio
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from math import inf
from pathlib import Path
from random import Random
from typing import Any, Protocol

from dydcsp_agents._agent.jobs.requests import ASKS, CHANGING_ASKS
from dydcsp_agents._agent.lines import Line, Sink
from dydcsp_agents._agent.node import Node, hand_over_seconds
from dydcsp_agents._agent.reporter import Reporter
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._errors import RunError
from dydcsp_agents._host.job_host import JobHost
from dydcsp_agents._host.responder import Verb
from dydcsp_agents._host.runner import Answer, Runner
from dydcsp_transport.wire.frames import Frame
from dydcsp_transport.zeromq.sockets import Turn

_LEAST_REDIAL_SECONDS = 2.0


def redial_after(spec: AgentSpec) -> float:
    """Seconds for which a connection may bring no answer before it is made afresh."""
    return max(_LEAST_REDIAL_SECONDS, spec.suspect_after * spec.period)


async def unless_stopped(work: "asyncio.Future[Any]", stopping: "asyncio.Future[Any]") -> bool:
    """Wait for the work and raise what it raises. False, with the work cancelled, if the stop comes first."""
    await asyncio.wait([work, stopping], return_when=asyncio.FIRST_COMPLETED)
    if stopping.done():
        work.cancel()
        return False
    work.result()
    return True


def job_verbs(ask: Callable[[Line], "asyncio.Future[Line]"]) -> dict[str, Verb]:
    return {name: Verb(ask, changes_things=name in CHANGING_ASKS) for name in ASKS}


class Wire(Protocol):
    """What the driver needs of the transport's `Sockets`."""

    def send(self, frames: Iterable[Frame]) -> None: ...

    async def drive(self, turn: Turn) -> None: ...

    def wake(self) -> None: ...

    def statistics(self) -> dict[str, int]: ...


class Driver:
    """`run` keeps the links from the moment it is called, and runs periods from `start` until `stop`.

    `clock` tells the time that goes on the lines given to `sink`; the agent itself never sees it. The caller
    opens the wire and the runner, and closes them afterwards. Call `wire.wake()` after changing the node.
    `state` is the folder in which the agent keeps jobs. It takes none until it has a directory.
    """

    def __init__(
        self,
        spec: AgentSpec,
        wire: Wire,
        runner: Runner,
        *,
        sink: Sink,
        clock: Callable[[], float],
        random: Random,
        state: Path | None = None,
    ) -> None:
        self.reporter = Reporter(spec.name, sink)
        self.node = Node(
            spec,
            self.reporter,
            random=random,
            incarnation=secrets.randbits(64),
            link_statistics=wire.statistics,
        )
        self._wire, self._runner, self._clock = wire, runner, clock
        self._jobs = JobHost(spec, runner, state, self.reporter, self._stir)
        self._answer: Answer | None = None
        self._device_free = asyncio.Event()
        self._device_free.set()
        self._stepping = False
        self._stop_at = inf
        self._skew = 0.0

    def start(self) -> None:
        self.node.start(self._now())
        self._wire.wake()

    def stop(self, at: float = -inf) -> None:
        """End `run` at once, or when `clock` reaches `at`."""
        self._stop_at = at
        self._wire.wake()

    def leave(self) -> None:
        """End `run` once the neighbours have taken over, or have had their time."""
        self.reporter.t = self._clock()
        self.node.leave(self._now())
        self.stop(min(self._stop_at, self._clock() + hand_over_seconds(self.node.spec.period)))

    def take_up(self, spec: AgentSpec) -> None:
        self.reporter.t = self._clock()
        self.node.take_up(self._now(), spec)
        self._wire.wake()

    def set_directory(self, agents: Mapping[str, tuple[str, ...]]) -> None:
        """Name every agent of the swarm, this one too, and the operations of each."""
        self._jobs.set_directory(agents)

    def ask(self, request: Line) -> "asyncio.Future[Line]":
        """An operator's request about jobs, as `jobs.requests` describes them."""
        return self._jobs.ask(request)

    async def device_released(self) -> None:
        """After `run`, wait for the last operation, so that another driver may have the device."""
        await self._device_free.wait()

    def jump_clock(self, seconds: float) -> None:
        """Shift the clock that the node sees, as a fault would."""
        self._skew += seconds
        self._wire.wake()

    def say_goodbye(self) -> None:
        """After `run`, let the neighbours take over now rather than when they notice the silence."""
        self._wire.send(self.node.endpoint.close())

    async def run(self) -> None:
        """Raises `RunError` if the device is stuck for good."""
        broken = self._runner.broken
        broken.add_done_callback(lambda _: self.stop())
        try:
            await self._jobs.open()
            await self._wire.drive(self._turn)
        finally:
            await self._jobs.close()
        self.node.report_state()
        if broken.done():
            self.say_goodbye()
            raise RunError(broken.result())

    def _turn(self, frames: list[Frame]) -> float | None:
        t = self.reporter.t = self._clock()
        if t >= self._stop_at:
            return None
        self._step(frames)
        if self.node.has_left:
            return None
        return min(self.node.deadline - self._now(), self._stop_at - t)

    def _step(self, frames: list[Frame]) -> None:
        node, now = self.node, self._now()
        self._stepping = True
        self._pass_notices(now)
        for frame in frames:
            node.receive(now, frame)
        self._pass_answer(now)
        if node.period_due(now) and (operation := node.begin_period(now)) is not None:
            self._device_free.clear()
            self._runner.start(operation, self._take_answer)
            self._pass_answer(now)
        while True:
            self._wire.send(node.flush(now))
            for order in node.take_orders():
                self._jobs.carry_out(order)
            if not self._pass_notices(now):
                break
        self._stepping = False

    def _pass_notices(self, now: float) -> bool:
        notices = self._jobs.take_notices()
        for notice in notices:
            self.node.notify(now, notice)
        return bool(notices)

    def _take_answer(self, answer: Answer) -> None:
        self._answer = answer
        self._device_free.set()
        self._stir()

    def _stir(self) -> None:
        if not self._stepping:
            self._wire.wake()

    def _pass_answer(self, now: float) -> None:
        answer, self._answer = self._answer, None
        if answer is None:
            return
        if answer.error is None:
            self.node.observe(now, answer.outcome)
        else:
            self.node.device_failed(answer.error)

    def _now(self) -> float:
        return time.monotonic() + self._skew
