"""Meeting an operator's requests, at whichever agent the operator asked.

Each begins with a search for the name, among the first few agents that follow it on the ring. A job that is
found is taken to its leader. One that is not, and is being submitted, is given keepers.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from math import ceil
from typing import Any

from dydcsp._allocation.rules import check_name, check_number, quote
from dydcsp._errors import InputError
from dydcsp_agents._agent.jobs.keeper import Keeper
from dydcsp_agents._agent.jobs.messages import JobFound, JobNews, JobPetition, JobSought
from dydcsp_agents._agent.jobs.orders import Asked, Reply
from dydcsp_agents._agent.jobs.post import Post, Reach, some
from dydcsp_agents._agent.jobs.record import Record, view_of
from dydcsp_agents._agent.jobs.replica import KEEPERS, MOST_READERS
from dydcsp_agents._agent.jobs.requests import MOST_WAIT_SECONDS, JobView, Refusal, answer_seconds
from dydcsp_agents._agent.jobs.terms import MOST_OPEN, Terms, check_pool, checked_terms

SEARCHED = 5
"""Agents that are asked, where the first three may have been away and have yet to hear of the job."""
_SEARCHED_IN_VAIN = 32
"""Agents that are asked before a name is called unknown."""
_MOST_PASSED_OVER = 32
_MOST_ERRANDS = 4 * MOST_OPEN
_DIALLED_AHEAD = 8


@dataclass(eq=False)
class _Errand:
    number: int
    ask: str
    name: str
    terms: Terms | None
    digest: int | None
    time: float
    wait_until: int
    deadline: int
    trouble: str = "the agents that keep it did not answer"
    refusal: Refusal = "unreachable"
    view: JobView | None = None
    resume_at: int = 0
    asked: dict[str, int] = field(default_factory=dict)
    answers: dict[str, JobFound] = field(default_factory=dict)
    leader: str | None = None
    petitioned: bool = False
    new: Record | None = None


class Desk:
    def __init__(self, post: Post, keeper: Keeper) -> None:
        self._post, self._keeper = post, keeper
        self._errands: dict[str, list[_Errand]] = {}
        self._count = 0
        self._stirred: dict[_Errand, None] = {}

    @property
    def is_stirred(self) -> bool:
        return bool(self._stirred)

    def take(self, asked: Asked) -> None:
        post = self._post
        if asked.request.get("ask") == "jobs":
            post.order(Reply(asked.number, {"jobs": self._keeper.listing()}))
        elif self._count >= _MOST_ERRANDS:
            cause = f"{post.name} has {self._count:,} requests in hand, which is its limit"
            post.order(Reply(asked.number, {"refused": "full", "cause": cause}))
        else:
            try:
                errand = self._errand(asked)
            except InputError as error:
                post.order(Reply(asked.number, {"refused": "bad_input", "cause": str(error)}))
                return
            self._errands.setdefault(errand.name, []).append(errand)
            self._count += 1
            self._stirred[errand] = None

    def found(self, peer: str, found: JobFound) -> None:
        if found.record and not (found.record.is_sound and found.record.name == found.job):
            return
        for errand in self._errands.get(found.job, ()):
            if peer in errand.asked:
                errand.answers[peer] = found
                self._post.note_wait(self._post.period - errand.asked[peer])
                self._stirred[errand] = None

    def take_news(self, peer: str, news: JobNews) -> None:
        for errand in list(self._errands.get(news.job, ())):
            if errand.leader != peer:
                continue
            if news.record is None:
                self._start_again(errand)
            elif not self._is_met_by(errand, news.record):
                errand.view = view_of(news.record, news.reason, news.edition)
                if errand.ask != "cancel" and self._post.period >= errand.wait_until:
                    self._reply(errand, {"job": errand.view})

    def link_changed(self, peer: str) -> None:
        for errand in self._all():
            errand.asked.pop(peer, None)
            if errand.leader == peer and errand.petitioned:
                self._start_again(errand)
            self._stirred[errand] = None

    def begin_period(self) -> None:
        period = self._post.period
        for errand in self._all():
            if errand.ask == "job" and errand.view and period >= errand.wait_until:
                if errand.petitioned and period == errand.wait_until:
                    errand.petitioned = False  # The view is as old as the wait.
                elif period >= errand.wait_until + self._post.dial_periods:
                    self._reply(errand, {"job": errand.view})
                    continue
            if period >= errand.deadline:
                self._refuse(errand, errand.refusal, errand.trouble)
            elif not errand.petitioned:
                self._stirred[errand] = None

    def step(self) -> None:
        while self._stirred:
            errand = next(iter(self._stirred))
            del self._stirred[errand]
            if errand.leader is None and self._post.period >= errand.resume_at:
                self._search(errand)
            if errand.leader and not errand.petitioned:
                self._petition(errand, errand.leader)

    def _errand(self, asked: Asked) -> _Errand:
        post, request = self._post, asked.request
        ask, name, wait, terms = request.get("ask"), request.get("name"), request.get("wait", 0), None
        if ask not in ("submit", "cancel", "job"):
            raise InputError(f"there is no request {quote(ask)}")
        if post.name not in post.ring.agents:
            raise InputError(f"{post.name} takes no jobs, as it has no directory of agents that lists it")
        check_name(name, "job")
        check_number(wait, "wait", least=0)
        if ask == "submit":
            terms = self._terms(request)
        period = post.spec.period
        wait_until = post.period + (ceil(min(wait, MOST_WAIT_SECONDS) / period) if ask == "job" else 0)
        deadline = wait_until + int(answer_seconds(period, post.spec.suspect_after) / period)
        digest = terms.digest if terms else None
        return _Errand(asked.number, ask, str(name), terms, digest, asked.time, wait_until, deadline)

    def _terms(self, request: Mapping[str, Any]) -> Terms:
        optional = {key: request[key] for key in ("priority", "value", "data") if key in request}
        terms = checked_terms(request["name"], request.get("any"), request.get("of"), **optional)
        if any(task.name == terms.name for task in self._post.spec.tasks):
            raise InputError(f"job {quote(terms.name)}: a task of the allocation file has that name")
        check_pool(terms, self._post.ring.agents)
        return terms

    def _search(self, errand: _Errand) -> None:
        if errand.terms is None and not errand.resume_at and self._is_met_at_home(errand):
            return
        ring = self._post.ring
        is_steady = all(map(self._post.is_steady, islice(ring.after(errand.name), SEARCHED)))
        first, passed_over = self._ask(errand, ring.after(errand.name), KEEPERS if is_steady else SEARCHED)
        pool = ring.pool(errand.terms.of) if errand.terms else {}
        keepers, _ = self._ask(errand, (p for p in ring.after(errand.name) if p in pool), KEEPERS, fit=True)
        self._ask(errand, [self._post.name], 1)
        if self._pursue(errand) or not errand.answers.keys() >= {*first, *keepers, self._post.name}:
            return
        if errand.terms is None:
            others, unheard = self._ask(errand, ring.after(errand.name), _SEARCHED_IN_VAIN)
            if errand.answers.keys() >= set(others) and self._is_sure(errand, unheard, 2):
                missing = f" among the agents in reach (not {some(unheard)})" if unheard else ""
                self._refuse(errand, "unknown", f"there is no job of that name{missing}")
        elif self._is_sure(errand, passed_over, KEEPERS):
            self._found_anew(errand, errand.terms, first, keepers, passed_over)

    def _is_met_at_home(self, errand: _Errand) -> bool:
        """Clients mostly ask a job's own leader for its result, and then nobody else need be asked."""
        me = self._post.name
        self._ask(errand, [me], 1)
        if me not in errand.answers:
            return True
        record = errand.answers[me].record
        return bool(record and record.terms.size and record.promise[1] == me) and self._pursue(errand)

    def _ask(
        self, errand: _Errand, agents: Iterable[str], count: int, *, fit: bool = False
    ) -> tuple[list[str], list[str]]:
        """Ask the first so many that may yet answer. Returns them, and those passed over."""
        post, chosen, passed_over = self._post, list[str](), list[str]()
        agents = iter(agents)
        for peer in islice(agents, count + _MOST_PASSED_OVER):
            reach, answer = post.reach(peer), errand.answers.get(peer)
            if reach is Reach.JOINED and peer not in errand.asked:
                errand.asked[peer] = post.period
                post.send(peer, JobSought(errand.name, errand.digest))
            is_silent = post.period - errand.asked.get(peer, post.period) >= post.dial_periods
            if (fit and (answer.unfit or answer.full)) if answer else (reach is Reach.ABSENT or is_silent):
                passed_over.append(peer)
            else:
                chosen.append(peer)
                if len(chosen) == count:
                    break
        # Where many are down, finding that out one at a time would outlast the request.
        for peer in islice(agents, _DIALLED_AHEAD if len(passed_over) > 1 else 0):
            post.reach(peer)
        return chosen, passed_over

    def _is_sure(self, errand: _Errand, unheard: list[str], hiding: int) -> bool:
        """So many agents could hide a job between them, and may only be slow to start."""
        post = self._post
        waited = {peer: post.period - since >= post.suspicion for peer, since in errand.asked.items()}
        return len(unheard) < hiding or all(waited.get(peer) or post.is_lost(peer) for peer in unheard)

    def _pursue(self, errand: _Errand) -> bool:
        """Go on with the newest record that was found, if any was."""
        records = [answer.record for answer in errand.answers.values() if answer.record]
        if not records:
            return False
        record = max(records, key=lambda r: (r.digest == errand.digest, r.final, r.promise, r.version))
        is_early = (
            len(errand.answers) < len(errand.asked) and self._post.period < max(errand.asked.values()) + 2
        )
        if record.final and not record.terms.size and is_early:
            return True  # Another agent may still have the results.
        if self._is_met_by(errand, record):
            return True
        errand.view = errand.view or view_of(record, "its leader is out of reach")
        errand.refusal, errand.trouble = "unreachable", "too few of the agents that keep it are in reach"
        if self._post.reach(record.promise[1]) is not Reach.ABSENT:
            errand.leader = record.promise[1]
        elif errand.answers.keys() >= set(self._ask(errand, record.keepers, KEEPERS)[0]):
            self._start_again(errand)
        return True

    def _is_met_by(self, errand: _Errand, record: Record) -> bool:
        if errand.terms and record.digest != errand.digest:
            self._refuse(errand, "conflict", "another job was submitted under that name")
        elif record.final:
            self._reply(errand, {"job": view_of(record)})
        else:
            return False
        return True

    def _found_anew(
        self, errand: _Errand, terms: Terms, first: list[str], keepers: list[str], passed_over: list[str]
    ) -> None:
        post, answers = self._post, errand.answers
        pool = post.ring.pool(terms.of)
        if len(keepers) < min(2, len(pool)):
            self._fall_short(errand, [peer for peer in pool if peer not in keepers], min(2, len(pool)))
            return
        if first and answers[first[0]].contested:
            errand.refusal, errand.trouble = "conflict", "another job is being submitted under that name"
            self._start_again(errand)
            return
        fit = [peer for peer in first if not answers[peer].unfit and not answers[peer].full]
        keepers = list(dict.fromkeys((*keepers, *fit)))[:KEEPERS]
        if len(keepers) < KEEPERS and not self._is_sure(errand, passed_over, 1):
            return  # Three keepers are safer than two, and are worth a wait.
        readers = [peer for peer in (*fit[:1], *passed_over) if peer not in keepers][:MOST_READERS]
        errand.leader = keepers[0]
        errand.new = Record(
            terms,
            terms.digest,
            float(errand.time),
            promise=(1, keepers[0]),
            version=(0, keepers[0], 0),
            keepers=tuple(keepers),
            readers=tuple(readers),
        )
        errand.refusal = "not_stored"
        errand.trouble = "it did not reach two disks of its pool in time. It may yet run: submit it again"

    def _fall_short(self, errand: _Errand, others: list[str], needed: int) -> None:
        answers = errand.answers
        causes = {
            peer: "is out of reach"
            if peer not in answers
            else f"cannot store it: {answers[peer].unfit}"
            if answers[peer].unfit
            else f"keeps {MOST_OPEN:,} open jobs, which is the limit"
            for peer in others
        }
        words = "; ".join(f"{peer} {cause}" for peer, cause in islice(causes.items(), 3))
        words += f"; and so on for {len(causes) - 3} more" if len(causes) > 3 else ""
        errand.refusal = "full" if any(answer.full for answer in answers.values()) else "not_stored"
        errand.trouble = f"it must be stored by {needed} of its pool, but {words}"
        if answers.keys() >= set(others) or errand.refusal == "full":
            self._refuse(errand, errand.refusal, errand.trouble)
        else:
            self._start_again(errand)

    def _petition(self, errand: _Errand, leader: str) -> None:
        reach = self._post.reach(leader)
        if reach is Reach.JOINED:
            errand.petitioned = True
            self._post.send(leader, JobPetition(errand.name, errand.new, errand.ask == "cancel"))
        elif reach is Reach.ABSENT:
            self._start_again(errand)

    def _start_again(self, errand: _Errand) -> None:
        errand.asked, errand.answers, errand.resume_at = {}, {}, self._post.period + 1
        errand.leader, errand.petitioned, errand.new = None, False, None

    def _refuse(self, errand: _Errand, refusal: Refusal, cause: str) -> None:
        self._reply(errand, {"refused": refusal, "cause": f"job {quote(errand.name)}: {cause}"})

    def _reply(self, errand: _Errand, body: dict[str, Any]) -> None:
        self._post.order(Reply(errand.number, body))
        errand.leader = None
        self._stirred.pop(errand, None)
        self._count -= 1
        self._errands[errand.name].remove(errand)
        if not self._errands[errand.name]:
            del self._errands[errand.name]

    def _all(self) -> list[_Errand]:
        return [errand for errands in self._errands.values() for errand in errands]
