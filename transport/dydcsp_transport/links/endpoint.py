"""Reliable ordered links to named peers, as a state machine with no clock and no socket.

The rules that it keeps:
- A session is a pair of tokens. It opens only when a frame echoes a token that no session has used, which
  proves that traffic works both ways and that the frame is newer than every earlier session.
- Only frames with both tokens of the open session deliver anything or count as a sign of life.
- Time in which the caller was not listening (a freeze, a jump of `now`) is not held against a peer.

A driver's step is: `receive` each frame that came, `tick`, act on the events, `send`, then `flush`.
The next step must come no later than `deadline`.
"""

from collections.abc import Iterable, Sequence
from math import inf

from dydcsp_transport.counters import Counters
from dydcsp_transport.links.events import Delivered, Event, Joined, Lost
from dydcsp_transport.links.link import TOKENS, Link
from dydcsp_transport.links.streams import FRAME_ITEMS, WINDOW, Incoming, Outgoing, Slice
from dydcsp_transport.links.timers import Clock, timing_for
from dydcsp_transport.wire.frames import BEAT, CLOSE, DATA, HELLO, PROBE, WELCOME, Frame, Message

_PLAIN = (DATA, BEAT)
_SPREAD = 0x9E3779B97F4A7C13  # keeps the tokens of incarnations 1, 2, 3... far apart


class Endpoint:
    """`incarnation` must differ in every life: `secrets.randbits(64)` in a process, a count in a simulator.

    A silent peer is lost within `suspect_after` seconds. `period` is how often the caller wakes anyway.
    `outbox_limit` bounds the unacknowledged messages to one peer; past it, the session is reset.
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
    ) -> None:
        self.name = name
        self.counters = Counters()
        self._timing = timing_for(suspect_after, period)
        self._outbox_limit = outbox_limit
        self._first_token = incarnation * _SPREAD % TOKENS + 1
        self._links = {peer: Link(peer, self._first_token) for peer in peers}
        self._events: list[Event] = []
        self._frames: list[Frame] = []
        self._unflushed: dict[str, Link] = {}
        self._clock = Clock(self._timing)
        self._beat_at = -inf  # heartbeats to all peers share one wake-up

    @property
    def deadline(self) -> float:
        """When `tick` and `flush` must next be called. It may be in the past, even -inf."""
        return self._clock.latest - self._clock.offset

    def is_joined(self, peer: str) -> bool:
        return peer in self._links and self._links[peer].theirs != 0

    def backlog(self, peer: str) -> int:
        """How much of the outbox is in use: one place a message, and one an envelope."""
        outgoing = self._links[peer].outgoing
        return len(outgoing.items) if outgoing else 0

    def statistics(self) -> dict[str, int]:
        """The counters, and the present sizes of the queues."""
        incoming = [link.incoming for link in self._links.values() if link.incoming]
        return self.counters.as_dict() | {
            "joined": sum(map(self.is_joined, self._links)),
            "outbox": sum(map(self.backlog, self._links)),
            "inbox": sum(each.early_items + len(each.partial) for each in incoming),
        }

    def add_peer(self, peer: str) -> None:
        if peer not in self._links:
            # The peer may have been here before, and its old link's tokens must not come back.
            self._first_token = (self._first_token + 2**40) % TOKENS + 1
            self._links[peer] = Link(peer, self._first_token)
            self._clock.wake_at_once()

    def remove_peer(self, peer: str) -> None:
        link = self._links.pop(peer, None)
        if link and link.theirs:
            self._handshake(peer, CLOSE, link.mine, link.theirs)
            self._lose(link, "removed")

    def close(self) -> list[Frame]:
        """The last frames to send: what is waiting, then a goodbye to each peer."""
        self._frame_unflushed()
        for peer in list(self._links):
            self.remove_peer(peer)
        frames, self._frames = self._frames, []
        return frames

    def send(self, peer: str, messages: Sequence[Message]) -> None:
        """Queues an envelope: it arrives whole, once and in order, unless the session is lost first."""
        link = self._links.get(peer)
        if link is None or not link.theirs:
            self.counters.drop("not_joined")
        elif messages:
            if link.outgoing is None:
                link.outgoing = Outgoing()
            items = link.outgoing.items
            items += messages
            items.append(None)
            self.counters.envelopes += 1
            self._unflushed[peer] = link
            if len(items) > self._outbox_limit:
                self._lose(link, "overflow")

    def send_datagram(self, peer: str, messages: Sequence[Message]) -> None:
        """Queues messages that arrive at most once, and never after those of a later flush."""
        link = self._links.get(peer)
        if link is None or not link.theirs:
            self.counters.drop("not_joined")
        elif len(link.datagrams or ()) + len(messages) > WINDOW:
            self.counters.drop("datagram_overflow")
        elif messages:
            if link.datagrams is None:
                link.datagrams = []
            link.datagrams += messages
            self.counters.datagrams += 1
            self._unflushed[peer] = link

    def receive(self, now: float, frame: Frame) -> Sequence[Event]:
        now = self._clock.advance(now)
        sender, receiver, kind, token, echo, ack, sequence, stream, serial, datagrams = frame
        link = self._links.get(sender)
        if link is None or receiver != self.name or not token:
            self.counters.drop("misaddressed")
        elif (token == link.theirs and echo == link.mine and kind in _PLAIN) or self._negotiate(link, frame):
            link.heard_at = now
            if kind == BEAT and now >= self._beat_at - self._timing.heartbeat / 2:
                # Falling in with the neighbours makes their heartbeats arrive together, in few wake-ups.
                self._beat_at = now
                self._clock.schedule(now)
            if link.outgoing and ack > link.outgoing.acked:
                self._take_ack(link, link.outgoing, ack)
            if stream:
                self._take_stream(link, sequence, stream)
            if datagrams and link.theirs:
                self._take_datagrams(link, serial, datagrams)
        return self._take_events() if self._events else ()

    def tick(self, now: float) -> Sequence[Event]:
        """Runs the timers that are due; constant time if there are none."""
        now = self._clock.advance(now)
        if now >= self._clock.due:
            self._run_timers(now)
        return self._take_events() if self._events else ()

    def flush(self, now: float) -> Sequence[Frame]:
        """The frames to send. All that is ready for one peer shares as few frames as it can."""
        if self._unflushed:
            self._clock.advance(now)
            self._frame_unflushed()
        if not self._frames:
            return ()
        frames, self._frames = self._frames, []
        return frames

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    # Sessions

    def _negotiate(self, link: Link, frame: Frame) -> bool:
        """Handles all but the plain frames of the open session. True if the content is to be taken."""
        kind, token, echo = frame.kind, frame.token, frame.echo
        current = token == link.theirs and echo == link.mine
        if kind == HELLO:
            if token == link.theirs:  # we joined first, and the peer has yet to hear of it
                self._owe(link)
                return False
            if link.theirs and echo == link.mine:
                self._lose(link, "closed")
            self._handshake(link.peer, WELCOME, link.offer, token)
        elif kind == CLOSE:
            if current:
                self._lose(link, "closed")
        elif current:
            if kind == PROBE:
                self._owe(link)
            return kind == PROBE
        elif echo == link.offer:
            self._join(link, token)
            return kind != WELCOME
        else:
            self.counters.drop("old_session")
            if kind != WELCOME and echo:
                self._handshake(link.peer, CLOSE, echo, token)
        return False

    def _join(self, link: Link, token: int) -> None:
        if link.theirs:
            self._lose(link, "replaced")
        link.open(token, self._clock.now)
        self._unflushed[link.peer] = link
        self._events.append(Joined(link.peer))
        self._clock.schedule(self._clock.now + self._timing.heartbeat)

    def _lose(self, link: Link, reason: str) -> None:
        link.forget()
        self._unflushed.pop(link.peer, None)
        self.counters.sessions_lost += 1
        self._events.append(Lost(link.peer, reason))
        self._clock.wake_at_once()

    def _handshake(self, peer: str, kind: int, token: int, echo: int) -> None:
        self.counters.handshakes += 1
        self._frames.append(Frame(self.name, peer, kind, token, echo))

    # Receiving

    def _take_ack(self, link: Link, outgoing: Outgoing, ack: int) -> None:
        if ack > outgoing.sent:
            self.counters.drop("false_ack")
            return
        outgoing.acknowledge(ack)
        if outgoing.items:
            self._unflushed[link.peer] = link

    def _take_stream(self, link: Link, sequence: int, stream: Slice) -> None:
        incoming = link.incoming = link.incoming or Incoming()
        if sequence > incoming.position:
            if not incoming.hold(sequence, stream):
                self.counters.drop("out_of_window")
        elif sequence + len(stream) <= incoming.position:
            self.counters.drop("duplicate")
            self._owe(link)  # our ack may have been lost
        else:
            peer = link.peer
            self._events += [Delivered(peer, envelope) for envelope in incoming.accept(sequence, stream)]
            if len(incoming.partial) > self._outbox_limit:
                self._lose(link, "overflow")
            elif incoming.position - incoming.reported >= FRAME_ITEMS * 2:
                self._owe(link)
            elif link.ack_at == inf:
                link.ack_at = self._clock.now + self._timing.ack_delay
                self._clock.schedule(link.ack_at)

    def _take_datagrams(self, link: Link, serial: int, datagrams: Sequence[Message]) -> None:
        if serial > link.serial_in:
            link.serial_in = serial
            self._events.append(Delivered(link.peer, datagrams))
        else:
            self.counters.drop("stale_datagram")

    # Sending

    def _owe(self, link: Link) -> None:
        link.owed = True
        self._unflushed[link.peer] = link

    def _frame_unflushed(self) -> None:
        for link in self._unflushed.values():
            outgoing, datagrams = link.outgoing, tuple(link.datagrams or ())
            link.datagrams = None
            for sequence, stream in outgoing.take_new() if outgoing else ():
                self._emit(link, DATA, sequence, stream, datagrams[:FRAME_ITEMS])
                datagrams = datagrams[FRAME_ITEMS:]
            for start in range(0, len(datagrams), FRAME_ITEMS):
                self._emit(link, DATA, datagrams=datagrams[start : start + FRAME_ITEMS])
            if link.owed:
                self.counters.acks += 1
                self._emit(link, DATA)
            if outgoing and outgoing.items and outgoing.retry_at == inf:
                outgoing.waiting_since = self._clock.now
                outgoing.retry_at = self._clock.now + self._timing.first_retry
                self._clock.schedule(outgoing.retry_at)
        self._unflushed.clear()

    def _emit(
        self, link: Link, kind: int, sequence: int = 0, stream: Slice = (), datagrams: Slice = ()
    ) -> None:
        self._frames.append(link.frame(self.name, self._clock.now, kind, sequence, stream, datagrams))

    # Timers

    def _run_timers(self, now: float) -> None:
        timing = self._timing
        heartbeat, overdue = timing.heartbeat, timing.overdue
        beat = now >= self._beat_at
        if beat:
            self._beat_at = now + heartbeat
        due, urgent = self._beat_at, inf
        for link in self._links.values():
            if link.theirs and now >= link.heard_at + overdue:
                urgent = min(urgent, self._probe(link))
            if link.outgoing and link.outgoing.retry_at < inf:
                due = min(due, self._retransmit(link, link.outgoing))
            if not link.theirs:
                due = min(due, self._greet(link, beat))
                continue
            if now >= link.ack_at:
                self._owe(link)
            elif now >= link.sent_at + heartbeat or (beat and not link.busy):
                # A heartbeat does not count as busy, so a link that has left the common beat rejoins it.
                self.counters.heartbeats += 1
                self._emit(link, BEAT if beat else DATA)
                link.busy = False
            if beat:
                link.busy = False
            if now < link.ack_at < due:
                due = link.ack_at
            if now < (moment := link.sent_at + heartbeat) < due:
                due = moment
            if now < (moment := link.heard_at + overdue) < due:
                due = moment
        # The caller's clock differs by an offset, so a deadline may come back a rounding error early.
        self._clock.due = min(due, urgent - timing.probe / 100)
        self._clock.latest = min(due + timing.slack, urgent)

    def _probe(self, link: Link) -> float:
        timing = self._timing
        now = self._clock.now + timing.probe / 50  # so that a wake-up a rounding error early still counts
        verdict_at = link.heard_at + timing.silence
        if now >= verdict_at:
            self._lose(link, "silence")
            return inf
        if now >= link.prompt_at:
            link.prompt_at = self._clock.now + timing.probe
            self.counters.heartbeats += 1
            self._emit(link, PROBE)
        return min(link.prompt_at, verdict_at)

    def _retransmit(self, link: Link, outgoing: Outgoing) -> float:
        if self._clock.now >= outgoing.retry_at:
            if self._clock.now - outgoing.waiting_since >= self._timing.stall:
                self._lose(link, "stalled")  # the peer lives, but something in the stream never gets through
                return inf
            outgoing.attempts += 1
            outgoing.retry_at = self._clock.now + self._timing.back_off(outgoing.attempts)
            for sequence, stream in outgoing.in_flight(outgoing.acked):
                self.counters.retransmissions += 1
                self._emit(link, DATA, sequence, stream)
        return outgoing.retry_at

    def _greet(self, link: Link, beat: bool) -> float:
        """A few quick HELLOs, then one on each beat."""
        if beat or self._clock.now >= link.prompt_at:
            link.prompt_at = self._clock.now + self._timing.back_off(link.hellos) if link.hellos < 4 else inf
            link.hellos += 1
            self._handshake(link.peer, HELLO, link.offer, link.former)
        return link.prompt_at
