"""The agent's side of the operator channel. No number of requests may end or occupy the agent."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Final, TypeAlias

from dydcsp_transport.errors import RefusedError
from dydcsp_transport.operator import requests
from dydcsp_transport.operator.requests import CHANNEL_VERSION, MAX_REPLY_BYTES, MAX_REQUEST_BYTES, Body

REQUESTS_A_SECOND: Final = 1000
MOST_PENDING: Final = 1024
LONGEST_ANSWER: Final = 120.0

Answer: TypeAlias = Callable[[Body, str | None], Body | Awaitable[Body]]
"""Takes a request and the public key that asked (None in plain text). It must not block."""
Reply: TypeAlias = Callable[[bytes], None]


class Desk:
    def __init__(self, on_drop: Callable[..., None]) -> None:
        self._on_drop = on_drop
        self._loop = asyncio.get_running_loop()
        self._second = self._seen = 0
        self._pending: dict[asyncio.Future[Body], asyncio.TimerHandle] = {}

    def serve(self, data: bytes, key: str | None, answer: Answer | None, reply: Reply) -> None:
        """Calls `reply` at most once, now or when the answer is ready."""
        second = int(self._loop.time())
        self._seen = self._seen + 1 if second == self._second else 1
        self._second = second
        if self._seen > REQUESTS_A_SECOND:
            self._on_drop("too_many_requests")
        elif len(data) > MAX_REQUEST_BYTES or not (fields := requests.unpack(data)):
            self._on_drop("bad_request")
        elif (version := fields[0]) != CHANNEL_VERSION:
            reply(self._fail(fields[1], f"it takes requests of version {CHANNEL_VERSION}, not {version}"))
        elif answer is None:
            reply(self._fail(fields[1], "it takes no requests"))
        else:
            self._answer(fields[1], partial(answer, fields[2], key), reply)

    def close(self) -> None:
        for future, timer in self._pending.items():
            timer.cancel()
            future.cancel()
        self._pending.clear()

    def _answer(self, number: int, work: Callable[[], Body | Awaitable[Body]], reply: Reply) -> None:
        try:
            body = work()
            if isinstance(body, dict):
                data = requests.pack(number, {"reply": body})
            else:
                self._await(number, asyncio.ensure_future(body), reply)
                return
        except RefusedError as error:
            data = requests.pack(number, {"error": error.cause})
        except Exception as error:
            data = self._fail(number, ascii(error)[:200])
        if len(data) > MAX_REPLY_BYTES:
            data = self._fail(number, f"its reply of {len(data)} bytes is too large")
        reply(data)

    def _await(self, number: int, future: "asyncio.Future[Body]", reply: Reply) -> None:
        def finish(_: object) -> None:
            if timer := self._pending.pop(future, None):
                timer.cancel()
                if future.cancelled():
                    reply(self._fail(number, "it gave the request up"))
                else:
                    self._answer(number, future.result, reply)

        if len(self._pending) >= MOST_PENDING:
            future.cancel()
            reply(self._fail(number, f"{MOST_PENDING} requests are waiting already"))
        else:
            self._pending[future] = self._loop.call_later(LONGEST_ANSWER, future.cancel)
            future.add_done_callback(finish)

    def _fail(self, number: int, cause: str) -> bytes:
        self._on_drop("failed_request", cause=cause)
        return requests.pack(number, {"error": cause})
