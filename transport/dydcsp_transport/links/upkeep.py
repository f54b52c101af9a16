"""What an endpoint does as time passes: heartbeats, probes, greetings, retransmissions and verdicts."""

from math import inf
from typing import Final

from dydcsp_transport.links.link import DOUBT, Link
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.links.paths import RATION
from dydcsp_transport.links.sessions import Sessions
from dydcsp_transport.links.streams import Outgoing
from dydcsp_transport.wire.frames import BEAT, DATA, HELLO, PROBE, TRIAL

_QUICK_HELLOS: Final = 5
_WIDEN: Final = DOUBT + 2  # unanswered probes after which every peer is asked for a path


class Upkeep:
    __slots__ = ("_clock", "_links", "_outlet", "_sessions", "_timing", "beat_at")

    def __init__(self, outlet: Outlet, sessions: Sessions) -> None:
        self._outlet, self._sessions = outlet, sessions
        self._clock, self._timing, self._links = outlet.clock, outlet.timing, outlet.links
        self.beat_at = -inf  # heartbeats to all peers share one wake-up

    def hear_beat(self, now: float) -> None:
        """Falling in with the neighbours makes their heartbeats arrive together, in few wake-ups."""
        if self.beat_at > now >= self.beat_at - self._timing.heartbeat / 2:
            self.beat_at = now
            self._clock.schedule(now)

    def run(self, now: float) -> None:
        timing, clock, outlet = self._timing, self._clock, self._outlet
        heartbeat, overdue = timing.heartbeat, timing.overdue
        clock.due = clock.latest = inf  # what is scheduled from here on counts too
        beat = now >= self.beat_at
        if beat:
            self.beat_at = now + heartbeat
            self._tend_links(now)
        due, urgent = self.beat_at, inf
        for link in tuple(self._links.values()):
            if link.theirs and not link.resting and now >= link.silent_since + overdue:
                urgent = min(urgent, self._probe(link))
            if link.outgoing and link.outgoing.retry_at < inf:
                retry_at = self._retransmit(link, link.outgoing)
                if link.outgoing and link.outgoing.urgent_until > link.outgoing.acked:
                    urgent = min(urgent, retry_at)
                due = min(due, retry_at)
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
                    self._outlet.counters.heartbeats += 1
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
            if unwanted and now >= link.wanted_at + timing.linger and not link.backlog:
                self._sessions.discard(link, "unwanted")
            elif link.path:
                self._sessions.signal(link, (), TRIAL)
            elif link.resting and now >= link.heard_at + timing.refresh:
                self._outlet.expect(link, timing.overdue)
        self._sessions.paths.ration = RATION
        self._sessions.open_links_for_paths()
        if self._sessions.witnesses.stale:
            self._sessions.witnesses.review()

    def _probe(self, link: Link) -> float:
        timing = self._timing
        now = self._clock.now + timing.probe / 50  # so that a wake-up a rounding error early still counts
        verdict_at = link.silent_since + timing.silence
        if now >= verdict_at:
            self._sessions.lose(link, "silence")
            return inf
        if now >= link.prompt_at:
            link.prompt_at = self._clock.now + timing.probe
            link.prompts += 1
            self._sessions.signal(link, link.path, PROBE)
            if link.prompts == DOUBT:
                self._sessions.review_way(link)
            if link.prompts >= _WIDEN:
                self._sessions.paths.widen(link.peer)
            if link.prompts >= DOUBT:
                if link.path:
                    self._sessions.signal(link, (), TRIAL)
                if others := [path for path in self._sessions.paths.to(link.peer) if path != link.path]:
                    self._sessions.signal(link, others[link.prompts % len(others)], PROBE)
        return min(link.prompt_at, verdict_at)

    def _retransmit(self, link: Link, outgoing: Outgoing) -> float:
        if self._clock.now + self._timing.probe / 50 >= outgoing.retry_at:
            if self._clock.now - outgoing.waiting_since >= self._timing.stall:
                self._sessions.lose(link, "stalled")  # it lives, but some item never gets through
                return inf
            outgoing.attempts += 1
            outgoing.retry_at = self._clock.now + outgoing.patience(self._timing)
            for sequence, stream in outgoing.in_flight():
                self._outlet.counters.retransmissions += 1
                self._outlet.emit(link, DATA, sequence, stream)
        return outgoing.retry_at

    def _greet(self, link: Link, beat: bool) -> float:
        """A few quick HELLOs, then one on each beat. Each goes directly, and by a path if one is on offer."""
        if beat or self._clock.now >= link.prompt_at:
            link.prompts += 1
            quick = link.prompts < _QUICK_HELLOS
            link.prompt_at = self._clock.now + self._timing.back_off(link.prompts - 1) if quick else inf
            self._sessions.handshake(link.peer, (), HELLO, link.offer, link.former)
            self._seek(link)
            if paths := self._sessions.paths.to(link.peer):
                self._sessions.handshake(
                    link.peer, paths[link.prompts % len(paths)], HELLO, link.offer, link.former
                )
        return link.prompt_at

    def _seek(self, link: Link) -> None:
        """A connection may be slow to open, so each step of the search waits for another HELLO to fail.

        While others are still coming up late, or our own host is, this one is probably only slow too.
        """
        now, sessions = self._clock.now, self._sessions
        slow_at = min(max(sessions.slow_at, self._clock.late_at), link.silent_since + self._timing.stall)
        if link.prompts == 1:
            link.silent_since = now
        elif now >= max(link.silent_since, slow_at) + self._timing.heartbeat:
            if sessions.paths.to(link.peer):
                return
            link.searches += 1
            if link.searches % 3 == 0 and (link.searches // 3).bit_count() == 1:  # ever more seldom
                sessions.enlist_helpers(link)
            sessions.paths.widen(link.peer)
            sessions.paths.need(link.peer, True)
