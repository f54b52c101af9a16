"""Reliable ordered links to named peers, as a state machine with no clock and no socket.

Time in which the caller was not listening (a freeze, a jump of `now`) is not held against a peer.

A driver's step is: `receive` each frame that came, `tick`, act on the events, `send`, then `flush`.
The next step must come no later than `deadline`.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from math import inf

from dydcsp_transport.links.events import Delivered, Event
from dydcsp_transport.links.link import Link
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.links.sessions import PLAIN, Sessions
from dydcsp_transport.links.streams import FRAME_ITEMS, WINDOW, Incoming, Outgoing, Slice
from dydcsp_transport.links.timers import timing_for
from dydcsp_transport.links.upkeep import Upkeep
from dydcsp_transport.wire.frames import (
    BEAT,
    Frame,
    Message,
)
from dydcsp_transport.wire.notices import NOTICES


def _ignore(event: str, **fields: object) -> None:
    pass


class Endpoint:
    """`incarnation` must differ in every life: `secrets.randbits(64)` in a process, a count in a simulator.

    It wants links to `peers`. Those in `directory` may open a link to it, and be on its paths.
    A silent peer is lost within `suspect_after` seconds. `period` is how often the caller wakes anyway.
    `outbox_limit` bounds the unacknowledged messages to one peer; past it, the session is reset.
    Endpoints join only if their `terms` are equal. `report(event, **fields)` hears news for operators.
    """

    def __init__(
        self,
        name: str,
        peers: Iterable[str],
        *,
        incarnation: int,
        suspect_after: float,
        period: float = inf,
        outbox_limit: int = 65_536,
        directory: Collection[str] = (),
        terms: int = 0,
        report: Callable[..., None] = _ignore,
    ) -> None:
        self.name = name
        self._timing = timing_for(suspect_after, period)
        self._outbox_limit = outbox_limit
        outlet = self._outlet = Outlet(name, self._timing)
        self.counters, self._clock, self._links = outlet.counters, outlet.clock, outlet.links
        self._sessions = Sessions(
            outlet, peers, incarnation=incarnation, directory=directory, terms=terms, report=report
        )
        self._upkeep = Upkeep(outlet, self._sessions)
        self._events = self._sessions.events

    @property
    def deadline(self) -> float:
        """When `tick` and `flush` must next be called. It may be in the past, even -inf."""
        return self._clock.latest - self._clock.offset

    @property
    def wanted(self) -> list[str]:
        return [peer for peer, link in self._links.items() if link.ordered]

    def is_joined(self, peer: str) -> bool:
        return peer in self._links and self._links[peer].theirs != 0

    def relays(self) -> dict[str, tuple[str, ...]]:
        """For each joined peer that is not reached directly, those between."""
        return {peer: link.path[1:-1] for peer, link in self._links.items() if link.path}

    def backlog(self, peer: str) -> int:
        """How much of the outbox is in use: one place a message, and one an envelope."""
        link = self._links.get(peer)
        return link.backlog if link else 0

    def statistics(self) -> dict[str, int]:
        """The counters, and the present sizes of the queues."""
        joined = relayed = outbox = inbox = 0
        for link in self._links.values():
            joined += link.theirs != 0
            relayed += bool(link.path)
            outbox += link.backlog
            inbox += link.incoming.early_items + len(link.incoming.partial) if link.incoming else 0
        return self.counters.as_dict() | {
            "joined": joined,
            "relayed": relayed,
            "outbox": outbox,
            "inbox": inbox,
        }

    def set_directory(self, directory: Collection[str]) -> None:
        """Links that only the other side wants end if it is no longer listed, and so do paths through it."""
        self._sessions.set_directory(directory)

    def add_peer(self, peer: str) -> None:
        """Wants a link to the peer from now on. The peer need only have this endpoint in its directory."""
        self._sessions.order(peer, True)

    def release_peer(self, peer: str) -> None:
        """No longer wants the link. It closes a little after the peer does not either."""
        self._sessions.order(peer, False)

    def remove_peer(self, peer: str) -> None:
        """Ends the link now. A peer that is in the directory may open another."""
        if link := self._links.get(peer):
            self._sessions.discard(link, "removed")

    def close(self) -> list[Frame]:
        """The last frames to send: what is waiting, then a goodbye to each peer."""
        outlet = self._outlet
        outlet.frame_unflushed()
        self._sessions.close()
        frames, outlet.frames = outlet.frames, []
        return frames

    def send(self, peer: str, messages: Sequence[Message]) -> None:
        """Queues an envelope: it arrives whole, once and in order, unless the session is lost first."""
        link = self._links.get(peer)
        if link is None or not link.theirs:
            self.counters.drop("not_joined")
        elif messages:
            self.counters.envelopes += 1
            if self._outlet.queue(link, messages) > self._outbox_limit:
                self._sessions.lose(link, "overflow")

    def send_datagram(self, peer: str, messages: Sequence[Message]) -> None:
        """Queues messages that arrive at most once, and never after those of a later flush."""
        link = self._links.get(peer)
        if link is None or not link.theirs:
            self.counters.drop("not_joined")
        elif len(link.datagrams) + len(messages) > WINDOW:
            self.counters.drop("datagram_overflow")
        elif messages:
            link.datagrams += tuple(messages)
            self.counters.datagrams += 1
            self._outlet.unflushed[peer] = link

    def receive(self, now: float, frame: Frame) -> Sequence[Event]:
        clock = self._clock
        now = clock.now if now + clock.offset == clock.now else clock.advance(now)
        sender, receiver, kind, token, echo, ack, sequence, stream, serial, datagrams, path = frame
        link = self._links.get(sender)
        plain = (
            link and not token and echo == link.tag and kind in PLAIN and not path and receiver == self.name
        )
        if not plain:
            link = self._sessions.sort_out(frame)
        if link:
            link.heard_at = link.silent_since = now
            link.confirmed, link.resting = True, link.witness is not None
            if link.prompts:
                self._sessions.reassure(link)
            if kind == BEAT:
                self._upkeep.hear_beat(now)
            if link.outgoing and ack > link.outgoing.acked:
                self._take_ack(link, link.outgoing, ack)
            if stream:
                self._take_stream(link, sequence, stream)
            if datagrams and link.theirs:
                self._take_datagrams(link, serial, datagrams)
        if not self._events:
            return ()
        events = self._events.copy()
        self._events.clear()
        return events

    def tick(self, now: float) -> Sequence[Event]:
        """Runs the timers that are due; constant time if there are none."""
        now = self._clock.advance(now)
        if now >= self._clock.due:
            self._upkeep.run(now)
            if now >= self._clock.due:  # a verdict on one link may start the timers of others
                self._upkeep.run(now)
        if not self._events:
            return ()
        events = self._events.copy()
        self._events.clear()
        return events

    def flush(self, now: float) -> Sequence[Frame]:
        """The frames to send. All that is ready for one peer shares as few frames as it can."""
        outlet = self._outlet
        if outlet.unflushed:
            if now + self._clock.offset != self._clock.now:
                self._clock.advance(now)
            outlet.frame_unflushed()
        if not outlet.frames:
            return ()
        frames, outlet.frames = outlet.frames, []
        return frames

    def _take_ack(self, link: Link, outgoing: Outgoing, ack: int) -> None:
        if ack > outgoing.sent:
            self.counters.drop("false_ack")
            return
        outgoing.acknowledge(ack)
        if outgoing.items:
            self._outlet.unflushed[link.peer] = link

    def _take_stream(self, link: Link, sequence: int, stream: Slice) -> None:
        incoming = link.incoming = link.incoming or Incoming()
        if sequence > incoming.position:
            if not incoming.hold(sequence, stream):
                self.counters.drop("out_of_window")
        elif sequence + len(stream) <= incoming.position:
            self.counters.drop("duplicate")
            self._outlet.owe(link)  # our ack may have been lost
        else:
            for envelope in incoming.accept(sequence, stream):
                if type(envelope[0]) in NOTICES:
                    self._sessions.take_notice(link, envelope[0])
                else:
                    self._events.append(Delivered(link.peer, envelope))
            if len(incoming.partial) > self._outbox_limit:
                self._sessions.lose(link, "overflow")
            elif incoming.position - incoming.reported >= FRAME_ITEMS * 2:
                self._outlet.owe(link)
            elif link.ack_at > (ack_at := self._clock.now + self._timing.ack_delay):
                link.ack_at = ack_at
                self._clock.schedule(ack_at)

    def _take_datagrams(self, link: Link, serial: int, datagrams: Sequence[Message]) -> None:
        if link.muted and link.ack_at == inf:  # the peer needs to know that this link still works
            link.ack_at = max(link.sent_at + self._timing.heartbeat, self._clock.now + self._timing.ack_delay)
            self._clock.schedule(link.ack_at)
        if serial > link.serial_in:
            link.serial_in = serial
            self._events.append(Delivered(link.peer, datagrams))
        else:
            self.counters.drop("stale_datagram")
