"""Reliable ordered links to named peers, as a state machine with no clock and no socket.

The rules that it keeps:
- A session is a pair of tokens. It opens only when a frame echoes a token that no session has used, which
  proves that traffic works both ways and that the frame is newer than every earlier session.
- Only frames of the open session deliver anything or count as a sign of life, whichever way they came.
- Time in which the caller was not listening (a freeze, a jump of `now`) is not held against a peer.
- A link lasts while either side wants it.

A driver's step is: `receive` each frame that came, `tick`, act on the events, `send`, then `flush`.
The next step must come no later than `deadline`.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from itertools import count
from math import inf
from typing import Final

from dydcsp_transport.links.events import Delivered, Event, Joined, Lost
from dydcsp_transport.links.link import DOUBT, Link, Path, of_one_life
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.links.paths import Paths
from dydcsp_transport.links.streams import FRAME_ITEMS, WINDOW, Incoming, Outgoing, Slice
from dydcsp_transport.links.timers import timing_for
from dydcsp_transport.links.witnesses import Witnesses
from dydcsp_transport.wire import notices
from dydcsp_transport.wire.frames import (
    BEAT,
    CLOSE,
    DATA,
    FOUND,
    HELLO,
    PROBE,
    TRIAL,
    WELCOME,
    Frame,
    Message,
)
from dydcsp_transport.wire.notices import NOTICES, LinkWanted

_PLAIN: Final = (DATA, BEAT)
_SPREAD: Final = 0x9E3779B97F4A7C13  # keeps the tokens of incarnations 1, 2, 3... far apart
_QUICK_HELLOS: Final = 5
_DIRECT_HELLOS: Final = 2  # after these, a path is sought too
_REPORT_AGAIN: Final = 60.0  # seconds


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
        directory: Container[str] = (),
        terms: int = 0,
        report: Callable[..., None] = _ignore,
    ) -> None:
        self.name = name
        self._timing = timing_for(suspect_after, period)
        self._outbox_limit, self._directory, self._terms, self._report = (
            outbox_limit,
            directory,
            terms,
            report,
        )
        outlet = self._outlet = Outlet(name, self._timing)
        self.counters, self._clock, self._links = outlet.counters, outlet.clock, outlet.links
        self._tokens = count(incarnation * _SPREAD % 2**64 // 2 + 1)
        self._links.update({peer: Link(peer, self._tokens, wanted=True) for peer in peers})
        self._paths = Paths(outlet, self._admits, self._on_new_paths)
        self._witnesses = Witnesses(outlet, rank=len(self._links))
        self._events: list[Event] = []
        self._beat_at = -inf  # heartbeats to all peers share one wake-up
        self._reported_at: dict[tuple[str, str], float] = {}

    @property
    def deadline(self) -> float:
        """When `tick` and `flush` must next be called. It may be in the past, even -inf."""
        return self._clock.latest - self._clock.offset

    @property
    def wanted(self) -> list[str]:
        return [peer for peer, link in self._links.items() if link.wanted]

    def is_joined(self, peer: str) -> bool:
        return peer in self._links and self._links[peer].theirs != 0

    def relays(self) -> dict[str, tuple[str, ...]]:
        """For each joined peer that is not reached directly, those between."""
        return {peer: link.path[1:-1] for peer, link in self._links.items() if link.path}

    def backlog(self, peer: str) -> int:
        """How much of the outbox is in use: one place a message, and one an envelope."""
        link = self._links.get(peer)
        return len(link.outgoing.items) if link and link.outgoing else 0

    def statistics(self) -> dict[str, int]:
        """The counters, and the present sizes of the queues."""
        joined = relayed = outbox = inbox = 0
        for link in self._links.values():
            joined += link.theirs != 0
            relayed += bool(link.path)
            outbox += len(link.outgoing.items) if link.outgoing else 0
            inbox += link.incoming.early_items + len(link.incoming.partial) if link.incoming else 0
        return self.counters.as_dict() | {
            "joined": joined,
            "relayed": relayed,
            "outbox": outbox,
            "inbox": inbox,
        }

    def set_directory(self, directory: Container[str]) -> None:
        """Links that only the other side wants end if it is no longer listed, and so do paths through it."""
        self._directory = directory
        for peer in [peer for peer, link in self._links.items() if not link.wanted and peer not in directory]:
            self.remove_peer(peer)
        for link in self._links.values():
            if not all(map(self._admits, link.path[1:])):
                self._take_path(link, ())
        self._paths.review_all()
        self._clock.wake_at_once()

    def add_peer(self, peer: str) -> None:
        """Wants a link to the peer from now on. The peer need only have this endpoint in its directory."""
        link = self._links.get(peer)
        if link is None:
            link = self._links[peer] = Link(peer, self._tokens, wanted=False)
        if not link.wanted:
            link.wanted = True
            if link.theirs:
                self._outlet.notify(link, LinkWanted(True))
            self._clock.wake_at_once()

    def release_peer(self, peer: str) -> None:
        """No longer wants the link. It closes a little after the peer does not either."""
        link = self._links.get(peer)
        if link and link.wanted:
            link.wanted, link.wanted_at = False, self._clock.now
            if link.theirs:
                self._outlet.notify(link, LinkWanted(False))
            else:
                self._paths.need(peer, False)
            self._clock.wake_at_once()

    def remove_peer(self, peer: str) -> None:
        """Ends the link now. A peer that is in the directory may open another."""
        if link := self._links.get(peer):
            self._discard(link, "removed")

    def close(self) -> list[Frame]:
        """The last frames to send: what is waiting, then a goodbye to each peer, the relayed ones first."""
        outlet = self._outlet
        outlet.frame_unflushed()
        for link in sorted(self._links.values(), key=lambda link: -len(link.path)):
            if link.theirs:
                self._handshake(link.peer, link.path, CLOSE, link.mine, link.theirs)
                self._events.append(Lost(link.peer, "removed"))
        self._links.clear()
        self._directory = ()
        self._paths = Paths(outlet, self._admits, self._on_new_paths)
        self._witnesses = Witnesses(outlet, rank=0)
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
                self._lose(link, "overflow")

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
            link and not token and echo == link.tag and kind in _PLAIN and not path and receiver == self.name
        )
        if not plain:
            link = self._sort_out(frame)
        if link:
            link.heard_at = link.silent_since = now
            link.confirmed, link.resting = True, link.witness is not None
            if link.prompts:
                self._reassure(link)
            if kind == BEAT and self._beat_at > now >= self._beat_at - self._timing.heartbeat / 2:
                # Falling in with the neighbours makes their heartbeats arrive together, in few wake-ups.
                self._beat_at = now
                self._clock.schedule(now)
            if link.outgoing and ack > link.outgoing.acked:
                self._take_ack(link, link.outgoing, ack)
            if stream:
                self._take_stream(link, sequence, stream)
            if datagrams and link.theirs:
                self._take_datagrams(link, serial, datagrams)
        if not self._events:
            return ()
        events, self._events = self._events, []
        return events

    def tick(self, now: float) -> Sequence[Event]:
        """Runs the timers that are due; constant time if there are none."""
        now = self._clock.advance(now)
        if now >= self._clock.due:
            self._run_timers(now)
            if now >= self._clock.due:  # a verdict on one link may start the timers of others
                self._run_timers(now)
        if not self._events:
            return ()
        events, self._events = self._events, []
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

    def _admits(self, name: str) -> bool:
        return name != self.name and (name in self._links or name in self._directory)

    def _report_seldom(self, event: str, neighbour: str) -> None:
        if self._clock.now >= self._reported_at.get((event, neighbour), -inf) + _REPORT_AGAIN:
            self._reported_at[event, neighbour] = self._clock.now
            self._report(event, neighbour=neighbour)

    # Sessions

    def _sort_out(self, frame: Frame) -> Link | None:
        """Handles all but the plain, direct frames of a session. Returns the link that takes it, if any."""
        path = frame.path
        if frame.receiver != self.name or (path and (self.name not in path[1:] or len(path) < 3)):
            self.counters.drop("misaddressed")
        elif not all(self._admits(name) or name == self.name for name in path or (frame.sender,)):
            self.counters.drop("not_on_a_path" if path else "misaddressed")
        elif path and path[-1] != self.name:
            hop = self._links.get(path[path.index(self.name) + 1])
            if hop and hop.theirs and not hop.path:
                self._outlet.forward(frame, hop.peer)
            else:
                self.counters.drop("no_path")
        else:
            return self._negotiate(path[0] if path else frame.sender, path[::-1], frame)
        return None

    def _negotiate(self, peer: str, back: Path, frame: Frame) -> Link | None:
        kind, token, echo = frame.kind, frame.token, frame.echo
        link = self._links.get(peer)
        if kind in (HELLO, WELCOME) and (frame.serial != self._terms or not token):
            self.counters.drop("other_terms")
            self._report_seldom("terms_differ", peer)
        elif kind == HELLO:
            self._take_hello(peer, back, frame)
        elif link and (token == link.theirs and echo == link.mine if token else echo == link.tag):
            return link if self._take_signal(link, back, kind) else None
        elif link and token and echo == link.offer and kind != CLOSE:
            self._join(link, back, token, frame.ack if kind == WELCOME else link.offered_rank)
            return link if kind != WELCOME else None
        elif kind != CLOSE:
            self.counters.drop("old_session")
            if kind != WELCOME:
                self._handshake(peer, back, CLOSE, *((echo, token) if token else (0, echo)))
            elif link and link.theirs and not of_one_life(echo, link.mine):
                self._note_stranger(link, echo, self.name)
        return None

    def _take_hello(self, peer: str, back: Path, frame: Frame) -> None:
        link = self._links.get(peer)
        if link is None:
            link = self._links[peer] = Link(peer, self._tokens, wanted=False)
        link.wanted_at = self._clock.now
        if frame.token == link.theirs:  # we joined first, and the peer has yet to hear of it
            if back and not link.confirmed:
                self._take_path(link, back)
            self._outlet.owe(link)
            return
        if link.theirs and frame.echo == link.mine:
            self._lose(link, "closed")
        elif link.theirs and not of_one_life(frame.token, link.theirs):
            self._note_stranger(link, frame.token, peer)
        link.offered_rank = frame.ack
        self._handshake(peer, back, WELCOME, link.offer, frame.token)

    def _take_signal(self, link: Link, back: Path, kind: int) -> bool:
        """For a frame of the open session. True if it counts as a sign of life."""
        if kind == CLOSE:
            self._lose(link, "closed" if link.wanted or link.peer_wants else "unwanted")
        elif kind == TRIAL:
            self._signal(link, (), FOUND)
        elif kind == FOUND and link.path:
            self._take_path(link, ())
            self._signal(link, (), PROBE)
            return True
        elif kind == PROBE:
            if back:
                self._take_path(link, back)
            elif link.path:  # the peer has gone direct
                self._signal(link, (), TRIAL)
            self._outlet.owe(link)
            return True
        elif kind in _PLAIN:
            if back and link.prompts >= DOUBT:
                self._take_path(link, back)
            return True
        return False

    def _note_stranger(self, link: Link, token: int, holder: str) -> None:
        """Another life speaks as `holder`. After a restart the old life falls silent; a copy's does not."""
        self._outlet.expect(link, self._timing.overdue)
        if link.stranger is None or not of_one_life(token, link.stranger[0]):
            link.stranger = token, self._clock.now
        elif link.heard_at > link.stranger[1] + self._timing.linger:
            self.counters.drop("second_holder")
            self._report_seldom("second_key_holder", holder)

    def _join(self, link: Link, path: Path, token: int, rank: int) -> None:
        if link.theirs:
            self._lose(link, "replaced")
        link.open(token, self._clock.now)
        link.rank, link.path = rank, path
        self._outlet.owe(link)
        if not link.wanted:
            self._outlet.notify(link, LinkWanted(False))
        self._events.append(Joined(link.peer))
        if path:
            self._report("link_relayed", neighbour=link.peer, via=list(path[1:-1]))
        self._paths.need(link.peer, bool(path))
        self._paths.joined(link)
        self._witnesses.stale = True
        self._clock.schedule(self._clock.now + self._timing.heartbeat)

    def _lose(self, link: Link, reason: str) -> None:
        link.forget()
        link.wanted_at = self._clock.now
        self._outlet.unflushed.pop(link.peer, None)
        self.counters.sessions_lost += reason != "unwanted"
        self._events.append(Lost(link.peer, reason))
        self._paths.link_changed(link)
        if not link.wanted:
            self._paths.need(link.peer, False)
        self._witnesses.link_failed(link)
        self._clock.wake_at_once()

    def _discard(self, link: Link, reason: str) -> None:
        link.wanted = False
        if link.theirs:
            self._handshake(link.peer, link.path, CLOSE, link.mine, link.theirs)
            self._lose(link, reason)
        self._paths.need(link.peer, False)
        del self._links[link.peer]

    def _handshake(self, peer: str, path: Path, kind: int, token: int, echo: int) -> None:
        self.counters.handshakes += 1
        about_us = () if kind == CLOSE else (self._witnesses.rank, self._terms)
        self._outlet.signal(peer, path, kind, token, echo, *about_us)

    def _signal(self, link: Link, path: Path, kind: int) -> None:
        self.counters.heartbeats += 1
        self._outlet.signal(
            link.peer, path, kind, *((0, link.tag) if link.confirmed else (link.mine, link.theirs))
        )

    # Paths

    def _take_path(self, link: Link, path: Path) -> None:
        if path == link.path:
            return
        link.path = path
        if path:
            self._report("link_relayed", neighbour=link.peer, via=list(path[1:-1]))
        else:
            self._report("link_direct", neighbour=link.peer)
        if link.outgoing and link.outgoing.items:  # what went the old way has probably been lost
            link.outgoing.retry_at = self._clock.now
            self._clock.wake_at_once()
        self._review_way(link)

    def _review_way(self, link: Link) -> None:
        self._paths.need(link.peer, not link.is_sound)
        self._paths.link_changed(link)
        if link.is_sound:
            self._witnesses.stale = True
        else:
            self._witnesses.link_failed(link)

    def _reassure(self, link: Link) -> None:
        doubted, link.prompts = link.prompts >= DOUBT, 0
        if doubted:
            self._review_way(link)
        else:
            self._paths.heard(link.peer)

    def _on_new_paths(self, target: str) -> None:
        link, paths = self._links[target], self._paths.to(target)
        if not paths:
            return
        if not link.theirs:
            self._handshake(target, paths[0], HELLO, link.offer, link.former)
        elif link.prompts >= DOUBT:
            self._signal(link, paths[0], PROBE)
        elif link.path and link.path not in paths and not self._is_unanswered(link.path):
            self._take_path(link, paths[0])
            self._signal(link, paths[0], PROBE)

    def _is_unanswered(self, path: Path) -> bool:
        """The peer chose this path, and its first relay has yet to tell us of it."""
        hop = self._links.get(path[1])
        offered = self._paths.has_answered(path[1], path[-1])
        return hop is not None and hop.is_sound and not offered and all(map(self._admits, path[1:]))

    # Receiving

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
                    self._take_notice(link, envelope[0])
                else:
                    self._events.append(Delivered(link.peer, envelope))
            if len(incoming.partial) > self._outbox_limit:
                self._lose(link, "overflow")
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

    def _take_notice(self, link: Link, notice: notices.Notice) -> None:
        match notice:
            case notices.LinkWanted():
                link.peer_wants, link.wanted_at = notice.wanted, self._clock.now
            case notices.PathSought():
                self._paths.take_question(link, notice)
            case notices.PathOffered():
                self._paths.take_offer(link, notice)
            case notices.PeersWatched():
                self._witnesses.take_report(link, notice)
            case notices.PeerMissed():
                self._witnesses.take_miss(notice)
            case notices.BeatsWanted():
                self._witnesses.take_wish(link, notice)

    # Timers

    def _run_timers(self, now: float) -> None:
        timing, clock, outlet = self._timing, self._clock, self._outlet
        heartbeat, overdue = timing.heartbeat, timing.overdue
        clock.due = clock.latest = inf  # what is scheduled from here on counts too
        beat = now >= self._beat_at
        if beat:
            self._beat_at = now + heartbeat
            self._tend_links(now)
        due, urgent = self._beat_at, inf
        for link in self._links.values():
            if link.theirs and not link.resting and now >= link.silent_since + overdue:
                urgent = min(urgent, self._probe(link))
            if link.outgoing and link.outgoing.retry_at < inf:
                due = min(due, self._retransmit(link, link.outgoing))
            if not link.theirs:
                due = min(due, self._greet(link, beat)) if link.wanted else due
                continue
            if now >= link.ack_at:
                outlet.owe(link)
            elif link.ack_at < due:
                due = link.ack_at
            if not link.muted:
                if not link.owed and (now >= link.sent_at + heartbeat or (beat and not link.busy)):
                    # A heartbeat does not count as busy, so a link that has left the common beat rejoins it.
                    self.counters.heartbeats += 1
                    outlet.emit(link, BEAT if beat else DATA)
                    link.busy = False
                if beat:
                    link.busy = False
                if now < (moment := link.sent_at + heartbeat) < due:
                    due = moment
            if not link.resting and now < (moment := link.silent_since + overdue) < due:
                due = moment
        # The caller's clock differs by an offset, so a deadline may come back a rounding error early.
        clock.due = min(clock.due, due, urgent - timing.probe / 100)
        clock.latest = max(min(clock.latest, due + timing.slack, urgent), now + timing.probe / 100)

    def _tend_links(self, now: float) -> None:
        timing = self._timing
        for link in list(self._links.values()):
            unwanted = not (link.wanted or (link.theirs and link.peer_wants))
            if unwanted and now >= link.wanted_at + timing.linger and not self.backlog(link.peer):
                self._discard(link, "unwanted")
            elif link.path:
                self._signal(link, (), TRIAL)
            elif link.resting and now >= link.heard_at + timing.refresh:
                self._outlet.expect(link, timing.overdue)
        if self._witnesses.stale:
            self._witnesses.review()

    def _probe(self, link: Link) -> float:
        timing = self._timing
        now = self._clock.now + timing.probe / 50  # so that a wake-up a rounding error early still counts
        verdict_at = link.silent_since + timing.silence
        if now >= verdict_at:
            self._lose(link, "silence")
            return inf
        if now >= link.prompt_at:
            link.prompt_at = self._clock.now + timing.probe
            link.prompts += 1
            self._signal(link, link.path, PROBE)
            if link.prompts == DOUBT:
                self._review_way(link)
            if link.prompts >= DOUBT:
                if link.path:
                    self._signal(link, (), TRIAL)
                if others := [path for path in self._paths.to(link.peer) if path != link.path]:
                    self._signal(link, others[link.prompts % len(others)], PROBE)
        return min(link.prompt_at, verdict_at)

    def _retransmit(self, link: Link, outgoing: Outgoing) -> float:
        if self._clock.now >= outgoing.retry_at:
            if self._clock.now - outgoing.waiting_since >= self._timing.stall:
                self._lose(link, "stalled")  # the peer lives, but something in the stream never gets through
                return inf
            outgoing.attempts += 1
            outgoing.retry_at = self._clock.now + self._timing.back_off(outgoing.attempts)
            for sequence, stream in outgoing.in_flight():
                self.counters.retransmissions += 1
                self._outlet.emit(link, DATA, sequence, stream)
        return outgoing.retry_at

    def _greet(self, link: Link, beat: bool) -> float:
        """A few quick HELLOs, then one on each beat. Each goes directly, and by a path if one is on offer."""
        if beat or self._clock.now >= link.prompt_at:
            link.prompts += 1
            quick = link.prompts < _QUICK_HELLOS
            link.prompt_at = self._clock.now + self._timing.back_off(link.prompts - 1) if quick else inf
            self._handshake(link.peer, (), HELLO, link.offer, link.former)
            if link.prompts > _DIRECT_HELLOS:
                self._paths.need(link.peer, True)
            if paths := self._paths.to(link.peer):
                self._handshake(link.peer, paths[link.prompts % len(paths)], HELLO, link.offer, link.former)
        return link.prompt_at
