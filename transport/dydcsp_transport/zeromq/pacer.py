"""A loop that runs on the event loop's callbacks.

Waking a task takes two rounds of the event loop, and a callback one. That is a fifth of an idle agent's CPU.
"""

import asyncio
from collections.abc import Callable

LONGEST_WAIT = 3600.0
_SAME_MOMENT = 0.0005
"""Seconds. The loop's own timers are no finer than this."""


class Pacer:
    """Calls `turn` again and again. Each call returns the seconds until the next, or None to end."""

    def __init__(self, turn: Callable[[], float | None]) -> None:
        self._turn = turn
        self._loop = asyncio.get_running_loop()
        self._next: asyncio.Handle | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._ended: asyncio.Future[None] = self._loop.create_future()

    async def run(self) -> None:
        """Raises what `turn` raises."""
        self.turn_soon()
        try:
            await self._ended
        finally:
            self._cancel()
            if self._timer:
                self._timer.cancel()

    def turn_soon(self) -> None:
        self._cancel()
        self._next = self._loop.call_soon(self.turn_now)

    def turn_now(self) -> None:
        self._cancel()
        if self._ended.done():
            return
        try:
            wait = self._turn()
        except Exception as error:
            self._ended.set_exception(error)
            return
        if wait is None:
            self._ended.set_result(None)
        elif self._next is None:
            self._set_timer(self._loop.time() + min(wait, LONGEST_WAIT))

    def _set_timer(self, moment: float) -> None:
        """Most turns are for a frame, and leave the deadline as it was."""
        if self._timer and abs(self._timer.when() - moment) < _SAME_MOMENT:
            return
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(moment, self._ring)

    def _ring(self) -> None:
        self._timer = None
        self.turn_now()

    def _cancel(self) -> None:
        if self._next is not None:
            self._next.cancel()
            self._next = None
