"""Saves heartbeats: among endpoints that all know each other, one watches the rest on their behalf.

An endpoint tells its lower-ranked peers which of them it gets heartbeats from, and promises to say at once if
one falls silent. It is then their *witness*: they tell each other to stop beating, and their link rests until
it is used, or the witness misses the peer, or the witness itself falls silent. A witness outranks both ends
and is heard directly, so nobody's life rests on a circle of hearsay.
"""

from typing import Final

from dydcsp_transport.links.link import Link
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.wire.notices import BeatsWanted, PeerMissed, PeersWatched

# One that still hears more higher-ranked peers than this will probably be outdone by them, and keeps quiet.
_MOST_BETTERS: Final = 3


class Witnesses:
    __slots__ = ("_outlet", "_reports", "_told", "rank", "stale")

    def __init__(self, outlet: Outlet, rank: int) -> None:
        self._outlet, self.rank = outlet, rank
        self.stale = False  # `review` should be called at the next beat
        self._reports: dict[str, tuple[str, ...]] = {}  # by witness: whom it watches
        self._told: dict[str, tuple[str, ...] | None] = {}  # by peer: our report; None if it may be either

    def take_report(self, link: Link, report: PeersWatched) -> None:
        """Good news waits for the beat, by when more may have come."""
        if link.witness is None:
            self._reports[link.peer], self.stale = report.peers, True
            links = self._outlet.links.values()
            if any(other.witness == link.peer and other.peer not in report.peers for other in links):
                self.review()

    def take_miss(self, missed: PeerMissed) -> None:
        link = self._outlet.links.get(missed.peer)
        if link and link.witness is not None:
            self._outlet.expect(link, self._outlet.timing.missed)

    def take_wish(self, link: Link, wish: BeatsWanted) -> None:
        link.muted = not wish.wanted
        if link.peer in self._told:
            self._told[link.peer] = None  # one that mutes us forgets our report, but another may cross
        if wish.wanted:
            self.stale = True
            self._outlet.clock.schedule(link.sent_at + self._outlet.timing.heartbeat)

    def link_failed(self, link: Link) -> None:
        """Call it when a link is no longer sound."""
        outlet, peer = self._outlet, link.peer
        if not link.theirs:
            self._reports.pop(peer, None)
            self._told.pop(peer, None)
        silence = max(outlet.clock.now - link.silent_since, outlet.timing.roused)
        for other in outlet.links.values():
            if other.witness == peer:
                outlet.expect(other, silence)
            if peer in (self._told.get(other.peer) or ()):
                outlet.alarm(other, PeerMissed(peer))
        if self._choose():
            self._announce()
        self.stale = True

    def review(self) -> None:
        self.stale = False
        self._choose()
        self._announce()

    def _choose(self) -> bool:
        """Returns whether we have stopped listening to anyone, which must be announced at once."""
        outlet, muting = self._outlet, False
        witness_of: dict[str, str] = {}
        for name in sorted(self._reports, key=lambda peer: (outlet.links[peer].rank, peer), reverse=True):
            if name not in witness_of and outlet.links[name].is_sound:
                witness_of = dict.fromkeys(self._reports[name], name) | witness_of
        for link in outlet.links.values():
            witness = witness_of.get(link.peer) if link.is_sound else None
            if link.theirs and (witness is None) != (link.witness is None):
                outlet.notify(link, BeatsWanted(witness is None))
                self._reports.pop(link.peer, None)
                muting |= witness is not None
                if link.resting:
                    outlet.expect(link, outlet.timing.roused)
            link.witness = witness
        return muting

    def _announce(self) -> None:
        outlet, own = self._outlet, (self.rank, self._outlet.name)
        heard = [link for link in outlet.links.values() if link.witness is None and link.is_sound]
        watched = tuple(link.peer for link in heard if (link.rank, link.peer) < own)
        if len(watched) < 2 or len(heard) - len(watched) > _MOST_BETTERS:
            watched = ()
        for link in outlet.links.values():
            listens = link.theirs and not link.muted and (link.rank, link.peer) < own
            if listens and self._told.get(link.peer, ()) != watched:
                self._told[link.peer] = watched
                outlet.notify(link, PeersWatched(watched))
