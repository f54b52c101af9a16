"""What an endpoint remembers about one peer, and the timings that it works to."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

from dydcsp_transport.frames import Message
from dydcsp_transport.streams import Incoming, Outgoing

TOKENS = 2**64 - 1


class Timing(NamedTuple):
    """Seconds. Most timers may fire up to `slack` late, so that they share the caller's own wake-ups."""

    slack: float
    ack_delay: float
    first_retry: float
    longest_retry: float
    heartbeat: float
    overdue: float
    probe: float
    silence: float
    stall: float
    jump: float


@lru_cache(maxsize=16)
def timing_for(suspect_after: float, period: float) -> Timing:
    if not (0 < suspect_after < inf and period > 0):
        raise ValueError("suspect_after and period must be positive")
    step = min(period, suspect_after / 20)
    return Timing(
        slack=1.05 * step,
        ack_delay=0.5 * step,
        first_retry=2 * step,
        longest_retry=suspect_after / 5,
        heartbeat=0.44 * suspect_after,
        overdue=0.54 * suspect_after,
        probe=suspect_after / 50,  # 15 probes before the verdict: 20% loss beats them all once in millions
        silence=0.9 * suspect_after,  # the rest is left for latency and a late wake-up
        stall=6 * suspect_after,
        jump=suspect_after / 4,
    )


class Link:
    """`offer` is a token that no session has used; `theirs` is 0 unless a session is open."""

    __slots__ = (
        "ack_at",
        "busy",
        "datagrams",
        "former",
        "heard_at",
        "hellos",
        "incoming",
        "mine",
        "offer",
        "outgoing",
        "owed",
        "peer",
        "prompt_at",
        "sent_at",
        "serial_in",
        "serial_out",
        "theirs",
    )

    def __init__(self, peer: str, offer: int) -> None:
        self.peer = peer
        self.offer = offer
        self.mine = self.theirs = 0
        self.heard_at = self.sent_at = -inf
        self.forget()

    def forget(self) -> None:
        self.former: int = self.theirs
        self.mine = self.theirs = 0
        self.outgoing: Outgoing | None = None  # made on first use: most links of a large field stay idle
        self.incoming: Incoming | None = None
        self.datagrams: list[Message] | None = None
        self.serial_in = self.serial_out = 0
        self.ack_at = inf
        self.prompt_at = -inf  # when the next HELLO or PROBE may go
        self.hellos = 0
        self.owed = False  # a frame must go at the next flush, even an empty one
        self.busy = False  # something other than a heartbeat went since the last beat

    def open(self, theirs: int, now: float) -> None:
        """Spends the offer, so that no frame made before this moment can open another session."""
        self.forget()
        self.mine, self.theirs = self.offer, theirs
        self.offer = self.offer % TOKENS + 1
        self.heard_at = self.sent_at = now
        self.owed = True
