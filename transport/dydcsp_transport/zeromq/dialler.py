"""The outgoing connection to one peer: a DEALER that is replaced whenever it may be beyond help.

libzmq reconnects by itself only after a clean failure. It does not retry once it has been refused, and it
waits for minutes on a host that has vanished. It would also resolve names on the one thread that moves all
traffic, so names are resolved here, off that thread, afresh for each dial.
"""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable
from typing import Final

import zmq

from dydcsp_transport import addresses
from dydcsp_transport.addresses import Contact, is_numeric, join_address, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, check_key
from dydcsp_transport.links.streams import WINDOW
from dydcsp_transport.zeromq.plumbing import DONTWAIT, Context, Socket

QUEUED_FRAMES: Final = WINDOW  # so that a healthy link never has a frame refused


def check_contact(name: str, contact: Contact, keys: KeyPair | None) -> None:
    host, port = split_address(contact.address)
    if host == "*" or port == 0:
        raise TransportError(f"{name} cannot be reached at {contact.address}: give its host and port")
    if keys is not None:
        check_key(contact.key, f"the key of {name}")


class Dialler:
    def __init__(
        self,
        context: Context,
        contact: Contact,
        keys: KeyPair | None,
        on_failure: Callable[[str], None],
        prepare: Callable[[Socket], None],
    ) -> None:
        self.contact = contact
        self.socket: Socket | None = None
        self._context, self._keys = context, keys
        self._on_failure, self._prepare = on_failure, prepare
        self._host, self._port = split_address(contact.address)
        self._loop = asyncio.get_running_loop()
        self._known: list[str] = []
        self._turn = 0
        self._waiting: deque[bytes] = deque(maxlen=8)
        self._resolving = self._closed = False

    def dial(self, *, next_address: bool = False) -> None:
        """Drops the connection, with all that it had queued, and starts another."""
        self._hang_up(0)
        self._waiting.clear()
        self._turn += next_address
        if is_numeric(self._host):
            self._connect(self._host)
        elif not self._resolving:
            self._resolving = True
            # A daemon thread, unlike the loop's executor, cannot hold up the exit while DNS hangs.
            threading.Thread(target=self._resolve, daemon=True).start()

    def send(self, data: bytes) -> bool:
        """False if the frame was dropped because the queue is full. It never blocks."""
        if self.socket is None:
            self._waiting.append(data)
            return True
        try:
            self.socket.send(data, DONTWAIT)
        except zmq.Again:
            return False
        return True

    def close(self, linger_ms: int = 0) -> None:
        self._closed = True
        self._hang_up(linger_ms)

    def _hang_up(self, linger_ms: int) -> None:
        if self.socket is not None:
            self.socket.close(linger_ms)
            self.socket = None

    def _resolve(self) -> None:
        found = addresses.resolve(self._host)
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            self._loop.call_soon_threadsafe(self._resolved, found)

    def _resolved(self, found: list[str]) -> None:
        self._resolving = False
        if self._closed:
            return
        if not found:
            self._on_failure(f"cannot resolve {self._host}")
        self._known = found or self._known  # a failed name server should not part running peers
        if self._known:
            self._connect(self._known[self._turn % len(self._known)])

    def _connect(self, host: str) -> None:
        try:
            socket = self.socket = self._context.socket(zmq.DEALER)
            socket.set(zmq.IPV6, ":" in host)
            socket.set(zmq.SNDHWM, QUEUED_FRAMES)
            socket.set(zmq.RCVHWM, 2)
            socket.set(zmq.MAXMSGSIZE, 1024)  # a peer sends nothing this way but its handshake
            socket.set(zmq.RECONNECT_IVL, 50)
            socket.set(zmq.RECONNECT_IVL_MAX, 1000)
            if self._keys is not None and self.contact.key is not None:
                socket.set(zmq.CURVE_SECRETKEY, self._keys.secret.encode())
                socket.set(zmq.CURVE_PUBLICKEY, self._keys.public.encode())
                socket.set(zmq.CURVE_SERVERKEY, self.contact.key.encode())
            self._prepare(socket)
            socket.connect(f"tcp://{join_address(host, self._port)}")
        except zmq.ZMQError as error:
            self._hang_up(0)
            self._on_failure(f"cannot dial {self.contact.address}: {error.strerror}")
            return
        while self._waiting:
            self.send(self._waiting.popleft())
