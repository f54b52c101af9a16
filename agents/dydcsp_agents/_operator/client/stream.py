"""Events on their way to one reader, who may be slow."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterable
from typing import Generic, TypeVar

from dydcsp_agents._operator.client.news import Event, Track

MOST_WAITING = 10_000

E = TypeVar("E", bound=Event)


class EventStream(AsyncIterator[E], Generic[E]):
    """A reader that falls `MOST_WAITING` events behind gets only the latest about each thing."""

    def __init__(self, first: Iterable[E] = ()) -> None:
        self.dropped = 0
        """How many events the reader has missed by being slow."""
        self._waiting = deque(first)
        self._limit = MOST_WAITING + len(self._waiting)
        self._stirred = asyncio.Event()
        self._ended = False
        self._error: BaseException | None = None

    async def __anext__(self) -> E:
        while not self._waiting:
            if self._ended:
                raise self._error or StopAsyncIteration
            self._stirred.clear()
            await self._stirred.wait()
        return self._waiting.popleft()

    def put(self, event: E) -> None:
        self._waiting.append(event)
        self._stirred.set()
        if len(self._waiting) > self._limit:
            self._thin_out()

    def end(self, error: BaseException | None = None) -> None:
        if not self._ended:
            self._ended, self._error = True, error
            self._stirred.set()

    def _thin_out(self) -> None:
        latest: dict[tuple[type, str], E] = {}
        for event in reversed(self._waiting):
            latest.setdefault((type(event), event.name), event)
        # Where even those are too many, old tracks matter least, and then whatever is oldest.
        ranked = sorted(latest.values(), key=lambda event: isinstance(event, Track))
        kept = set(map(id, ranked[: self._limit * 3 // 4]))
        self.dropped += len(self._waiting) - len(kept)
        self._waiting = deque(event for event in reversed(latest.values()) if id(event) in kept)
