"""An endpoint's way out: its links, what waits to be sent on them, and the frames made of that."""

from collections.abc import Sequence
from math import inf
from typing import Final

from dydcsp_transport.counters import Counters
from dydcsp_transport.links.link import Link, Path
from dydcsp_transport.links.streams import FRAME_ITEMS, Outgoing, Slice
from dydcsp_transport.links.timers import Clock, Timing
from dydcsp_transport.wire.frames import DATA, Frame, Message
from dydcsp_transport.wire.notices import Notice

_new_frame: Final = tuple.__new__


class Outlet:
    __slots__ = ("clock", "counters", "frames", "links", "name", "timing", "unflushed")

    def __init__(self, name: str, timing: Timing) -> None:
        self.name, self.timing = name, timing
        self.clock = Clock(timing)
        self.counters = Counters()
        self.links: dict[str, Link] = {}
        self.frames: list[Frame] = []
        self.unflushed: dict[str, Link] = {}

    def queue(self, link: Link, messages: Sequence[Message]) -> int:
        """Adds an envelope to the link's stream, and returns how many items then await an ack."""
        if link.outgoing is None:
            link.outgoing = Outgoing()
        items = link.outgoing.items
        items += messages
        items.append(None)
        self.unflushed[link.peer] = link
        return len(items)

    def notify(self, link: Link, notice: Notice) -> None:
        self.counters.notices += 1
        self.queue(link, (notice,))

    def alarm(self, link: Link, notice: Notice) -> None:
        """A notice that a deadline hangs on, and so must not wait out a lost frame."""
        self.notify(link, notice)
        assert link.outgoing is not None
        link.outgoing.urgent_until, link.outgoing.attempts = link.outgoing.acked + link.backlog, 0
        link.outgoing.waiting_since = min(link.outgoing.waiting_since, self.clock.now)
        link.outgoing.retry_at = self.clock.now + self.timing.probe
        self.clock.wake_at_once()

    def owe(self, link: Link) -> None:
        link.owed = True
        self.unflushed[link.peer] = link

    def expect(self, link: Link, silence: float) -> None:
        """Ends the link's rest. Unless the peer was heard since, it has been silent for so many seconds."""
        since = max(link.heard_at, self.clock.now - silence - 1e-6)
        link.silent_since = since if link.resting else min(since, link.silent_since)
        link.resting = False
        if silence >= self.timing.overdue:
            self.clock.wake_at_once()
        self.clock.schedule(link.silent_since + self.timing.overdue)

    def frame_unflushed(self) -> None:
        for link in self.unflushed.values():
            outgoing, datagrams = link.outgoing, link.datagrams
            link.datagrams = ()
            if outgoing and outgoing.items:
                sequence = outgoing.sent
                while stream := outgoing.take_new():
                    self.emit(link, DATA, sequence, stream, datagrams[:FRAME_ITEMS])
                    sequence, datagrams = outgoing.sent, datagrams[FRAME_ITEMS:]
                    if len(stream) < FRAME_ITEMS:
                        break
                if outgoing.retry_at == inf:
                    outgoing.waiting_since = self.clock.now
                    outgoing.retry_at = self.clock.now + outgoing.patience(self.timing)
                    self.clock.schedule(outgoing.retry_at)
            while datagrams:
                self.emit(link, DATA, 0, (), datagrams[:FRAME_ITEMS])
                datagrams = datagrams[FRAME_ITEMS:]
            if link.owed:
                self.counters.acks += 1
                self.emit(link, DATA)
        self.unflushed.clear()

    def emit(
        self, link: Link, kind: int, sequence: int = 0, stream: Slice = (), datagrams: Slice = ()
    ) -> None:
        """The session's next frame. Whatever else it carries, it is an ack and a sign of life."""
        ack, path = 0, link.path
        if incoming := link.incoming:
            ack = incoming.reported = incoming.position
        if datagrams:
            link.serial_out += 1
        if link.resting and (stream or datagrams):
            self.expect(link, self.timing.roused)
        link.sent_at, link.ack_at, link.owed, link.busy = self.clock.now, inf, False, True
        token, echo = (0, link.tag) if link.confirmed else (link.mine, link.theirs)
        hop = self._use(path[1]) if path else link.peer
        fields = (self.name, hop, kind, token, echo, ack, sequence, stream, link.serial_out, datagrams, path)
        self.frames.append(_new_frame(Frame, fields))

    def signal(self, peer: str, path: Path, kind: int, token: int, echo: int, *more: int) -> None:
        """A frame that carries nothing, on any path. `more` is the rank and the terms."""
        ack, serial = more or (0, 0)
        hop = self._use(path[1]) if path else peer
        self.frames.append(Frame(self.name, hop, kind, token, echo, ack, 0, (), serial, (), path))

    def forward(self, frame: Frame, hop: str) -> None:
        self.counters.forwarded += 1
        self.frames.append(frame._replace(sender=self.name, receiver=self._use(hop)))

    def _use(self, hop: str) -> str:
        """Others' frames get no answer from a hop, so it is probed while it carries them."""
        if (link := self.links.get(hop)) and link.resting:
            self.expect(link, self.timing.roused)
        return hop
