"""One agent's copy of one open job, and its part in agreeing on that job's record.

This is single-register Paxos among the job's three keepers. The rules that it keeps:
- An agent speaks only of what is on its disk.
- A keeper leads once a majority has stored its ballot. It has then seen every change that was ever acted on.
- The leader acts on a change only once it is `settled`: on a majority of disks, under that ballot.
- A lost keeper is replaced in two steps, the first of which needs a majority of the old and of the new.

Where no third agent is in reach, two keep the job. They have no majority that outlasts a loss, so one that
sees the other go carries on alone. One that wakes to find the other gone may be stale, and waits.
"""

from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import Any

from dydcsp_agents._agent.jobs.ledger import Ledger
from dydcsp_agents._agent.jobs.messages import JobCopy, JobNotStored, JobStored
from dydcsp_agents._agent.jobs.post import Post, Reach
from dydcsp_agents._agent.jobs.record import Ballot, Record, Stamp, merged

KEEPERS = 3
MOST_READERS = 12
_STAGGER = 3
"""Periods by which each keeper lets the one before it take over first."""
_LONE_SUSPICIONS = 3
"""In a swarm of two, a power cut and a loss would else end all jobs, so there it waits only for so long."""
_SHRINK_SUSPICIONS = 2
"""Three keepers are safer than two, so one that has no successor keeps its vote through a restart."""
_SPARES_TRIED = 16
_SLOW_PERIODS, _LASTING_PERIODS = 3, 10
"""The third keeper hears of a change once the second has been so slow, or the change has lasted so long."""


class Replica:
    def __init__(self, post: Post, ledger: Ledger, record: Record, *, founder: bool = False) -> None:
        self._post, self._ledger = post, ledger
        self.record = record
        self.founder = founder
        self.ballot: Ballot | None = record.promise if founder else None
        """While this agent leads, or asks to."""
        self.elected = self.settled = False
        self.restless = False
        """It waits for time to pass."""
        self.attempt_known_since = post.period
        self._heard: dict[str, Stamp] = {}
        self._told: dict[str, Stamp | None] = {}
        self._unfit: set[str] = set()
        self._met = set(record.keepers if founder else ())
        """Those that have spoken of this job in this life, or that knew nothing of it when it came."""
        self._take_over_at: int | None = None
        self._quiet_until = 0
        self._is_thrifty, self._changed_at = founder, post.period
        self._grow_at = post.period + post.suspicion

    @property
    def audience(self) -> Iterable[str]:
        record = self.record
        everyone = dict.fromkeys(chain(record.keepers, record.former, record.readers, self._heard))
        return [peer for peer in everyone if peer != self._post.name]

    @property
    def is_unheard_of(self) -> bool:
        return self.founder and not any(self._told.values()) and not self._heard and not self.elected

    def holders(self) -> list[str]:
        """The agents that are known to have the record, as it stands, on disk."""
        stamp = self.record.stamp
        return [self._post.name, *(peer for peer, heard in self._heard.items() if heard == stamp)]

    def missing_keepers(self) -> list[str]:
        record, post = self.record, self._post
        voters = dict.fromkeys((*record.keepers, *record.former))
        return [peer for peer in voters if peer in self._unfit or post.reach(peer) is Reach.ABSENT]

    def amend(self, **changes: Any) -> None:
        """Change the record, as its leader."""
        assert self.ballot
        self._hold(self.record._replace(version=(*self.ballot, self.record.version[2] + 1), **changes))

    def take_copy(self, peer: str, copy: Record) -> None:
        record = merged(self.record, copy)
        if record is not self.record:
            self.elected = False
            self._hold(record)
        self.take_stamp(peer, copy.stamp)

    def take_stamp(self, peer: str, stamp: Stamp) -> None:
        self._heard[peer] = stamp
        self._met.add(peer)
        self._unfit.discard(peer)

    def take_refusal(self, peer: str) -> None:
        self._unfit.add(peer)
        self._heard.pop(peer, None)

    def link_changed(self, peer: str) -> None:
        self._heard.pop(peer, None)
        self._told.pop(peer, None)
        self._unfit.discard(peer)

    def step(self) -> None:
        post, record = self._post, self.record
        self.restless = self.settled = False
        if self.ballot and (record.promise != self.ballot or post.name not in record.keepers):
            self.ballot, self.elected, self._quiet_until = None, False, post.period + post.suspicion
        if self._ledger.error:
            self.ballot, self.elected = None, False
            self._tell(self.audience, None)
            return
        listeners = self.audience if self.ballot else self._follow()
        if self._ledger.is_stored(record.name):
            self._tell(self._first_to_hear(listeners), record.stamp)
            if self.ballot:
                self._lead()

    def _hold(self, record: Record) -> None:
        if record.attempt != self.record.attempt:
            self.attempt_known_since = self._post.period
        self.record, self.settled, self._changed_at = record, False, self._post.period
        self._ledger.put(record)

    def _first_to_hear(self, listeners: Iterable[str]) -> Iterable[str]:
        """One other keeper makes a majority. The third is spared the changes that are soon overtaken."""
        post, record = self._post, self.record
        second, age = record.keepers[1:2], post.period - self._changed_at
        is_stored = all(self._heard.get(peer) == record.stamp for peer in second)
        self._is_thrifty &= is_stored or (age < _SLOW_PERIODS and all(map(post.is_joined, second)))
        if not self._is_thrifty or not self.ballot or record.former or self._unfit or age >= _LASTING_PERIODS:
            return listeners
        self.restless = True
        return (*second, *record.readers)

    def _tell(self, peers: Iterable[str], stamp: Stamp | None) -> None:
        post, name = self._post, self.record.name
        for peer in peers:
            if post.reach(peer) is Reach.JOINED and self._told.get(peer, ()) != stamp:
                self._told[peer] = stamp
                if stamp is None:
                    post.send(peer, JobNotStored(name))
                elif self._heard.get(peer) == stamp:
                    post.send(peer, JobStored(name, stamp))
                else:
                    post.send(peer, JobCopy(self.record))

    def _follow(self) -> Iterable[str]:
        """Take over if that is due, and say who should hear of this copy."""
        post, record = self._post, self.record
        me, leader = post.name, record.promise[1]
        behind = [peer for peer, stamp in self._heard.items() if stamp != record.stamp]
        leads = leader != me and leader in record.keepers and leader not in self._unfit
        if leads and post.reach(leader) is not Reach.ABSENT:
            self._take_over_at = None
            return [leader, *behind]
        if me in record.keepers and me in post.ring.agents:
            if self._take_over_at is None:
                place = 0 if leader == me else [k for k in record.keepers if k != leader].index(me)
                self._take_over_at = max(post.period + place * _STAGGER, self._quiet_until)
            self.restless = True
            if post.period >= self._take_over_at:
                self.ballot, self._take_over_at, self.founder = (record.promise[0] + 1, me), None, False
                self._hold(record._replace(promise=self.ballot))
        return [peer for peer in (*record.keepers, leader, *behind) if peer != me]

    def _lead(self) -> None:
        record = self.record
        if not self.elected:
            if not self._is_agreed(self._has_promised) or self._awaits_a_keeper():
                return
            self.elected = True
            if record.version[0]:
                # What an earlier leader left may be on too few disks, and only a new version can secure it.
                self.amend()
                return
        if self._is_agreed(lambda peer: self._heard.get(peer) == record.stamp):
            if record.former:
                self.amend(former=())
            elif record.ending or not self._replace_a_keeper():
                self.settled = True

    def _has_promised(self, peer: str) -> bool:
        return peer in self._heard and self._heard[peer][0] == self.ballot

    def _awaits_a_keeper(self) -> bool:
        """A majority is not enough if one of it has lost its disk, so a successor hears all that it can."""
        unheard = (k for k in self.record.keepers if k != self._post.name and not self._has_promised(k))
        return not self.founder and not set(self.missing_keepers()).issuperset(unheard)

    def _is_agreed(self, agrees: Callable[[str], bool]) -> bool:
        post = self._post
        for group in filter(None, (self.record.keepers, self.record.former)):
            voters = [peer for peer in group if peer in post.ring.agents]
            others = [peer for peer in voters if peer != post.name and not agrees(peer)]
            if len(voters) == KEEPERS:
                if len(others) > 1:
                    return False
            elif not all(map(self._may_do_without, others)):
                self.restless = True
                return False
        return True

    def _may_do_without(self, peer: str) -> bool:
        post = self._post
        if peer in self._unfit:
            return True
        post.reach(peer)
        # Even a loss that was seen may be this agent's own freeze, so the link gets time to come back.
        if peer in self._met:
            return post.missed(peer) >= 1
        return len(post.ring.agents) < KEEPERS and post.missed(peer) >= _LONE_SUSPICIONS

    def _replace_a_keeper(self) -> bool:
        post, record = self._post, self.record
        gone = [peer for peer in record.keepers if peer in self._unfit or post.is_lost(peer)][:1]
        if not gone and len(record.keepers) == KEEPERS:
            return False
        kept = [peer for peer in record.keepers if peer not in gone]
        spare = self._spare()
        if spare and not post.is_joined(spare):
            return False
        # One that was in reach when the job came, and was not chosen, most likely has no disk.
        if spare and (gone or spare in record.readers or post.period >= self._grow_at):
            kept.append(spare)
        elif not gone or 0 < post.missed(gone[0]) < _SHRINK_SUSPICIONS:
            self.restless |= bool(gone)
            return False
        readers = [peer for peer in (*record.readers, *gone) if peer not in kept and peer not in self._unfit]
        self.amend(keepers=tuple(kept), former=record.keepers, readers=tuple(readers[-MOST_READERS:]))
        return True

    def _spare(self) -> str | None:
        post, record = self._post, self.record
        pool = post.ring.pool(record.terms.of)
        in_pool = (peer for peer in post.ring.after(record.name) if peer in pool)
        for peer in chain(
            islice(in_pool, _SPARES_TRIED), islice(post.ring.after(record.name), _SPARES_TRIED)
        ):
            if peer not in (*record.keepers, *self._unfit) and post.reach(peer) is not Reach.ABSENT:
                return peer
        return None
