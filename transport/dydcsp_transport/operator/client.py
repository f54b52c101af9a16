"""The client of the operator channel: asks running agents questions, under an operator's key."""

import asyncio
import contextlib
from typing import Self

import zmq

from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.operator import requests
from dydcsp_transport.operator.requests import Body
from dydcsp_transport.zeromq.dialler import Dialler, check_contact
from dydcsp_transport.zeromq.plumbing import Context, Socket, is_readable, new_context, watch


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
        """The agent's reply, or TransportError. Many agents may be asked at once; each is asked in turn."""
        if agent not in self._lines:
            check_contact("the agent", agent, self._keys)
            self._lines[agent] = _Line(self._context, agent, self._keys)
        body = await self._lines[agent].ask(request, timeout)
        if not isinstance(reply := body.get("reply"), dict):
            raise TransportError(f"the agent at {agent.address} refused: {body.get('error')!r}")
        return reply

    def close(self) -> None:
        for line in self._lines.values():
            line.close()
        self._lines.clear()
        self._context.term()


class _Line:
    def __init__(self, context: Context, agent: Contact, keys: KeyPair | None) -> None:
        self._loop = asyncio.get_running_loop()
        self._dialler = Dialler(context, agent, keys, self._fail, self._prepare)
        self._turn = asyncio.Lock()
        self._number = 0
        self._answered = False
        self._descriptor: int | None = None
        self._reply: asyncio.Future[Body] | None = None

    async def ask(self, request: Body, seconds: float) -> Body:
        async with self._turn:
            self._number += 1
            data = requests.pack(self._number, request)
            if len(data) > requests.MAX_REQUEST_BYTES:
                raise TransportError(f"a request of {len(data)} bytes is too large")
            self._reply = self._loop.create_future()
            if not self._answered:
                self._unwatch()
                self._dialler.dial(next_address=self._number > 1)
            self._answered = False
            self._dialler.send(data)
            self._read()
            with contextlib.suppress(TimeoutError):
                # Python 3.11's wait_for would swallow a cancellation that comes with the reply.
                async with asyncio.timeout(seconds):
                    return await self._reply
        address = self._dialler.contact.address
        raise TransportError(f"no answer from {address} in {seconds:g} s: it is down, or refuses this key")

    def close(self) -> None:
        self._unwatch()
        self._dialler.close()

    def _prepare(self, socket: Socket) -> None:
        socket.set(zmq.MAXMSGSIZE, requests.MAX_REPLY_BYTES + 1024)
        self._descriptor = socket.fileno()
        watch(socket, self._read)
        self._loop.call_soon(self._read)  # again once connected, or the first reply would give no signal

    def _unwatch(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._descriptor = None

    def _read(self) -> None:
        socket = self._dialler.socket
        while socket is not None and is_readable(socket):
            fields = requests.unpack(socket.recv())
            if fields and fields[1] == self._number and self._reply and not self._reply.done():
                self._answered = True
                self._reply.set_result(fields[2])

    def _fail(self, cause: str) -> None:
        if self._dialler.socket is None:
            self._unwatch()
        if self._reply and not self._reply.done():
            self._reply.set_exception(TransportError(cause))
