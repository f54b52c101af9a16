"""The way out to one peer, and when to dial it afresh.

Handshake frames are the sign that a connection may be bad. But a CURVE handshake is costly, and on a busy
host slow, so a dial that has reached the peer is left to finish.
"""

import asyncio
from collections.abc import Callable
from itertools import count
from typing import Final

import zmq
from zmq.utils.monitor import parse_monitor_message

from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.wire.frames import CLOSE, HELLO, WELCOME, Frame
from dydcsp_transport.zeromq.dialler import Dialler
from dydcsp_transport.zeromq.plumbing import Context, Socket, is_readable

FRESH_DIAL: Final = 0.05  # seconds in which a connection is presumed to be on its way
PATIENCE: Final = 5  # how many times longer a dial is given once TCP has connected
GOODBYE_MS: Final = 200

_monitor_numbers = count()


class Route:
    def __init__(
        self,
        context: Context,
        contact: Contact,
        keys: KeyPair | None,
        redial_after: float,
        on_failure: Callable[[str], None],
    ) -> None:
        self.dialler = Dialler(context, contact, keys, on_failure, self._start_monitor)
        self.dials = 0
        self._context, self._redial_after = context, redial_after
        self._clock = asyncio.get_running_loop().time
        self._monitor: Socket | None = None  # only until the dial is proven: it costs two descriptors
        self._connected = False
        self._proven = False  # whether this dial has carried a session
        self._dialled_at = 0.0
        self._answered_token = 0
        self.dial()

    def dial(self, *, next_address: bool = False) -> None:
        self._stop_monitor()
        self.dials += 1
        self._dialled_at, self._proven = self._clock(), False
        self.dialler.dial(next_address=next_address)

    def prepare_for(self, frame: Frame) -> None:
        if frame.kind in (HELLO, WELCOME):
            self._review(frame)
        elif frame.kind != CLOSE and not self._proven:
            self._proven = True
            self._stop_monitor()

    def close(self, *, linger: bool = False) -> None:
        self._stop_monitor()
        self.dialler.close(GOODBYE_MS if linger and self._proven else 0)

    def _review(self, frame: Frame) -> None:
        age = self._clock() - self._dialled_at
        if self._is_connected():
            if age >= PATIENCE * self._redial_after:
                self.dial(next_address=True)
        elif frame.kind == WELCOME and frame.echo != self._answered_token:
            # The peer has just come up or reset. Dial now, once, rather than sit out a back-off.
            if age >= FRESH_DIAL:
                self._answered_token = frame.echo
                self.dial()
        elif age >= self._redial_after:
            self.dial(next_address=frame.kind == WELCOME or not self._proven)

    def _is_connected(self) -> bool:
        while self._monitor is not None and is_readable(self._monitor):
            event = parse_monitor_message(self._monitor.recv_multipart())
            self._connected = event["event"] == zmq.EVENT_CONNECTED
        return self._connected

    def _start_monitor(self, dealer: Socket) -> None:
        if self._proven:  # the name took so long to resolve that a session has begun
            return
        address = f"inproc://dial-{next(_monitor_numbers)}"
        monitor = self._monitor = self._context.socket(zmq.PAIR)
        monitor.set(zmq.RCVHWM, 0)  # a full monitor would block all traffic; each HELLO empties it
        dealer.monitor(address, zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
        monitor.connect(address)

    def _stop_monitor(self) -> None:
        self._connected = False
        if self._monitor is not None:
            if self.dialler.socket is not None:
                self.dialler.socket.disable_monitor()
            self._monitor.close()
            self._monitor = None
