"""How sessions begin and end, and which way their frames go.

The rules that it keeps:
- A session is a pair of tokens. It opens only when a frame echoes a token that no session has used, which
  proves that traffic works both ways and that the frame is newer than every earlier session.
- Only frames of the open session deliver anything or count as a sign of life, whichever way they came.
- A link lasts while either side wants it.
- Both ends use one path. An end leaves the direct way when a relayed frame shows that the other has trouble
  with it, and returns only when a TRIAL has gone there and back.
"""

from collections.abc import Callable, Collection, Iterable
from itertools import count
from math import inf
from typing import Final

from dydcsp_transport.links.events import Event, Joined, Lost
from dydcsp_transport.links.link import DOUBT, Link, Path, of_one_life
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.links.paths import Paths
from dydcsp_transport.links.witnesses import Witnesses
from dydcsp_transport.wire import notices
from dydcsp_transport.wire.frames import BEAT, CLOSE, DATA, FOUND, HELLO, PROBE, TRIAL, WELCOME, Frame
from dydcsp_transport.wire.notices import LinkWanted

PLAIN: Final = (DATA, BEAT)
_SPREAD: Final = 0x9E3779B97F4A7C13  # keeps the tokens of incarnations 1, 2, 3... far apart
_REPORT_AGAIN: Final = 60.0  # seconds


class Sessions:
    def __init__(
        self,
        outlet: Outlet,
        peers: Iterable[str],
        *,
        incarnation: int,
        directory: Collection[str],
        terms: int,
        report: Callable[..., None],
    ) -> None:
        self._outlet, self._name, self._links = outlet, outlet.name, outlet.links
        self._clock, self._timing = outlet.clock, outlet.timing
        self._directory, self._terms, self._report = directory, terms, report
        self._tokens = count(incarnation * _SPREAD % 2**64 // 2 + 1)
        self._links.update({peer: Link(peer, self._tokens, wanted=True) for peer in peers})
        self.paths = Paths(outlet, self.admits, self._on_new_paths)
        self.witnesses = Witnesses(outlet, rank=len(self._links))
        self.events: list[Event] = []
        self.slow_at = -inf  # when a direct link last came up only after several tries
        self._for_paths: frozenset[str] = frozenset()
        self._reported_at: dict[tuple[str, str], float] = {}

    def set_directory(self, directory: Collection[str]) -> None:
        self._directory = directory
        for link in [
            link for link in self._links.values() if not link.ordered and link.peer not in directory
        ]:
            self.discard(link, "removed")
        for link in self._links.values():
            if not all(map(self.admits, link.path[1:])):
                self._take_path(link, ())
        self.paths.review_all()
        self._clock.wake_at_once()

    def order(self, peer: str, wanted: bool) -> None:
        """Takes the caller's word on whether it wants a link."""
        if wanted and peer not in self._links:
            self._links[peer] = Link(peer, self._tokens, wanted=False)
        if (link := self._links.get(peer)) and link.ordered != wanted:
            link.ordered = wanted
            self._follow_wish(peer)

    def close(self) -> None:
        """Says goodbye to each peer: to the relayed ones first, while their relays still listen."""
        for link in sorted(self._links.values(), key=lambda link: -len(link.path)):
            if link.theirs:
                self.handshake(link.peer, link.path, CLOSE, link.mine, link.theirs)
                self.events.append(Lost(link.peer, "removed"))
        self._links.clear()
        self._directory = ()
        self.paths = Paths(self._outlet, self.admits, self._on_new_paths)
        self.witnesses = Witnesses(self._outlet, rank=0)

    def _follow_wish(self, peer: str) -> None:
        for_paths = peer in self._for_paths and self.admits(peer)
        if for_paths and peer not in self._links:
            self._links[peer] = Link(peer, self._tokens, wanted=False)
        link = self._links.get(peer)
        if link and link.wanted != (link.ordered or for_paths):
            link.wanted, link.wanted_at = not link.wanted, self._clock.now
            if link.theirs:
                self._outlet.notify(link, LinkWanted(link.wanted))
            elif not link.wanted:
                self.paths.need(peer, False)
            self._clock.wake_at_once()

    def admits(self, name: str) -> bool:
        return name != self._name and (name in self._links or name in self._directory)

    def _report_seldom(self, event: str, neighbour: str) -> None:
        if self._clock.now >= self._reported_at.get((event, neighbour), -inf) + _REPORT_AGAIN:
            self._reported_at[event, neighbour] = self._clock.now
            self._report(event, neighbour=neighbour)

    def sort_out(self, frame: Frame) -> Link | None:
        """Handles all but the plain, direct frames of a session. Returns the link that takes it, if any."""
        path = frame.path
        if frame.receiver != self._name or (path and (self._name not in path[1:] or len(path) < 3)):
            self._outlet.counters.drop("misaddressed")
        elif not all(self.admits(name) or name == self._name for name in path or (frame.sender,)):
            self._outlet.counters.drop("not_on_a_path" if path else "misaddressed")
        elif path and path[-1] != self._name:
            hop = self._links.get(path[path.index(self._name) + 1])
            if hop and hop.theirs and not hop.path:
                self._outlet.forward(frame, hop.peer)
            else:
                self._outlet.counters.drop("no_path")
        else:
            return self._negotiate(path[0] if path else frame.sender, path[::-1], frame)
        return None

    def _negotiate(self, peer: str, back: Path, frame: Frame) -> Link | None:
        kind, token, echo = frame.kind, frame.token, frame.echo
        link = self._links.get(peer)
        if kind in (HELLO, WELCOME) and (frame.serial != self._terms or not token):
            self._outlet.counters.drop("other_terms")
            self._report_seldom("terms_differ", peer)
        elif kind == HELLO:
            self._take_hello(peer, back, frame)
        elif link and (token == link.theirs and echo == link.mine if token else echo == link.tag):
            return link if self._take_signal(link, back, kind) else None
        elif link and token and echo == link.offer and kind != CLOSE:
            self._join(link, back, token, frame.ack if kind == WELCOME else link.offered_rank)
            return link if kind != WELCOME else None
        elif kind != CLOSE:
            self._outlet.counters.drop("old_session")
            if kind != WELCOME:
                self.handshake(peer, back, CLOSE, *((echo, token) if token else (0, echo)))
            elif link and link.theirs and not of_one_life(echo, link.mine):
                self._note_stranger(link, echo, self._name)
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
            self.lose(link, "closed")
        elif link.theirs and not of_one_life(frame.token, link.theirs):
            self._note_stranger(link, frame.token, peer)
        link.offered_rank = frame.ack
        self.handshake(peer, back, WELCOME, link.offer, frame.token)

    def _take_signal(self, link: Link, back: Path, kind: int) -> bool:
        """For a frame of the open session. True if it counts as a sign of life."""
        if kind == CLOSE:
            self.lose(link, "closed" if link.wanted or link.peer_wants else "unwanted")
        elif kind == TRIAL:
            self.signal(link, (), FOUND)
        elif kind == FOUND and link.path:
            self.slow_at = self._clock.now
            self._take_path(link, ())
            self.signal(link, (), PROBE)
            return True
        elif kind == PROBE:
            if back:
                self._take_path(link, back)
            elif link.path:  # the peer has gone direct
                self.signal(link, (), TRIAL)
            self._outlet.owe(link)
            return True
        elif kind in PLAIN:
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
            self._outlet.counters.drop("second_holder")
            self._report_seldom("second_key_holder", holder)

    def _join(self, link: Link, path: Path, token: int, rank: int) -> None:
        if link.theirs:
            self.lose(link, "replaced")
        if not path and link.prompts > 2:
            self.slow_at = self._clock.now
        link.open(token, self._clock.now)
        link.rank, link.path = rank, path
        self._outlet.owe(link)
        if not link.wanted:
            self._outlet.notify(link, LinkWanted(False))
        self.events.append(Joined(link.peer))
        if path:
            self._report("link_relayed", neighbour=link.peer, via=list(path[1:-1]))
        self.paths.need(link.peer, bool(path))
        self.paths.link_changed(link)
        self.witnesses.stale = True
        self._clock.schedule(self._clock.now + self._timing.heartbeat)

    def lose(self, link: Link, reason: str) -> None:
        link.forget()
        link.wanted_at = self._clock.now
        self._outlet.unflushed.pop(link.peer, None)
        self._outlet.counters.sessions_lost += reason != "unwanted"
        self.events.append(Lost(link.peer, reason))
        self.paths.link_changed(link)
        if not link.wanted:
            self.paths.need(link.peer, False)
        self.witnesses.link_failed(link)
        self._clock.wake_at_once()

    def discard(self, link: Link, reason: str) -> None:
        link.wanted = link.ordered = False
        if link.theirs:
            self.handshake(link.peer, link.path, CLOSE, link.mine, link.theirs)
            self.lose(link, reason)
        self.paths.need(link.peer, False)
        del self._links[link.peer]

    def handshake(self, peer: str, path: Path, kind: int, token: int, echo: int) -> None:
        self._outlet.counters.handshakes += 1
        about_us = () if kind == CLOSE else (self.witnesses.rank, self._terms)
        self._outlet.signal(peer, path, kind, token, echo, *about_us)

    def signal(self, link: Link, path: Path, kind: int) -> None:
        self._outlet.counters.heartbeats += 1
        self._outlet.signal(
            link.peer, path, kind, *((0, link.tag) if link.confirmed else (link.mine, link.theirs))
        )

    # Paths

    def enlist_helpers(self, link: Link) -> None:
        """The ends of a link may have no neighbour in common, so some agents are asked to become one."""
        if link.ordered:
            self.paths.enlist(link.peer, self._directory, attempt=link.searches)
            self.open_links_for_paths()

    def open_links_for_paths(self) -> None:
        before, self._for_paths = self._for_paths, self.paths.links_needed()
        for peer in sorted(before | self._for_paths):
            self._follow_wish(peer)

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
        self.review_way(link)

    def review_way(self, link: Link) -> None:
        self.paths.need(link.peer, not link.is_sound)
        self.paths.link_changed(link)
        if link.is_sound:
            self.witnesses.stale = True
        else:
            self.witnesses.link_failed(link)

    def reassure(self, link: Link) -> None:
        doubted, link.prompts = link.prompts >= DOUBT, 0
        if doubted:
            self.review_way(link)
        else:
            self.paths.heard(link.peer)

    def _on_new_paths(self, target: str) -> None:
        link, paths = self._links[target], self.paths.to(target)
        if not paths:
            return
        if not link.theirs:
            self.handshake(target, paths[0], HELLO, link.offer, link.former)
        elif link.prompts >= DOUBT:
            self.signal(link, paths[0], PROBE)
        elif link.path and link.path not in paths and not self._is_unanswered(link.path):
            self._take_path(link, paths[0])
            self.signal(link, paths[0], PROBE)

    def _is_unanswered(self, path: Path) -> bool:
        """The peer chose this path, and its first relay has yet to tell us of it."""
        hop = self._links.get(path[1])
        offered = self.paths.has_answered(path[1], path[-1])
        return hop is not None and hop.is_sound and not offered and all(map(self.admits, path[1:]))

    def take_notice(self, link: Link, notice: notices.Notice) -> None:
        match notice:
            case notices.LinkWanted():
                link.peer_wants, link.wanted_at = notice.wanted, self._clock.now
            case notices.PathSought():
                self.paths.take_question(link, notice)
                self.open_links_for_paths()
            case notices.PathOffered():
                self.paths.take_offer(link, notice)
            case notices.PeersWatched():
                self.witnesses.take_report(link, notice)
            case notices.PeerMissed():
                self.witnesses.take_miss(notice)
                self._outlet.owe(link)  # or it is repeated
            case notices.BeatsWanted():
                self.witnesses.take_wish(link, notice)
