"""The client of the operator channel: asks running agents questions, under an operator's key."""

import asyncio
from math import inf
from typing import Final, Self

from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import NoAnswerError, RefusedError, TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.operator import requests
from dydcsp_transport.operator.requests import Body
from dydcsp_transport.zeromq.dialler import Dialler, check_contact
from dydcsp_transport.zeromq.plumbing import Context, new_context

_WAITING_REQUESTS: Final = 4096


class Operator:
    """Keeps one connection to each agent that it has asked. Use it inside a running selector event loop."""

    def __init__(self, keys: KeyPair | None = None, *, plain_text: bool = False) -> None:
        if (keys is None) != plain_text:
            raise TransportError("give either a key or an explicit request for plain text")
        self._keys = keys
        self._context = new_context()
        self._lines: dict[Contact, _Line] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def ask(self, agent: Contact, request: Body, timeout: float = 2.0) -> Body:  # noqa: ASYNC109
        """The agent's reply, or `RefusedError` or `NoAnswerError`. Any number may be in flight at once."""
        if agent not in self._lines:
            check_contact("the agent", agent, self._keys)
            self._lines[agent] = _Line(self._context, agent, self._keys)
        body = await self._lines[agent].ask(request, timeout)
        if not isinstance(reply := body.get("reply"), dict):
            raise RefusedError(str(body.get("error")), agent.address)
        return reply

    def hang_up(self, agent: Contact) -> None:
        """Closes the connection to an agent that has moved or left."""
        if line := self._lines.pop(agent, None):
            line.close()

    def close(self) -> None:
        for agent in list(self._lines):
            self.hang_up(agent)
        self._context.term()


class _Line:
    def __init__(self, context: Context, agent: Contact, keys: KeyPair | None) -> None:
        self._loop = asyncio.get_running_loop()
        self._address = agent.address
        self._dialler = Dialler(
            context, agent, keys, self._fail, on_message=self._take, most_waiting=_WAITING_REQUESTS
        )
        self._number = 0
        self._pending: dict[int, tuple[asyncio.Future[Body], bytes]] = {}
        self._heard_at = self._dialled_at = -inf
        self._suspect = True

    async def ask(self, request: Body, seconds: float) -> Body:
        number = self._number = self._number + 1
        data = requests.pack(number, request)
        if len(data) > requests.MAX_REQUEST_BYTES:
            raise TransportError(
                f"a request of {len(data)} bytes is too large: the limit is {requests.MAX_REQUEST_BYTES}"
            )
        if self._suspect:
            self._redial()
        reply: asyncio.Future[Body] = self._loop.create_future()
        self._pending[number] = reply, data
        asked_at = self._loop.time()
        try:
            self._dialler.send(data)
            # Python 3.11's wait_for would swallow a cancellation that comes with the reply.
            async with asyncio.timeout(seconds):
                return await reply
        except TimeoutError:
            self._suspect |= self._heard_at < asked_at and self._dialled_at <= asked_at
            raise NoAnswerError(
                f"no answer from {self._address} in {seconds:g} s: it is down, or refuses this key"
            ) from None
        finally:
            del self._pending[number]
            self._dialler.withdraw(data)  # or it might be acted on long after the asker gave up

    def close(self) -> None:
        self._dialler.close()
        self._fail(f"the connection to {self._address} was closed")

    def _redial(self) -> None:
        """A request that has left cannot be answered on a new connection, and is not safe to repeat."""
        for reply, data in self._pending.values():
            if not reply.done() and not self._dialler.holds(data):
                reply.set_exception(NoAnswerError(f"no answer from {self._address}: it has fallen silent"))
        self._suspect, self._dialled_at = False, self._loop.time()
        self._dialler.dial()

    def _take(self, data: bytes) -> None:
        self._heard_at, self._suspect = self._loop.time(), False
        if (fields := requests.unpack(data)) and fields[1] in self._pending:
            reply, _ = self._pending[fields[1]]
            if not reply.done():
                reply.set_result(fields[2])

    def _fail(self, cause: str) -> None:
        self._suspect = True
        for reply, _ in self._pending.values():
            if not reply.done():
                reply.set_exception(NoAnswerError(cause))
