"""One process's agents, joined to the other workers by the transport and to the parent by a channel.

The parent only starts, stops and watches: every `ok?` and nogood goes from worker to worker.

    order                        report
    brief BRIEFING               listening ADDRESS KEY
    admit CONTACTS               admitting
    link                         linked
    resume PREDICATES, remind    idle SENT RECEIVED HAS_DEAD_END, refuted PREDICATES, progress MESSAGES
    pause                        paused EFFORT VALUES
"""

import asyncio
import secrets
import time
from collections import Counter, deque
from random import Random
from typing import Any, NamedTuple

from dydcsp._csp.host import Host
from dydcsp._solver.messages import AddLink, DropLink, LinkBroken, NogoodFound, Ok, SolverMessage
from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.solving.briefing import Briefing
from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.links.events import Delivered, Event, Lost
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.zeromq.sockets import Sockets

_TURNS_A_BATCH = 32
_MAX_BACKLOG = 4096
_PROGRESS_SECONDS = 0.5
_LOOK_SECONDS = 0.05
# A turn may take any time, and the parent sees a worker die at once, so silence means nothing here.
_SUSPECT_AFTER = 7 * 86_400.0
_RETRY_PERIOD = 0.25


class Header(NamedTuple):
    """Opens one agent's envelope, within the bundle that goes from worker to worker."""

    receiver: str
    sender: str
    cycle: int
    checks: int


MESSAGES = (Header, Ok, NogoodFound, AddLink, DropLink, LinkBroken)


class _OrderWaitingError(Exception):
    pass


class Worker:
    def __init__(self, channel: Channel, briefing: Briefing, codec: Codec) -> None:
        self._channel = channel
        self._briefing = briefing
        self._orders: deque[list[Any]] = deque()
        self._next_look = self._next_progress = 0.0
        self._is_linking = self._is_searching = self._owes_report = False
        self._host = Host(briefing.shares(), briefing.owners, Random(briefing.seed), self._look_for_orders)
        self._host.create_agents()
        self._keys = KeyPair.generate()
        self._sockets = Sockets(briefing.name, codec, keys=self._keys, redial_after=60)
        self._endpoint = Endpoint(
            briefing.name,
            (),
            incarnation=secrets.randbits(64),
            suspect_after=_SUSPECT_AFTER,
            period=_RETRY_PERIOD,
            outbox_limit=1 << 22,
        )
        self._sent: Counter[str] = Counter()
        self._received: Counter[str] = Counter()

    async def serve(self) -> None:
        """Work until the parent closes the channel, or dies."""
        channel, endpoint, sockets = self._channel, self._endpoint, self._sockets
        asyncio.get_running_loop().add_reader(channel.connection, self._read_orders)
        channel.send("listening", sockets.address, self._keys.public)
        while not channel.ended:
            wait = 0 if self._can_search() else endpoint.deadline - time.monotonic()
            frames = await sockets.receive(min(wait, 0.002) if channel.backlog else wait)
            now = time.monotonic()
            while self._orders:
                self._obey(*self._orders.popleft())
            for frame in frames:
                for event in endpoint.receive(now, frame):
                    self._take(event)
            for event in endpoint.tick(now):
                self._take(event)
            if self._can_search():
                self._search()
            sockets.send(endpoint.flush(now))
            self._report(now)

    def _obey(self, order: str, *details: Any) -> None:
        if order == "admit":
            self._sockets.set_peers({peer: Contact(*contact) for peer, contact in details[0].items()})
            self._channel.send("admitting")
        elif order == "link":
            self._is_linking = True
            for peer in self._briefing.peers:
                self._endpoint.add_peer(peer)
        elif order == "resume":
            self._host.resume(details[0])
            self._is_searching = self._owes_report = True
        elif order == "remind":
            self._host.remind()
            self._owes_report = True
        elif order == "pause":
            self._is_searching = False
            self._channel.send("paused", self._host.effort(), self._host.values())

    def _take(self, event: Event) -> None:
        if isinstance(event, Lost):
            self._channel.send("failed", f"it lost its link to process {event.peer} ({event.reason})")
        elif isinstance(event, Delivered):
            self._received[event.peer] += 1
            self._owes_report = True
            messages: list[SolverMessage] = []
            for item in event.messages:
                if isinstance(item, Header):
                    messages = []
                    self._host.deliver(item.receiver, (item.sender, item.cycle, item.checks, messages))
                else:
                    messages.append(item)

    def _can_search(self) -> bool:
        if not self._is_searching or self._host.is_idle:
            return False
        return all(self._endpoint.backlog(peer) < _MAX_BACKLOG for peer in self._sent)

    def _search(self) -> None:
        try:
            self._host.run(_TURNS_A_BATCH)
        except _OrderWaitingError:
            self._sockets.wake()
        bundles: dict[str, list[Header | SolverMessage]] = {}
        for receiver, (sender, cycle, checks, messages) in self._host.outbox:
            bundle = bundles.setdefault(self._briefing.homes[receiver], [])
            bundle.append(Header(receiver, sender, cycle, checks))
            bundle += messages
        self._host.outbox.clear()
        for peer, bundle in bundles.items():
            self._endpoint.send(peer, bundle)
            self._sent[peer] += 1

    def _report(self, now: float) -> None:
        host, channel = self._host, self._channel
        channel.flush()
        if self._is_linking and all(map(self._endpoint.is_joined, self._briefing.peers)):
            self._is_linking = False
            channel.send("linked")
        if not self._is_searching:
            return
        if host.refutation is not None:
            self._is_searching = False
            channel.send("refuted", host.refutation)
        elif host.is_idle and self._owes_report and not channel.backlog:
            self._owes_report = False
            channel.send("idle", self._sent, self._received, host.has_dead_end)
        if now >= self._next_progress and not channel.backlog:
            self._next_progress = now + _PROGRESS_SECONDS
            channel.send("progress", host.messages)

    def _read_orders(self) -> None:
        self._orders += self._channel.receive()
        self._sockets.wake()

    def _look_for_orders(self) -> None:
        """However long a turn takes, a pause or the parent's death ends it."""
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + _LOOK_SECONDS
            self._orders += self._channel.receive()
            if self._channel.ended:
                raise SystemExit
            if self._orders:
                raise _OrderWaitingError
