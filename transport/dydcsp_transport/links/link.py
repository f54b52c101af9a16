"""What an endpoint remembers about one peer."""

from collections.abc import Iterator
from math import inf
from typing import Final, TypeAlias

from dydcsp_transport.links.streams import Incoming, Outgoing
from dydcsp_transport.wire.frames import Message

Path: TypeAlias = tuple[str, ...]
"""From this endpoint through its relays to the peer; empty for the direct way."""

DOUBT: Final = 4  # unanswered probes after which the way to a peer is in doubt
_NO_TAG: Final = -1


def of_one_life(token: int, other: int) -> bool:
    """A life counts its tokens up from a random 64-bit start, so those of two lives lie far apart."""
    return abs(token - other) < 1 << 36


class Link:
    """`offer` is a token that no session has used; `theirs` is 0 unless a session is open."""

    __slots__ = (
        "ack_at",
        "busy",
        "confirmed",
        "datagrams",
        "former",
        "heard_at",
        "incoming",
        "mine",
        "muted",
        "offer",
        "offered_rank",
        "ordered",
        "outgoing",
        "owed",
        "path",
        "peer",
        "peer_wants",
        "prompt_at",
        "prompts",
        "rank",
        "resting",
        "searches",
        "sent_at",
        "serial_in",
        "serial_out",
        "silent_since",
        "stranger",
        "tag",
        "theirs",
        "tokens",
        "wanted",
        "wanted_at",
        "witness",
    )

    def __init__(self, peer: str, tokens: Iterator[int], *, wanted: bool) -> None:
        self.peer, self.tokens, self.offer = peer, tokens, next(tokens)
        self.ordered = wanted  # by the endpoint's caller
        self.wanted = wanted  # by the caller, or for a path
        self.wanted_at = -inf  # when either side was last known to want it
        self.rank = self.offered_rank = 0  # of the life that we have joined, and of the latest to greet us
        self.mine = self.theirs = 0
        self.heard_at = self.silent_since = self.sent_at = -inf
        self.forget()

    @property
    def backlog(self) -> int:
        return len(self.outgoing.items) if self.outgoing else 0

    @property
    def is_sound(self) -> bool:
        """Joined, direct and not in doubt: fit to be a hop of a path."""
        return bool(self.theirs) and not self.path and self.prompts < DOUBT

    def forget(self) -> None:
        self.former: int = self.theirs
        self.mine = self.theirs = 0
        self.tag = _NO_TAG
        self.confirmed = False  # the peer is known to have the session, so the tag alone will do
        self.path: Path = ()
        self.outgoing: Outgoing | None = None  # made on first use: most links of a large field stay idle
        self.incoming: Incoming | None = None
        self.datagrams: tuple[Message, ...] = ()
        self.serial_in = self.serial_out = 0
        self.ack_at = inf
        self.prompt_at = -inf  # when the next HELLO or PROBE may go
        self.prompts = 0  # how many of them have had no answer
        self.searches = 0  # how many of those HELLOs had no path on offer either
        self.owed = False  # a frame must go at the next flush, even an empty one
        self.busy = False  # something other than a heartbeat went since the last beat
        self.peer_wants = True
        self.witness: str | None = None  # who watches the peer for us
        self.resting = False  # it has a witness and owes us no answer, so its silence means nothing
        self.muted = False  # the peer has a witness for us, and needs no heartbeats
        self.stranger: tuple[int, float] | None = None  # a token of another life, and when it first came

    def open(self, theirs: int, now: float) -> None:
        """Spends the offer, so that no frame made before this moment can open another session."""
        self.forget()
        self.mine, self.theirs, self.offer = self.offer, theirs, next(self.tokens)
        self.tag = (self.mine + theirs) & 0xFFFF_FFFF
        self.heard_at = self.silent_since = self.sent_at = self.wanted_at = now
        self.owed = True
