"""What all of one agent's roles in jobs share: its time, its links on demand, and its way out."""

from collections import deque
from collections.abc import Iterable
from enum import Enum
from math import ceil, inf
from typing import NamedTuple

from dydcsp_agents._agent.events import Event
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.source import Message, Outbox
from dydcsp_agents._agent.spec import AgentSpec

LINGER = 300
"""Periods for which a link stays open after its last use."""
_UNHURRIED = 8
_REJOIN = 3
"""Periods in which a link that was only reset comes back."""


class Reach(Enum):
    JOINED = 1
    DIALLING = 2
    ABSENT = 3


class _Missing(NamedTuple):
    since: int
    was_joined: bool


class Post:
    """Waits are counted in periods, which a jump of the clock cannot shorten."""

    def __init__(self, spec: AgentSpec, ring: Ring, outbox: Outbox, joined: Iterable[str]) -> None:
        self.name, self.spec, self.ring = spec.name, spec, ring
        self.now = 0.0
        self.period = 0
        self._prompt = max(5, ceil(0.5 / spec.period))
        self._slow_until, self._period_began = 0, inf
        self.suspicion = max(spec.suspect_after, 2 * self._prompt)
        self.hold_periods = max(self.suspicion, 20, ceil(2 / spec.period))
        """How long a member keeps a place for a job. A later order to start is stale, and is refused."""
        self.to_self: deque[Message] = deque()
        self._outbox = outbox
        self._joined = dict.fromkeys((self.name, *joined), 0)
        self._unhurried: dict[str, tuple[int, list[Message]]] = {}
        self._used: dict[str, int] = {}
        self._missing: dict[str, _Missing] = {}

    @property
    def is_slow(self) -> bool:
        """The hosts are overloaded. Giving up on agents would open links to others, and add to the load."""
        return self.period < self._slow_until

    @property
    def dial_periods(self) -> int:
        """How long an agent has to answer before others are tried."""
        return self.suspicion if self.is_slow else self._prompt

    def note_wait(self, periods: int) -> None:
        """An agent has answered after so long. One that took far longer was down, rather than slow."""
        if self._prompt - 1 <= periods <= 2 * self.suspicion:
            self._slow_until = self.period + 2 * self.suspicion

    def send(self, peer: str, message: Message) -> None:
        if peer == self.name:
            self.to_self.append(message)
        elif peer in self._joined:
            for waiting in self._unhurried.pop(peer, (0, ()))[1]:
                self._outbox.send(peer, waiting)
            self._outbox.send(peer, message)

    def send_soon(self, peer: str, message: Message) -> None:
        """For what nobody waits for. It goes with the next message, which saves a frame and its ack."""
        if peer == self.name:
            self.to_self.append(message)
        elif peer in self._joined:
            self._unhurried.setdefault(peer, (self.period + _UNHURRIED, []))[1].append(message)

    def hurry(self, *, everything: bool = False) -> None:
        for peer, (due, messages) in list(self._unhurried.items()):
            if everything or self.period >= due:
                self.send(peer, messages.pop())

    def order(self, order: object) -> None:
        self._outbox.orders.append(order)

    def report(self, event: Event) -> None:
        self._outbox.events.append(event)

    def is_joined(self, peer: str) -> bool:
        return peer in self._joined

    def is_steady(self, peer: str) -> bool:
        """It has been in reach for long enough to have passed on all that it owed."""
        return self.reach(peer) is Reach.JOINED and self.period - self._joined[peer] > self.suspicion

    def reach(self, peer: str) -> Reach:
        """Opens a link if there is none, and keeps it for `LINGER`."""
        if peer == self.name:
            return Reach.JOINED
        if peer not in self.ring.agents:
            return Reach.ABSENT
        if peer not in self._used:
            self._outbox.links[peer] = True
        self._used[peer] = self.period
        if peer in self._joined:
            return Reach.JOINED
        self._missing.setdefault(peer, _Missing(self.period, False))
        return Reach.ABSENT if self.is_absent(peer) else Reach.DIALLING

    def is_absent(self, peer: str) -> bool:
        """As far as is known without opening a link."""
        if peer not in self._missing:
            return False
        since, was_joined = self._missing[peer]
        return self.period - since >= (_REJOIN if was_joined else self.dial_periods)

    def is_lost(self, peer: str) -> bool:
        """Surer than absent: its link has failed, or it has not answered for as long as that takes."""
        if self.reach(peer) is not Reach.ABSENT:
            return False
        return peer not in self._missing or self._missing[peer].was_joined or self.missed(peer) >= 1

    def missed(self, peer: str) -> float:
        """For how long it has been dialled in vain, in multiples of `suspicion`."""
        return (self.period - self._missing[peer].since) / self.suspicion if peer in self._missing else 0.0

    def link_changed(self, peer: str, joined: bool) -> None:
        if joined:
            self._joined[peer] = self.period
            if (missing := self._missing.pop(peer, None)) and not missing.was_joined:
                self.note_wait(self.period - missing.since)
        else:
            self._joined.pop(peer, None)
            self._unhurried.pop(peer, None)
            if peer in self._used:
                self._missing[peer] = _Missing(self.period, True)
                # An agent that stops being a neighbour loses its link, which a job may still need.
                self._outbox.links[peer] = peer in self.ring.agents

    def begin_period(self) -> bool:
        """Says whether the wait for some agent has just run out."""
        self.period += 1
        if self.now - self._period_began > max(2 * self.spec.period, 0.1):
            self._slow_until = self.period + 2 * self.suspicion
        self._period_began = self.now
        self.hurry()
        if self.period % 10 == 0:
            for peer in [peer for peer, used in self._used.items() if self.period - used > LINGER]:
                del self._used[peer]
                self._missing.pop(peer, None)
                self._outbox.links[peer] = False
            # The host ends a link when the other's key changes, and must be asked for it again.
            self._outbox.links.update((peer, peer in self.ring.agents) for peer in self._missing)
        waits = (_REJOIN, self._prompt, self.suspicion)
        return any(self.period - missing.since in waits for missing in self._missing.values())

    def sizes(self) -> dict[str, int]:
        return {"job_links": len(self._used)}


def some(names: Iterable[str], most: int = 4) -> str:
    names = sorted(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
