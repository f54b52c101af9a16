"""What the agent's loop asks of whatever runs its device."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._host.answers import Answer as Answer
from dydcsp_agents._host.device_calls import Cancel, OnAnswer
from dydcsp_agents._world.labour import ERROR, RESULT, Labour
from dydcsp_agents._world.world import SimulatedDevice


class Runner(Protocol):
    """No method blocks. Answers are plain data, and come on the caller's loop, perhaps before it returns."""

    abilities: frozenset[str]
    """Once it is open: which of `execute`, `perform` and `cost` the device has."""
    broken: "asyncio.Future[str]"
    """Done, with the cause, once the device is stuck and cannot be replaced. The agent must then end."""

    async def open(self) -> None:
        """Make the device. Raises `InputError` if that fails."""

    def start(self, operation: str, on_answer: OnAnswer) -> None:
        """Run one operation at a time. A device with no `execute` senses nothing."""

    def perform(self, job: object, on_answer: OnAnswer) -> Cancel:
        """Run a job for as long as it takes. Its outcome is made of JSON's values."""

    def cost(self, job: object, on_answer: OnAnswer, patience: float) -> None:
        """Within `patience` seconds, the answer is a number, None if the device has no view, or an error."""

    async def close(self) -> str | None:
        """Cancel every call and release the device, within a second. Says what went wrong if anything did."""


class SimulatedRunner:
    """The simulated world answers at once, so it needs no thread. `clock` tells the scenario's time."""

    def __init__(
        self, device: SimulatedDevice, clock: Callable[[], float], labour: Labour | None = None
    ) -> None:
        self._labour = labour or Labour()
        self.abilities = frozenset({"execute", "perform", *["cost"] * self._labour.weighs})
        self.broken: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._device, self._clock = device, clock

    async def open(self) -> None:
        pass

    def start(self, operation: str, on_answer: OnAnswer) -> None:
        on_answer(Answer(self._device.sense(self._clock(), operation)))

    def perform(self, job: object, on_answer: OnAnswer) -> Cancel:
        assert isinstance(job, Assignment)
        seconds, _, fails = self._labour.effort(job.name)
        answer = Answer(error=ERROR) if fails else Answer(RESULT)
        timer = asyncio.get_running_loop().call_later(seconds, on_answer, answer)

        def cancel(on_unwound: Callable[[], None] | None = None) -> None:
            timer.cancel()
            if on_unwound:
                on_unwound()

        return cancel

    def cost(self, job: object, on_answer: OnAnswer, patience: float) -> None:
        assert isinstance(job, Assignment)
        on_answer(Answer(self._labour.effort(job.name).cost))

    async def close(self) -> None:
        pass
