"""The incoming side: one ROUTER, which admits only connections whose CURVE key is allowed."""

import asyncio
import errno
import os
from collections import deque
from collections.abc import Callable
from typing import Final

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from dydcsp_transport import addresses
from dydcsp_transport.addresses import is_numeric, join_address, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.wire.codec import MAX_FRAME_BYTES
from dydcsp_transport.zeromq.forks import release_port, withhold_port
from dydcsp_transport.zeromq.plumbing import DONTWAIT, Context, close_watched, is_readable, watch

UNREAD_BYTES: Final = 1 << 23  # of replies to one connection; later ones are dropped
_RETRY_SECONDS: Final = 0.005


def _key_of(part: zmq.Frame) -> str:
    try:
        return str(part.get("User-Id"))
    except zmq.ZMQError:
        return ""  # never allowed


class Listener:
    """`admits(key)` is asked about each new connection; `on_drop(reason, **details)` hears of refusals."""

    def __init__(
        self,
        context: Context,
        keys: KeyPair | None,
        admits: Callable[[str], bool],
        on_drop: Callable[..., None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._secure, self._admits, self._on_drop = keys is not None, admits, on_drop
        self._on_signal: Callable[[], None] = lambda: None
        self._unsent: dict[bytes, deque[bytes]] = {}
        self._retry: asyncio.TimerHandle | None = None
        # The ZAP handler comes first: without one, CURVE admits anybody who knows our public key.
        self._zap = context.socket(zmq.REP)
        self._zap.bind("inproc://zeromq.zap.01")
        self.router = context.socket(zmq.ROUTER)
        # Frames a little over the limit are read, so that they are counted; far larger ones disconnect.
        self.router.set(zmq.MAXMSGSIZE, 2 * MAX_FRAME_BYTES)
        self.router.set(zmq.RCVHWM, 256)
        self.router.set(zmq.SNDHWM, 8)
        self.router.set(zmq.ROUTER_MANDATORY, 1)  # so that a reply that finds no room can wait here
        self.router.set(zmq.BACKLOG, 1024)
        self.router.set(zmq.HANDSHAKE_IVL, 10_000)
        # Connections from hosts that vanished would otherwise keep their descriptors for ever.
        self.router.set(zmq.TCP_KEEPALIVE, 1)
        self.router.set(zmq.TCP_KEEPALIVE_IDLE, 30)
        self.router.set(zmq.TCP_KEEPALIVE_INTVL, 10)
        self.router.set(zmq.TCP_KEEPALIVE_CNT, 3)
        if keys is not None:
            self.router.set(zmq.CURVE_SERVER, 1)
            self.router.set(zmq.CURVE_SECRETKEY, keys.secret.encode())
            self.router.set(zmq.ZAP_DOMAIN, b"dydcsp")
        # A client with no key never gets as far as ZAP; only the monitor sees it.
        self._monitor = self.router.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        )
        watch(self._monitor, self._count_failed_handshakes)

    def bind(self, address: str) -> str:
        """Returns the numeric address, with the port that the system chose in place of 0."""
        host, port = split_address(address)
        if host == "*":
            host = "::"  # both families; libzmq falls back to IPv4 where there is no IPv6
        elif not is_numeric(host):
            if not (found := addresses.resolve(host)):
                raise TransportError(f"cannot listen on {address}: the name does not resolve")
            host = found[0]
        self.router.set(zmq.IPV6, ":" in host)
        try:
            self.router.bind(f"tcp://{join_address('*' if host == '::' else host, port)}")
        except zmq.ZMQError as error:
            foreign = error.errno in (errno.EADDRNOTAVAIL, errno.ENODEV)
            cause = "not an address of this host" if foreign else os.strerror(error.errno or 0).lower()
            raise TransportError(f"cannot listen on {address}: {cause}") from None
        bound = self.router.get_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")
        withhold_port(self, split_address(bound)[1])
        return bound

    def start_reading(self, on_signal: Callable[[], None]) -> None:
        """`on_signal` is called when a message may be waiting."""
        self._on_signal = on_signal
        watch(self.router, on_signal)

    def start_admitting(self) -> None:
        watch(self._zap, self._judge_connections)

    def read(self, most: int, most_bytes: int) -> tuple[list[tuple[bytes, str, bytes]], bool]:
        """Some messages, each as its connection, its key and its bytes; and whether more may wait."""
        receive, messages = self.router.recv, []
        last, key = None, ""
        try:
            for _ in range(most):
                route = receive(DONTWAIT)
                part = receive(DONTWAIT, False)
                data = part.bytes
                # A caller may choose its own routing id, but not guess one that the router has drawn.
                if self._secure and (route != last or route[0]):
                    last, key = route, _key_of(part)
                if part.more:
                    data = b""  # no sender of ours uses several parts, so this is refused as malformed
                    while receive(DONTWAIT, False).more:
                        pass
                messages.append((route, key, data))
                most_bytes -= len(data)
                if most_bytes <= 0:
                    break
        except zmq.Again:
            return messages, False
        return messages, True

    def reply(self, route: bytes, data: bytes) -> None:
        """Never blocks. Replies to an operator who has gone, or does not read them, are dropped."""
        if self.router.closed:
            return
        unsent = self._unsent.setdefault(route, deque())
        if sum(map(len, unsent)) + len(data) <= UNREAD_BYTES:
            unsent.append(data)
        self._send_replies(_RETRY_SECONDS)

    def _send_replies(self, retry_after: float) -> None:
        for route, unsent in list(self._unsent.items()):
            try:
                while unsent:
                    self.router.send_multipart([route, unsent[0]], DONTWAIT)
                    unsent.popleft()
                    retry_after = _RETRY_SECONDS
            except zmq.Again:
                continue
            except zmq.ZMQError:  # the connection has gone
                pass
            del self._unsent[route]
        if self._retry:
            self._retry.cancel()
        if self._unsent:
            self._retry = self._loop.call_later(retry_after, self._send_replies, min(2 * retry_after, 1.0))
        self._loop.call_soon(self._on_signal)  # a send may swallow the signal of a message

    def close(self) -> None:
        if self._retry:
            self._retry.cancel()
        self._count_failed_handshakes()
        release_port(self)
        self.router.disable_monitor()
        for socket in (self.router, self._monitor, self._zap):
            close_watched(self._loop, socket)

    def _judge_connections(self) -> None:
        while is_readable(self._zap):
            version, request, _domain, origin, _route, mechanism, *credentials = self._zap.recv_multipart()
            key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            admitted = self._admits(key.decode())
            if not admitted:
                self._on_drop("unknown_key", key=key.decode(), origin=origin.decode())
            self._zap.send_multipart([version, request, b"200" if admitted else b"400", b"", key, b""])

    def _count_failed_handshakes(self) -> None:
        while is_readable(self._monitor):
            event = parse_monitor_message(self._monitor.recv_multipart())
            if event["event"] == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
                # A caller with no key hangs up if it sees the mismatch before we do.
                self._on_drop("hung_up")
            elif self._secure and event["value"] == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
                self._on_drop("no_key")
            else:
                self._on_drop("bad_handshake")
