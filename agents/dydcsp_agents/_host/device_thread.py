"""A device in a thread of its own, so that nothing it does can hold up the agent's messages."""

import asyncio
import ctypes
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, TypeVar

from dydcsp._errors import InputError
from dydcsp_agents._host import device_calls
from dydcsp_agents._host.device import DeviceFactory, describe_error, load_factory
from dydcsp_agents._host.device_calls import Call, LoopRunner, abilities_of, result_of
from dydcsp_agents._host.helpers import withhold_loop
from dydcsp_agents._log import structlog

OPEN_SECONDS = 300.0
MOST_STUCK_THREADS = 3
"""No thread can be killed, so past this many only a new process is a cure."""

T = TypeVar("T")


class _DeviceThread(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="device", daemon=True)
        self.loop = asyncio.new_event_loop()
        self.dismissed = False
        self._errand: asyncio.Task[Any] | None = None
        withhold_loop(self.loop)

    def run(self) -> None:
        asyncio.set_event_loop(self.loop)
        while not self.dismissed:
            # A task of the device's own may throw the loop out with sys.exit(), or stop it.
            with suppress(SystemExit, KeyboardInterrupt):
                self.loop.run_forever()
        self.loop.close()

    async def within(self, seconds: float, work: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Raises TimeoutError. Work that has not begun by then never does."""
        outcome: Future[T] = Future()

        def begin() -> None:
            if not outcome.cancelled():
                self._errand = self.loop.create_task(work())
                self._errand.add_done_callback(end)

        def end(task: "asyncio.Task[T]") -> None:
            with suppress(InvalidStateError, asyncio.CancelledError):
                if error := task.exception():
                    outcome.set_exception(error)
                else:
                    outcome.set_result(task.result())

        self.loop.call_soon_threadsafe(begin)
        return await asyncio.wait_for(asyncio.wrap_future(outcome), seconds)

    def dismiss(self) -> None:
        self.dismissed = True
        with suppress(RuntimeError):
            self.loop.call_soon_threadsafe(self.loop.stop)

    def interrupt(self) -> None:
        """End a busy loop now, and a blocked call when it wakes, before it touches the hardware again."""
        if self.ident and self.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self.ident), ctypes.py_object(SystemExit)
            )


class ThreadRunner(LoopRunner):
    """Makes the user's device in a thread and event loop that it may block, and replaces it if it sticks.

    `factory` is the factory itself or its MODULE:FACTORY, which is then imported in that thread too.
    """

    def __init__(self, factory: DeviceFactory | str, agent: str, period: float) -> None:
        super().__init__(None, period)
        self._factory, self._agent = factory, agent
        self._named = f"--device {factory}" if isinstance(factory, str) else "the device"
        self._thread: _DeviceThread | None = None
        self._stuck: list[_DeviceThread] = []
        self._replacing: asyncio.Task[None] | None = None
        self._opened_in = 0.0

    async def open(self) -> None:
        began = self._home.time()
        await self._open(OPEN_SECONDS)
        self._opened_in = self._home.time() - began

    async def close(self) -> str | None:
        if self._replacing:
            self._replacing.cancel()
        try:
            return await self._close(self._abandon_calls("the device is closed"))
        except TimeoutError:
            return f"it did not close within {device_calls.CLOSE_SECONDS:g} s"

    async def _open(self, patience: float) -> None:
        thread = self._thread = _DeviceThread()
        self._loop = thread.loop
        thread.start()
        try:
            await thread.within(patience, lambda: self._make(thread))
        except TimeoutError:
            cause = f"it did not return within {patience:g} s"
            raise InputError(f"{self._named}: for {self._agent!r}, {cause}") from None
        self._out_of_order = None

    async def _close(self, calls: list[Call], *, wait_for_calls: bool = True) -> str | None:
        thread, self._thread = self._thread, None
        if thread is None:
            return None
        try:
            return await thread.within(
                device_calls.CLOSE_SECONDS, lambda: self._release(thread, calls, wait_for_calls)
            )
        finally:
            thread.dismiss()

    def _give_up(self, cause: str, calls: list[Call]) -> None:
        self._replacing = self._home.create_task(self._replace(cause, calls))

    async def _replace(self, cause: str, calls: list[Call]) -> None:
        thread = self._thread
        assert thread is not None
        try:
            await self._close(calls, wait_for_calls=False)
        except TimeoutError:
            thread.interrupt()
            self._stuck = [each for each in self._stuck if each.is_alive()] + [thread]
        try:
            if len(self._stuck) > MOST_STUCK_THREADS:
                raise InputError(f"{MOST_STUCK_THREADS} earlier devices are stuck still")
            self._device = None
            await self._open(max(self._patience, 3 * self._opened_in))
        except InputError as error:
            self.broken.set_result(f"the device's {cause}, and it cannot be replaced: {error}")
        else:
            structlog.get_logger().warning("device_replaced", agent=self._agent, cause=cause)

    # The rest runs in the device's thread.

    async def _make(self, thread: _DeviceThread) -> None:
        factory = load_factory(self._factory) if isinstance(self._factory, str) else self._factory
        subject = f"{self._named}: for {self._agent!r}, it"
        try:
            device = await result_of(factory(self._agent))
            abilities = abilities_of(device, f"{subject} returned")
        except InputError:
            raise
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            raise InputError(f"{subject} raised {describe_error(error)}") from error
        if not thread.dismissed:
            self._device, self.abilities = device, abilities

    async def _release(self, thread: _DeviceThread, calls: list[Call], wait_for_calls: bool) -> str | None:
        if thread.dismissed:  # it woke too late: the hardware may be its successor's by now
            return None
        # The last reference goes here, since `__del__` is the driver's code too.
        device, self._device = self._device, None
        unwinding = asyncio.ensure_future(self._unwind(calls))
        await asyncio.wait([unwinding], timeout=None if wait_for_calls else device_calls.CLOSE_SECONDS / 2)
        try:
            if close := getattr(device, "aclose", None) or getattr(device, "close", None):
                await result_of(close())
        except (Exception, SystemExit) as error:
            return f"closing it raised {describe_error(error)}"
        return None
