"""Calling a device so that nothing it does can hold up the agent's messages."""

import asyncio
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from dydcsp._errors import InputError
from dydcsp_agents._host.device import Device, DeviceFactory, describe_error, load_factory
from dydcsp_agents._world.world import SimulatedDevice

CLOSE_SECONDS = 1.0
PATIENCE_SECONDS = 30.0
PATIENCE_PERIODS = 100
"""A call is cancelled once it has taken both this many periods and `PATIENCE_SECONDS`."""


class Answer(NamedTuple):
    outcome: object = None
    error: str | None = None


class Runner(Protocol):
    """Runs one operation at a time."""

    async def open(self) -> None:
        """Make the device. Raises `InputError` if that fails."""

    def start(self, operation: str, on_answer: Callable[[Answer], None]) -> None:
        """Never blocks. `on_answer` is called on the caller's event loop, perhaps before this returns."""

    async def close(self) -> str | None:
        """Release the device within `CLOSE_SECONDS`, and say what went wrong if anything did."""


class SimulatedRunner:
    """The simulated world answers at once, so it needs no thread. `clock` tells the scenario's time."""

    def __init__(self, device: SimulatedDevice, clock: Callable[[], float]) -> None:
        self._device, self._clock = device, clock

    async def open(self) -> None:
        pass

    def start(self, operation: str, on_answer: Callable[[Answer], None]) -> None:
        on_answer(Answer(self._device.sense(self._clock(), operation)))

    async def close(self) -> None:
        pass


class ThreadRunner:
    """Gives the user's device a thread and an event loop of its own, which it may block as it likes.

    `factory` is the factory itself or its MODULE:FACTORY, which is then imported in that thread too.
    """

    def __init__(self, factory: DeviceFactory | str, agent: str, period: float) -> None:
        self._factory, self._agent = factory, agent
        self._patience = max(PATIENCE_SECONDS, PATIENCE_PERIODS * period)
        self._home = asyncio.get_running_loop()
        self._loop = asyncio.new_event_loop()
        self._device: Device | None = None
        self._call: asyncio.Task[None] | None = None

    async def open(self) -> None:
        threading.Thread(target=self._spin, name="device", daemon=True).start()
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(self._make(), self._loop))

    def start(self, operation: str, on_answer: Callable[[Answer], None]) -> None:
        def begin() -> None:
            self._call = self._loop.create_task(self._execute(operation, on_answer))

        self._loop.call_soon_threadsafe(begin)

    async def close(self) -> str | None:
        closing: Future[str | None] = asyncio.run_coroutine_threadsafe(self._release(), self._loop)
        done, _ = await asyncio.wait([asyncio.wrap_future(closing)], timeout=CLOSE_SECONDS)
        self._loop.call_soon_threadsafe(self._loop.stop)
        return closing.result() if done else f"it did not close within {CLOSE_SECONDS:g} s"

    # The rest runs in the device's thread.

    def _spin(self) -> None:
        asyncio.set_event_loop(self._loop)
        while True:
            # A task of the device's own that calls sys.exit() throws the loop out.
            with suppress(SystemExit, KeyboardInterrupt):
                self._loop.run_forever()
                break
        self._loop.close()

    async def _make(self) -> None:
        named = f"--device {self._factory}" if isinstance(self._factory, str) else "the device"
        factory = load_factory(self._factory) if isinstance(self._factory, str) else self._factory
        try:
            device = await result_of(factory(self._agent))
        except (Exception, SystemExit) as error:
            raise InputError(f"{named}: for {self._agent!r}, it raised {describe_error(error)}") from error
        if not callable(getattr(device, "execute", None)):
            raise InputError(
                f"{named}: for {self._agent!r}, it returned a {type(device).__name__}, "
                "which has no method execute(operation)"
            )
        self._device = device

    async def _execute(self, operation: str, on_answer: Callable[[Answer], None]) -> None:
        assert self._device is not None
        limit = asyncio.timeout(self._patience)
        try:
            async with limit:
                answer = Answer(await result_of(self._device.execute(operation)))
        except BaseException as error:
            cause = f"cancelled after {self._patience:g} s" if limit.expired() else describe_error(error)
            answer = Answer(error=cause)
        with suppress(RuntimeError):  # the agent has stopped, and its loop is closed
            self._home.call_soon_threadsafe(on_answer, answer)

    async def _release(self) -> str | None:
        if self._call and self._call.cancel():
            await asyncio.wait([self._call])
        close = getattr(self._device, "aclose", None) or getattr(self._device, "close", None)
        try:
            if close:
                await result_of(close())
        except (Exception, SystemExit) as error:
            return f"closing it raised {describe_error(error)}"
        return None


async def result_of(value: Any) -> Any:
    return await value if inspect.isawaitable(value) else value
