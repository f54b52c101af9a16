"""The two ends of a session's reliable stream: numbered items, among which None ends an envelope."""

from math import inf
from typing import Final

from dydcsp_transport.links.timers import Timing
from dydcsp_transport.wire.frames import Message
from dydcsp_transport.wire.notices import UnknownMessage

FRAME_ITEMS: Final = 512
WINDOW: Final = 16_384  # items in flight; it bounds the reordering buffer too
_URGENT_ATTEMPTS: Final = 8

Slice = tuple[Message | None, ...]


class Outgoing:
    """Holds each item until it is acknowledged."""

    __slots__ = ("acked", "attempts", "items", "retry_at", "sent", "urgent_until", "waiting_since")

    def __init__(self) -> None:
        self.items: list[Message | None] = []  # from position `acked` on
        self.acked = 0
        self.sent = 0
        self.retry_at = inf
        self.attempts = 0
        self.waiting_since = inf
        self.urgent_until = 0  # the position up to which items are repeated as often as probes are

    def patience(self, timing: Timing) -> float:
        """Seconds until the next retransmission."""
        if self.urgent_until > self.acked and self.attempts < _URGENT_ATTEMPTS:
            return timing.probe
        return timing.back_off(self.attempts)

    def acknowledge(self, position: int) -> None:
        del self.items[: position - self.acked]
        self.acked = position
        self.attempts = 0
        self.retry_at = self.waiting_since = inf

    def take_new(self) -> Slice:
        """The next frame's worth of what has not been sent yet, if it fits the window."""
        start = self.sent - self.acked
        end = start + FRAME_ITEMS
        items = tuple(self.items[start : end if end < WINDOW else WINDOW])
        self.sent += len(items)
        return items

    def in_flight(self) -> list[tuple[int, Slice]]:
        """What has been sent and not acknowledged, as slices with their positions."""
        base, end = self.acked, self.sent
        return [
            (position, tuple(self.items[position - base : min(position + FRAME_ITEMS, end) - base]))
            for position in range(base, end, FRAME_ITEMS)
        ]


class Incoming:
    """Puts slices back in order, drops what it has seen, and cuts the stream into envelopes."""

    __slots__ = ("early", "early_items", "partial", "position", "reported")

    def __init__(self) -> None:
        self.position = 0
        self.reported = 0  # the last position sent as an ack
        self.early: dict[int, Slice] = {}
        self.early_items = 0
        self.partial: list[Message] = []

    def hold(self, sequence: int, items: Slice) -> bool:
        """Keeps a slice that came before its turn, if there is room."""
        growth = max(0, len(items) - len(self.early.get(sequence, ())))
        if sequence > self.position + WINDOW or self.early_items + growth > WINDOW:
            return False
        if growth:
            self.early[sequence] = items
            self.early_items += growth
        return True

    def accept(self, sequence: int, items: Slice) -> list[list[Message]]:
        """The envelopes completed by a slice that starts at or before `position`."""
        envelopes = self._consume(sequence, items)
        for start in sorted(self.early) if self.early else ():
            if start > self.position:
                break
            held = self.early.pop(start)
            self.early_items -= len(held)
            envelopes += self._consume(start, held)
        return envelopes

    def _consume(self, sequence: int, items: Slice) -> list[list[Message]]:
        fresh = items[self.position - sequence :]
        self.position += len(fresh)
        envelopes, partial = [], self.partial
        for item in fresh:
            if item is None:
                if partial:
                    envelopes.append(partial)
                    partial = []
            elif type(item) is not UnknownMessage:
                partial.append(item)
        self.partial = partial
        return envelopes
