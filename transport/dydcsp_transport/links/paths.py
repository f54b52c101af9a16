"""Finds paths through one or two relays to peers that cannot be reached directly.

An endpoint that needs a path tells each peer on a sound link. One that has a sound link to the target offers
it; one that has none asks its own peers in turn. A question stands until it is taken back, and its answer is
kept up to date. So a swarm whose links all work sends nothing for this, and a dead agent is sought only once.
"""

from collections.abc import Callable

from dydcsp_transport.links.link import Link, Path
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.wire.frames import MOST_RELAYS
from dydcsp_transport.wire.notices import PathOffered, PathSought


class _Search:
    """All that is known of the ways to one target."""

    __slots__ = ("askers", "needed", "offers", "relays", "told")

    def __init__(self) -> None:
        self.needed = False  # for our own link to the target
        self.relays = 0  # what our peers have been asked for
        self.offers: dict[
            str, tuple[str, ...] | None
        ] = {}  # by peer: the further relays; None once withdrawn
        self.askers: dict[str, int] = {}
        self.told: dict[str, tuple[str, ...]] = {}


class Paths:
    """`on_change` is given a target that we need whenever the paths to it may have changed."""

    __slots__ = ("_admits", "_on_change", "_outlet", "_searches")

    def __init__(
        self, outlet: Outlet, admits: Callable[[str], bool], on_change: Callable[[str], None]
    ) -> None:
        self._outlet, self._admits, self._on_change = outlet, admits, on_change
        self._searches: dict[str, _Search] = {}

    def to(self, target: str) -> list[Path]:
        """The paths on offer, shortest first."""
        search = self._searches.get(target)
        return [(self._outlet.name, *relays, target) for relays in self._ways(search)] if search else []

    def has_answered(self, peer: str, target: str) -> bool:
        return target in self._searches and peer in self._searches[target].offers

    def need(self, target: str, needed: bool) -> None:
        search = self._searches.get(target)
        if needed and search is None:
            search = self._searches[target] = _Search()
        if search and search.needed != needed:
            search.needed = needed
            self._review(target, search)

    def take_question(self, link: Link, question: PathSought) -> None:
        target, outlet = question.target, self._outlet
        if not self._admits(target):
            return
        search = self._searches.setdefault(target, _Search())
        if question.relays > 0:
            search.askers[link.peer] = question.relays
            if (onward := outlet.links.get(target)) and onward.resting:
                outlet.expect(onward, outlet.timing.overdue)  # a link can die unnoticed while it rests
        else:
            search.askers.pop(link.peer, None)
            search.told.pop(link.peer, None)
        self._review(target, search)

    def take_offer(self, link: Link, offer: PathOffered) -> None:
        search = self._searches.get(offer.target)
        if search and search.relays:
            search.offers[link.peer] = offer.through if len(offer.through or ()) < MOST_RELAYS else None
            self._review(offer.target, search, changed=True)

    def joined(self, link: Link) -> None:
        for target, search in self._searches.items():
            if search.relays and target != link.peer:
                self._outlet.notify(link, PathSought(target, search.relays))
        self.link_changed(link)

    def link_changed(self, link: Link) -> None:
        """Call it when a link may have become sound or ceased to be, or has lost its session."""
        peer = link.peer
        for target, search in list(self._searches.items()):
            offered = peer in search.offers
            if offered or peer == target or peer in search.askers:
                if not link.theirs:
                    for store in (search.offers, search.askers, search.told):
                        store.pop(peer, None)
                self._review(target, search, changed=offered)

    def heard(self, peer: str) -> None:
        """Call it when a probe is answered, as an offer may have been waiting for that."""
        if search := self._searches.get(peer):
            self._review(peer, search)

    def review_all(self) -> None:
        for target, search in list(self._searches.items()):
            self._review(target, search, changed=True)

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

    def _review(self, target: str, search: _Search, *, changed: bool = False) -> None:
        outlet = self._outlet
        onward = outlet.links.get(target)
        direct = onward is not None and onward.is_sound
        relays = MOST_RELAYS if search.needed else 0 if direct else max(search.askers.values(), default=1) - 1
        if (relays := min(relays, MOST_RELAYS)) != search.relays:
            search.relays = relays
            if not relays:
                search.offers.clear()
            for link in outlet.links.values():
                if link.theirs and link is not onward:
                    outlet.notify(link, PathSought(target, relays))
        if search.askers:
            fresh = onward is not None and outlet.clock.now - onward.heard_at < outlet.timing.overdue
            self._answer(target, search, direct=direct, fresh=fresh)
        elif not search.needed:
            del self._searches[target]
        if changed and search.needed:
            self._on_change(target)

    def _answer(self, target: str, search: _Search, *, direct: bool, fresh: bool) -> None:
        ways = [()] if direct else self._ways(search)
        for asker, relays in search.askers.items():
            told = search.told.get(asker)
            through = next((way for way in ways if len(way) < relays and asker not in way), None)
            if through != told and (fresh or not direct):
                if through is None:
                    del search.told[asker]
                else:
                    search.told[asker] = through
                self._outlet.notify(self._outlet.links[asker], PathOffered(target, through))
