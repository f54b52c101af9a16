"""All the jobs of which one agent holds a copy."""

from collections.abc import Iterator
from random import Random

from dydcsp_agents._agent.jobs.lead import Lead
from dydcsp_agents._agent.jobs.ledger import Ledger
from dydcsp_agents._agent.jobs.messages import (
    JobCopy,
    JobDismissal,
    JobFound,
    JobNews,
    JobNotStored,
    JobPetition,
    JobProgress,
    JobSought,
    JobStored,
)
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.jobs.record import Record, merged, view_of
from dydcsp_agents._agent.jobs.recruiter import Recruiter
from dydcsp_agents._agent.jobs.replica import Replica
from dydcsp_agents._agent.jobs.requests import JobView
from dydcsp_agents._agent.jobs.signposts import Signposts
from dydcsp_agents._agent.jobs.terms import MOST_OPEN

_ROUND_PERIODS = 50
"""Every job is looked at this often, which also keeps its links open."""
_LISTING_BYTES = 1 << 21


class Keeper:
    def __init__(self, post: Post, ledger: Ledger, recruiter: Recruiter, random: Random) -> None:
        self._post, self._ledger, self._recruiter, self._random = post, ledger, recruiter, random
        self.signposts = Signposts(post, ledger)
        self.leaving = False
        self._replicas = {name: Replica(post, ledger, record) for name, record in ledger.open.items()}
        self._leads: dict[str, Lead] = {}
        self._stirred = dict.fromkeys(self._replicas)
        self._restless: dict[str, None] = {}
        self._intents: dict[str, tuple[str, int, int]] = {}
        """Names that are about to be submitted: by whom, with which digest, and since when."""

    @property
    def is_stirred(self) -> bool:
        return bool(self._stirred or self._recruiter.news)

    @property
    def is_at_rest(self) -> bool:
        return all(self._replicas[name].settled for name in self._leads)

    def listing(self) -> dict[str, JobView]:
        """Open jobs, then the latest that ended. A long list leaves out the bulk of those at its end."""
        views, spent = {}, 0
        for record in self._records():
            lead = self._leads.get(record.name)
            view = view_of(record, lead.reason, lead.edition) if lead else view_of(record)
            if record.is_decided_for(self._post.name) and self._ledger.is_stored(record.name):
                view = view_of(record._replace(final=True))
            spent += len(repr((record.terms.of, record.results, view["error"], view["team"])))
            if spent > _LISTING_BYTES:
                view.update({"of": [], "results": None, "error": view["error"] and view["error"][:100]})
            views[record.name] = view
        return views

    def sought(self, peer: str, message: JobSought) -> None:
        name, digest = message
        record, contested = self._ledger.get(name), False
        if record is None and digest is not None:
            asker, intended, _ = self._intents.get(name, (peer, digest, 0))
            contested = asker != peer and intended != digest
            if not contested and len(self._intents) < 10 * MOST_OPEN:
                self._intents[name] = peer, digest, self._post.period
        unfit = "it is stopping" if self.leaving else self._ledger.error
        self._post.send(peer, JobFound(name, record, unfit, len(self._replicas) >= MOST_OPEN, contested))

    def petitioned(self, peer: str, petition: JobPetition) -> None:
        name, new, cancel = petition
        ledger, record = self._ledger, self._ledger.get(name)
        has_room = not ledger.error and len(self._replicas) < MOST_OPEN
        if record is None and new and has_room and self._is_founding(name, new):
            ledger.put(new)
            self._replicas[name] = Replica(self._post, ledger, new, founder=True)
        if lead := self._lead_of(name):
            lead.petitioners[peer] = False
            lead.cancelling |= cancel
            self._stirred[name] = None
        else:
            self._post.send(peer, JobNews(name, record if record and record.final else None, None, 0))

    def take_copy(self, peer: str, copy: Record) -> None:
        if not copy.is_sound:
            return
        post, ledger, name = self._post, self._ledger, copy.name
        record = ledger.get(name)
        is_full = record is None and not copy.final and len(self._replicas) >= 2 * MOST_OPEN
        if not ledger.has_disk or is_full or (record and record.digest != copy.digest):
            if not copy.final:
                post.send(peer, JobNotStored(name))
        elif record and record.final:
            if not copy.final:
                post.send(peer, JobCopy(record))
        elif copy.final:
            self._close(merged(record, copy) if record else copy, tell=name in self._leads)
        else:
            if record is None:
                ledger.put(copy)
                self._replicas[name] = Replica(post, ledger, copy)
            self._replicas[name].take_copy(peer, copy)
            self._stirred[name] = None

    def take_word(self, peer: str, message: JobStored | JobNotStored) -> None:
        if replica := self._replicas.get(message.job):
            if isinstance(message, JobStored):
                replica.take_stamp(peer, message.stamp)
            else:
                replica.take_refusal(peer)
            self._stirred[message.job] = None

    def take_progress(self, member: str, progress: JobProgress) -> None:
        name, number, attempt = progress[:3]
        record = self._ledger.get(name)
        if record and record.is_past(number):
            if progress.phase not in ("stopping", "gone"):
                self._post.send(member, JobDismissal(name, number, attempt, "its attempt is over", False))
        elif record and member in dict(record.team) and (lead := self._leads.get(name)):
            lead.take_progress(member, progress)
            self._stirred[name] = None

    def written(self, error: str | None) -> None:
        was_failing = self._ledger.error
        self._stirred |= dict.fromkeys(self._ledger.written(error))
        if error or was_failing:
            self.stir_all()
        # A submission that reached no disk at all must not run after it was refused.
        for name in [name for name, replica in self._replicas.items() if error and replica.is_unheard_of]:
            self._drop(name)
            self._ledger.forget(name)

    def link_changed(self, peer: str, joined: bool) -> None:
        for replica in self._replicas.values():
            replica.link_changed(peer)
        for lead in self._leads.values():
            lead.link_changed(peer)
        if joined:
            self.signposts.deliver(peer)
        self.stir_all()

    def stir_all(self) -> None:
        self._stirred |= dict.fromkeys(self._replicas)

    def begin_period(self) -> None:
        post = self._post
        self._stirred |= self._restless
        if self._ledger.begin_period() or post.period % _ROUND_PERIODS == 0:
            self.stir_all()
        if self._intents:
            oldest = post.period - 2 * post.suspicion
            self._intents = {name: intent for name, intent in self._intents.items() if intent[2] > oldest}
        self.signposts.begin_period()

    def step(self) -> None:
        stirred, self._stirred = self._stirred | self._recruiter.take_news(), {}
        for name in stirred:
            self._restless.pop(name, None)
            if replica := self._replicas.get(name):
                self._step(name, replica)

    def sizes(self) -> dict[str, int]:
        return {"jobs": len(self._replicas), "job_names": len(self._intents)}

    def _step(self, name: str, replica: Replica) -> None:
        replica.step()
        if not replica.ballot and name in self._leads:
            self._leads.pop(name).resign()
        lead = self._lead_of(name)
        if lead and (final := lead.step(leaving=self.leaving)):
            self._close(final, tell=True)
        elif replica.restless or (lead and lead.restless):
            self._restless[name] = None

    def _lead_of(self, name: str) -> Lead | None:
        replica = self._replicas.get(name)
        if replica and replica.ballot and name not in self._leads:
            self._leads[name] = Lead(self._post, replica, self._recruiter, self._random)
        return self._leads.get(name)

    def _is_founding(self, name: str, record: Record) -> bool:
        is_mine = record.promise == (1, self._post.name) and self._post.name in record.keepers
        return record.name == name and record.is_sound and not record.final and is_mine

    def _close(self, final: Record, *, tell: bool) -> None:
        self._ledger.put(final)
        self._intents.pop(final.name, None)
        if replica := self._replicas.get(final.name):
            for peer in replica.audience if tell else ():
                self.signposts.send(peer, final.name)
            replica.record = final
            self._drop(final.name)

    def _drop(self, name: str) -> None:
        del self._replicas[name]
        if name in self._leads:
            self._leads.pop(name).resign()

    def _records(self) -> Iterator[Record]:
        yield from self._ledger.open.values()
        yield from reversed(self._ledger.ended.values())
