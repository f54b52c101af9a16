"""The outgoing connection to one peer.

A dial tries every address of the peer's name at once, each on a DEALER of its own, and keeps the first that
completes its handshake. Addresses that are known go at once, and the look-up runs beside them. It runs on a
thread of its own, because libzmq would resolve names on the one thread that moves all traffic.

libzmq retries a connection by itself only after a clean failure. It does not once it has been refused, and
it waits for minutes on a host that has vanished. So the owner dials afresh when it gets no answers.
"""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Final

import zmq

from dydcsp_transport import addresses
from dydcsp_transport.addresses import Contact, is_numeric, join_address, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, check_key
from dydcsp_transport.links.streams import WINDOW
from dydcsp_transport.operator.requests import MAX_REPLY_BYTES
from dydcsp_transport.zeromq.plumbing import (
    DONTWAIT,
    Context,
    Socket,
    is_readable,
    is_writable,
    send_now,
)

QUEUED_FRAMES: Final = WINDOW  # so that a healthy link never has a frame refused
MOST_ADDRESSES: Final = 16
CONNECT_MS: Final = 3000  # lets one lost SYN be repeated; the kernel's own back-off grows to minutes


def check_contact(name: str, contact: Contact, keys: KeyPair | None) -> None:
    host, port = split_address(contact.address)
    if host == "*" or port == 0:
        raise TransportError(f"{name} cannot be reached at {contact.address}: give its host and port")
    if keys is not None:
        check_key(contact.key, f"the key of {name}")


class Dialler:
    """While there is no connection, the latest `most_waiting` messages wait for one.

    `on_failure` hears that there is nothing to try, and `on_message` what the peer sends back.
    """

    def __init__(
        self,
        context: Context,
        contact: Contact,
        keys: KeyPair | None,
        on_failure: Callable[[str], None],
        *,
        on_message: Callable[[bytes], None] | None = None,
        most_waiting: int = 8,
    ) -> None:
        self.contact = contact
        self.socket: Socket | None = None  # only while it is connected, as far as we know
        self._context, self._keys = context, keys
        self._on_failure, self._on_message = on_failure, on_message
        self._host, self._port = split_address(contact.address)
        self._loop = asyncio.get_running_loop()
        self._known = [self._host] if is_numeric(self._host) else []
        self._attempts: dict[Socket, str] = {}
        self._waiting: deque[bytes] = deque(maxlen=most_waiting)
        self._resolving = self._closed = False

    def dial(self) -> None:
        """Drops the connection, with all that it had queued, and starts another."""
        self._hang_up(0)
        self.hurry()

    def hurry(self) -> None:
        """Tries each address again now. The latest attempt on each stays too, in case it is only slow."""
        for socket in list(self._attempts)[: -len(self._known)]:
            self._drop(socket, 0)
        for host in self._known:
            self._attempt(host)
        self.look_up()

    def look_up(self) -> None:
        """Resolves the name afresh, and tries any new address if there is still no connection."""
        if not (self._resolving or is_numeric(self._host)):
            self._resolving = True
            # A daemon thread, unlike the loop's executor, cannot hold up the exit while DNS hangs.
            threading.Thread(target=self._resolve, daemon=True).start()

    def send(self, data: bytes) -> None:
        """It never blocks, and may lose the message."""
        if (socket := self.socket) is None:
            self._waiting.append(data)
            return
        try:
            send_now(socket, data, DONTWAIT)
        except zmq.Again:  # the connection has broken, or is full
            self.socket = None
            self._waiting.append(data)
            self._watch(socket)
        else:
            if self._on_message:  # a send may swallow the signal of a reply
                self._loop.call_soon(self._on_signal, socket)

    def holds(self, data: bytes) -> bool:
        return data in self._waiting

    def withdraw(self, data: bytes) -> None:
        """Takes back a message, if it is still waiting for a connection."""
        if self.holds(data):
            self._waiting.remove(data)

    def close(self, linger_ms: int = 0) -> None:
        self._closed = True
        self._hang_up(linger_ms if self.socket is not None else 0)

    def _hang_up(self, linger_ms: int) -> None:
        self.socket = None
        for socket in list(self._attempts):
            self._drop(socket, linger_ms)

    def _drop(self, socket: Socket, linger_ms: int) -> None:
        del self._attempts[socket]
        self._loop.remove_reader(socket.fileno())
        socket.close(linger_ms)

    def _resolve(self) -> None:
        found = addresses.resolve(self._host)
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            self._loop.call_soon_threadsafe(self._resolved, found[:MOST_ADDRESSES])

    def _resolved(self, found: list[str]) -> None:
        self._resolving = False
        if self._closed:
            return
        self._known = found or self._known  # a failed name server should not part running peers
        if not self._known:
            self._on_failure(f"cannot resolve {self._host}")
        for host in found:
            if self.socket is None and host not in self._attempts.values():
                self._attempt(host)

    def _attempt(self, host: str) -> None:
        socket = None
        try:
            socket = self._context.socket(zmq.DEALER)
            socket.set(zmq.IPV6, ":" in host)
            socket.set(zmq.IMMEDIATE, 1)  # so that it is writable only once the handshake is done
            socket.set(zmq.SNDHWM, QUEUED_FRAMES)
            socket.set(zmq.RCVHWM, 64 if self._on_message else 2)
            # An agent sends a peer nothing this way but its handshake.
            socket.set(zmq.MAXMSGSIZE, 1024 + (MAX_REPLY_BYTES if self._on_message else 0))
            socket.set(zmq.CONNECT_TIMEOUT, CONNECT_MS)
            socket.set(zmq.RECONNECT_IVL, 50)
            socket.set(zmq.RECONNECT_IVL_MAX, 1000)
            if self._keys is not None and self.contact.key is not None:
                socket.set(zmq.CURVE_SECRETKEY, self._keys.secret.encode())
                socket.set(zmq.CURVE_PUBLICKEY, self._keys.public.encode())
                socket.set(zmq.CURVE_SERVERKEY, self.contact.key.encode())
            socket.connect(f"tcp://{join_address(host, self._port)}")
        except zmq.ZMQError as error:
            if socket is not None:
                socket.close(0)
            if not self._attempts and host == self._known[-1]:
                self._loop.call_soon(
                    self._on_failure, f"cannot dial {self.contact.address}: {error.strerror}"
                )
            return
        self._attempts[socket] = host
        self._watch(socket)

    def _watch(self, socket: Socket) -> None:
        self._loop.add_reader(socket.fileno(), partial(self._on_signal, socket))
        self._loop.call_soon(self._on_signal, socket)

    def _on_signal(self, socket: Socket) -> None:
        if socket in self._attempts and self.socket is None and is_writable(socket):
            self._keep(socket)
        while self._on_message and socket in self._attempts and is_readable(socket):
            self._on_message(socket.recv())

    def _keep(self, socket: Socket) -> None:
        for other in [each for each in self._attempts if each is not socket]:
            self._drop(other, 0)
        if not self._on_message:
            self._loop.remove_reader(socket.fileno())
        self.socket = socket
        for _ in range(len(self._waiting)):
            self.send(self._waiting.popleft())
