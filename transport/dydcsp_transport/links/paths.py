"""Finds paths through one or two relays to peers that cannot be reached directly.

An endpoint that needs a path asks a few peers on sound links whether they have one to the target. If none
does it asks them all, and those without one ask their own peers in turn. A question stands until it is taken
back, and its answer is kept up to date. So a swarm whose links all work sends nothing for this, and a dead
agent is sought only once.

Links also fall silent when hosts are overloaded, and a flood of questions would make that worse. So each
endpoint has a ration of wide searches.
"""

from collections.abc import Callable, Collection
from heapq import nsmallest
from typing import Final
from zlib import crc32

from dydcsp_transport.links.link import Link, Path
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.wire.frames import MOST_RELAYS
from dydcsp_transport.wire.notices import PathOffered, PathSought

FIRST_ASKED: Final = 2
HELPERS: Final = 3
RATION: Final = 32  # questions of wide searches a heartbeat


class _Search:
    """All that is known of the ways to one target."""

    __slots__ = ("asked", "askers", "first", "helpers", "offers", "relays", "target", "told")

    def __init__(self, target: str) -> None:
        self.target = target
        self.relays = 0  # for our own link to the target: 1 at first, and the most once the search is wide
        self.first: tuple[str, ...] = ()  # whom we ask at first
        self.helpers: tuple[str, ...] = ()  # whom we ask to open a link to the target
        self.asked: dict[str, PathSought] = {}
        self.offers: dict[str, tuple[str, ...] | None] = {}  # by peer: further relays; None once withdrawn
        self.askers: dict[str, PathSought] = {}
        self.told: dict[str, tuple[str, ...]] = {}


class Paths:
    """`on_change` is given a target that we need whenever the paths to it may have changed."""

    __slots__ = ("_admits", "_on_change", "_outlet", "_searches", "ration")

    def __init__(
        self, outlet: Outlet, admits: Callable[[str], bool], on_change: Callable[[str], None]
    ) -> None:
        self._outlet, self._admits, self._on_change = outlet, admits, on_change
        self._searches: dict[str, _Search] = {}
        self.ration = RATION  # the owner renews it at each beat

    def to(self, target: str) -> list[Path]:
        """The paths on offer, shortest first."""
        search = self._searches.get(target)
        return [(self._outlet.name, *relays, target) for relays in self._ways(search)] if search else []

    def has_answered(self, peer: str, target: str) -> bool:
        return target in self._searches and peer in self._searches[target].offers

    def links_needed(self) -> frozenset[str]:
        """To our helpers, and to the targets of those whom we help."""
        needed: list[str] = []
        for search in self._searches.values():
            needed += search.helpers
            needed += [search.target for question in search.askers.values() if question.dial]
        return frozenset(needed)

    def need(self, target: str, needed: bool) -> None:
        search = self._searches.get(target)
        if needed != bool(search and search.relays):
            search = search or self._searches.setdefault(target, _Search(target))
            search.relays, search.helpers = int(needed), ()
            search.first = self._likeliest(self._outlet.links[target]) if needed else ()
            self._review(search)

    def widen(self, target: str) -> None:
        """Call it again and again while a target that we need is not reached."""
        search = self._searches.get(target)
        if search and 0 < search.relays < MOST_RELAYS and self.ration > 0:
            search.relays = MOST_RELAYS
            self._review(search)
            self.ration -= len(search.asked)

    def enlist(self, target: str, directory: Collection[str], attempt: int) -> None:
        """Asks a few peers to open a link to a target that we need, and others at each attempt.

        Where peers are too few, strangers are asked: the same for every target, to save links.
        """
        search, outlet = self._searches.get(target), self._outlet
        if search is None or search.relays < MOST_RELAYS:
            return
        peers = {peer for peer, link in outlet.links.items() if link.ordered and link.is_sound}
        others = (name for name in directory if name not in (target, outlet.name))

        def order(name: str) -> tuple[bool, int]:
            return name not in peers, crc32(f"{attempt} {outlet.name} {name}".encode())

        search.helpers = tuple(nsmallest(HELPERS, others, key=order))
        self._review(search)

    def take_question(self, link: Link, question: PathSought) -> None:
        target, outlet = question.target, self._outlet
        if not self._admits(target):
            return
        search = self._searches.setdefault(target, _Search(target))
        if question.relays > 0:
            search.askers[link.peer] = question
            if (onward := outlet.links.get(target)) and onward.resting:
                outlet.expect(onward, outlet.timing.overdue)  # a link can die unnoticed while it rests
        else:
            search.askers.pop(link.peer, None)
            search.told.pop(link.peer, None)
        self._review(search)

    def take_offer(self, link: Link, offer: PathOffered) -> None:
        search = self._searches.get(offer.target)
        if search and link.peer in search.asked:
            search.offers[link.peer] = offer.through if len(offer.through or ()) < MOST_RELAYS else None
            self._answer(search)
            if search.relays:
                self._on_change(search.target)

    def link_changed(self, link: Link) -> None:
        """Call it when a link may have become sound or ceased to be, or has begun or lost its session."""
        peer = link.peer
        for search in list(self._searches.values()):
            offered = peer in search.offers
            if not link.theirs:
                for store in (search.asked, search.offers, search.askers, search.told):
                    store.pop(peer, None)
            self._review(search)
            if offered and search.relays:
                self._on_change(search.target)

    def heard(self, peer: str) -> None:
        """Call it when a probe is answered, as an offer may have been waiting for that."""
        if search := self._searches.get(peer):
            self._answer(search)

    def review_all(self) -> None:
        for search in list(self._searches.values()):
            self._review(search)

    def _likeliest(self, link: Link) -> tuple[str, ...]:
        """The relay that is in use, or else the peers that have most neighbours."""
        peers = (each for each in self._outlet.links.values() if each.is_sound and each is not link)
        best = nsmallest(FIRST_ASKED, peers, key=lambda each: (each.peer not in link.path, -each.rank))
        return tuple(each.peer for each in best)

    def _ways(self, search: _Search) -> list[tuple[str, ...]]:
        links, name = self._outlet.links, self._outlet.name
        ways = [
            (peer, *further)
            for peer, further in search.offers.items()
            if further is not None
            and links[peer].is_sound
            and name not in further
            and all(map(self._admits, further))
        ]
        return sorted(ways, key=len)

    def _review(self, search: _Search) -> None:
        self._ask(search)
        self._answer(search)
        if not (search.relays or search.askers):
            del self._searches[search.target]

    def _ask(self, search: _Search) -> None:
        outlet, target = self._outlet, search.target
        onward = outlet.links.get(target)
        pass_on = not (onward and onward.is_sound) and any(q.relays > 1 for q in search.askers.values())
        of_all = MOST_RELAYS if search.relays == MOST_RELAYS else int(pass_on)
        for peer in outlet.links if of_all else dict.fromkeys((*search.first, *search.asked)):
            link, relays = outlet.links.get(peer), of_all or int(peer in search.first)
            asked = search.asked.get(peer)
            if link is None or link is onward or not (asked or (relays and link.is_sound)):
                continue
            question = PathSought(target, relays, peer in search.helpers)
            if question != asked:
                outlet.notify(link, question)
                search.asked[peer] = question
            if not relays:
                del search.asked[peer]
                search.offers.pop(peer, None)

    def _answer(self, search: _Search) -> None:
        if not search.askers:
            return
        outlet = self._outlet
        onward = outlet.links.get(search.target)
        if onward and onward.is_sound and outlet.clock.now - onward.heard_at >= outlet.timing.overdue:
            return  # its probe will soon tell
        ways = [()] if onward and onward.is_sound else self._ways(search)
        for asker, question in search.askers.items():
            through = next((way for way in ways if len(way) < question.relays and asker not in way), None)
            if through != search.told.get(asker):
                if through is None:
                    del search.told[asker]
                else:
                    search.told[asker] = through
                outlet.notify(outlet.links[asker], PathOffered(search.target, through))
