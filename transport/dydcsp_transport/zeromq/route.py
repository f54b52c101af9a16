"""The way out to one peer, and when to dial it afresh.

Frames that look for the peer, rather than talk to it, are the sign that a connection may be bad. But a CURVE
handshake is costly, and on a busy host slow, so a dial is given time to finish.
"""

import asyncio
from collections.abc import Callable
from math import inf
from typing import Final

from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.wire.frames import CLOSE, FOUND, HELLO, TRIAL, WELCOME, Frame
from dydcsp_transport.zeromq.dialler import Dialler
from dydcsp_transport.zeromq.plumbing import Context

FRESH_DIAL: Final = 0.05  # seconds in which a connection is presumed to be on its way
PATIENCE: Final = 5  # how many times longer than `redial_after` a dial that has carried no session is given
GOODBYE_MS: Final = 200
_SEARCHING: Final = frozenset({HELLO, WELCOME, TRIAL, FOUND})


class Route:
    def __init__(
        self,
        context: Context,
        contact: Contact,
        keys: KeyPair | None,
        redial_after: float,
        on_failure: Callable[[str], None],
    ) -> None:
        self.dialler = Dialler(context, contact, keys, on_failure)
        self.dials = 0
        self.proven = False  # whether the last frame on this dial belonged to a session
        self.used = True  # cleared by the owner's sweep
        self._redial_after = redial_after
        self._clock = asyncio.get_running_loop().time
        self._dialled_at = self._hurried_at = 0.0
        self._stale_at = inf
        self._answered = 0
        self.dial()

    def dial(self) -> None:
        self.dials += 1
        self.proven = False
        self._dialled_at = self._hurried_at = self._clock()
        self._stale_at = self._dialled_at + PATIENCE * self._redial_after
        self.dialler.dial()

    def review(self, frame: Frame) -> None:
        """Call it before sending any frame, but for DATA once the dial is `proven`."""
        if frame.kind not in _SEARCHING:
            self.proven = self.proven or frame.kind != CLOSE
        elif not frame.path:
            self._search(frame)

    def _search(self, frame: Frame) -> None:
        now, connected = self._clock(), self.dialler.socket is not None
        # The peer has just come up or reset, so this is no time to sit out a back-off.
        called = frame.kind in (WELCOME, FOUND) and frame.echo != self._answered
        if self.proven and frame.kind == WELCOME and not called:
            return  # it calls again while our session with it goes on: the fault is not in this connection
        if self.proven:
            self.proven = False
            # A session that goes through relays loses nothing by waiting, and its connection may be sound.
            wait = self._redial_after / 2 if frame.kind in (TRIAL, FOUND) else 0.0
            fresh = FRESH_DIAL if called else self._redial_after
            self._stale_at = max(now + wait, self._dialled_at + fresh)
        if now >= self._stale_at:
            self._answered = frame.echo if called else self._answered
            self.dial()
        elif not connected and called and now >= self._hurried_at + FRESH_DIAL:
            self._answered, self._hurried_at = frame.echo, now
            self.dialler.hurry()
        elif not connected and now >= self._hurried_at + self._redial_after:
            self._hurried_at = now
            self.dialler.hurry()

    def close(self, *, linger: bool = False) -> None:
        self.dialler.close(GOODBYE_MS if linger else 0)
