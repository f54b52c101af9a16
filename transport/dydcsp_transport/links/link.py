"""What an endpoint remembers about one peer."""

from math import inf

from dydcsp_transport.links.streams import Incoming, Outgoing, Slice
from dydcsp_transport.wire.frames import Frame, Message

TOKENS = 2**64 - 1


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

    def frame(
        self, sender: str, now: float, kind: int, sequence: int, stream: Slice, datagrams: Slice
    ) -> Frame:
        """The session's next frame. Whatever else it carries, it is an ack and a sign of life."""
        ack = 0
        if self.incoming:
            ack = self.incoming.reported = self.incoming.position
        if datagrams:
            self.serial_out += 1
        self.sent_at, self.ack_at, self.owed, self.busy = now, inf, False, True
        mine, theirs, serial = self.mine, self.theirs, self.serial_out
        return tuple.__new__(
            Frame, (sender, self.peer, kind, mine, theirs, ack, sequence, stream, serial, datagrams)
        )
