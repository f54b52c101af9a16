"""An agent as a member of pools: it answers bids, holds a place for one job, and wakes those that wait."""

from dataclasses import dataclass

from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.jobs.appraiser import Appraiser
from dydcsp_agents._agent.jobs.auction import TOP_PRICE, Gavel
from dydcsp_agents._agent.jobs.claims import Claims
from dydcsp_agents._agent.jobs.messages import (
    JobBid,
    JobDismissal,
    JobProgress,
    JobStance,
    JobStart,
    JobWaiting,
    rank_of,
)
from dydcsp_agents._agent.jobs.orders import Appraised, Performed
from dydcsp_agents._agent.jobs.performer import Performer
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.jobs.search import steps_aside
from dydcsp_agents._agent.jobs.terms import pool_of
from dydcsp_agents._agent.jobs.waiters import Waiter, Waiters


@dataclass
class _Hold:
    leader: str
    bid: JobBid
    stance: JobStance
    since: int
    told_at: float


class Member:
    def __init__(self, post: Post, claims: Claims, *, performs: bool, weighs: bool) -> None:
        self._post, self._claims = post, claims
        self.performer = Performer(post)
        self._appraiser = Appraiser(post) if weighs else None
        self._performs = performs
        self._unanswered: dict[str, tuple[str, JobBid, bool]] = {}
        """Bids that wait for the device's cost, and whether each has been answered without it."""
        self._hold: _Hold | None = None
        self.waiters = Waiters(post, claims, self._could_take)
        self.gavel = Gavel()

    def leave(self) -> None:
        self._performs = False
        self._let_go()
        self.performer.give_up("it is stopping")

    def take_bid(self, leader: str, bid: JobBid) -> None:
        post, terms = self._post, bid.terms
        if held := self._hold and self._hold.bid.terms:
            is_plain = bid.price == 0 and not self._appraiser
            if held.name == terms.name or (is_plain and steps_aside(held, terms, post.ring)):
                self._let_go()
        self.gavel.stir(post.period, terms.name, bid.delay)
        if self._appraiser and bid.price not in (0, TOP_PRICE):
            self.waiters.wake_all(terms.priority)
        self._answer(leader, bid)

    def withdraw(self, leader: str, job: str) -> None:
        if self._hold and (self._hold.leader, self._hold.bid.terms.name) == (leader, job):
            self._hold = None
        if job in self._unanswered and self._unanswered[job][0] == leader:
            del self._unanswered[job]

    def take_start(self, leader: str, start: JobStart) -> None:
        post = self._post
        if self.performer.knows(leader, start):
            return
        hold = self._hold if self._hold and self._hold.bid.terms.name == start.job else None
        if hold:
            # Also when a new leader only asks: the old one's order may still be on its way.
            self._hold = None
        is_kept = (
            hold and hold.leader == leader and hold.stance.state == "ready" and not self._has_lapsed(hold)
        )
        if hold and is_kept and (post.name, hold.stance.operation) in start.team:
            self.performer.begin(leader, start, hold.bid.terms, hold.stance.operation)
        else:
            post.send(leader, JobProgress(*start[:3], "gone", "it was not there for the start"))

    def take_dismissal(self, leader: str, dismissal: JobDismissal) -> None:
        if dismissal.confirm and self._hold and self._hold.bid.terms.name == dismissal.job:
            self._let_go()
        self.performer.dismiss(leader, dismissal)

    def appraised(self, answer: Appraised) -> None:
        assert self._appraiser
        job = self._appraiser.take(answer)
        if job not in self._unanswered:
            return
        leader, bid, answered = self._unanswered[job]
        if self._hold and self._hold.bid.terms.name == job:
            if answer.cost is not None or answer.failed:
                return
            self._hold = None
        self._answer(leader, bid._replace(price=None) if answered else bid)

    def performed(self, outcome: Performed) -> None:
        self.performer.performed(outcome)
        self.waiters.work_done()
        if self._appraiser:
            self._appraiser.forget(everything=True)

    def link_changed(self, peer: str, joined: bool) -> None:
        self.performer.link_changed(peer, joined)
        self.waiters.take(peer, JobWaiting())
        self._unanswered = {job: each for job, each in self._unanswered.items() if each[0] != peer}
        if self._hold and self._hold.leader == peer:
            self._hold = None

    def follow(self, duty: Duty) -> None:
        if part := self.performer.current:
            if rival := self._claims.displacer(duty, part.terms.priority):
                self.performer.give_up(f"it gave way to {rival}")
            elif part.operation not in self._post.spec.operations:
                self.performer.give_up(f"it no longer has the operation {part.operation}")
            elif part is not self.performer.on_device and not self._claims.device_works:
                self.performer.give_up("its device does not answer")

    def begin_period(self) -> None:
        post, hold = self._post, self._hold
        self.performer.begin_period()
        self.waiters.begin_period()
        if hold and self._has_lapsed(hold):
            self._let_go()
        elif (
            hold
            and hold.stance.state == "held"
            and self.gavel.falls(post.period, hold.since, hold.stance.price)
        ):
            hold.stance, hold.told_at = hold.stance._replace(state="ready"), post.now
            post.send(hold.leader, hold.stance)
        if self._appraiser:
            for job, (leader, bid, answered) in list(self._unanswered.items()):
                if not answered:
                    self._answer(leader, bid)
                elif not self._appraiser.is_at(job):
                    del self._unanswered[job]
            self._appraiser.forget()

    def step(self) -> None:
        hold, part, claims = self._hold, self.performer.current, self._claims
        if hold and hold.stance.state == "held":
            self.waiters.wake_all(hold.bid.terms.priority)
        if not part or self.waiters.has_any_above(part.terms.priority):
            self.waiters.wake_the_best()
        if part:
            priority, value, _ = rank_of(part.terms, 0.0)
            claims.claim(part.terms.name, part.operation, priority, value, under_way=True)
            self.waiters.end_trial()
        elif self._performs and (trial := self.waiters.trial(hold.leader if hold else None)):
            claims.claim(trial.job, trial.operation, trial.rank[0], trial.rank[1], under_way=False)
        else:
            claims.withdraw()

    def _answer(self, leader: str, bid: JobBid) -> None:
        post, terms = self._post, bid.terms
        self._unanswered.pop(terms.name, None)
        rank = rank_of(terms, bid.submitted)
        mine = pool_of(terms.of, {post.name: post.spec.operations}).get(post.name, ())
        is_barred = self.waiters.bars(rank, leader)
        free = tuple(each for each in mine if not is_barred and self._is_free_for(terms.priority, each))
        choice: tuple[str, float | None] | None = (free[0], 0.0) if free else None
        if free and self._appraiser:
            appraisal = self._appraiser.appraise(terms, free)
            if appraisal is None or appraisal.unanswered:
                self._unanswered[terms.name] = leader, bid, appraisal is not None
            if appraisal is None:
                return
            choice = appraisal.best()
        if choice:
            post.send(leader, self._consider(leader, bid, *choice))
        elif free or not mine or not self._performs or not self._claims.device_works:
            post.send(leader, JobStance(terms.name, bid.serial, "declined"))
        else:
            post.send(leader, self._queue(leader, bid, mine[0]))

    def _queue(self, leader: str, bid: JobBid, operation: str) -> JobStance:
        self.waiters.add(leader, JobWaiting(bid.terms.name, operation, rank_of(bid.terms, bid.submitted)))
        return JobStance(bid.terms.name, bid.serial, "queued")

    def _consider(self, leader: str, bid: JobBid, operation: str, cost: float | None) -> JobStance:
        post, hold, part, terms = self._post, self._hold, self.performer.current, bid.terms
        weighed = self._appraiser is not None
        burdens = (part.terms.priority if part else None, self._claims.burden(operation))
        rival = hold if hold and hold.bid.terms.priority == terms.priority else None
        if hold and not rival:
            burdens = (burdens[0] if part else hold.bid.terms.priority, burdens[1])
        burden = max((each for each in burdens if each is not None), default=None)
        price = rival.stance.price if rival else 0.0
        stance = JobStance(terms.name, bid.serial, "open", operation, weighed, cost, burden, price)
        if bid.price is None or (bid.price <= 0 and (weighed or burden is not None)):
            return stance
        if rival and _strength(bid, bid.price, cost) <= _strength(rival.bid, price, rival.stance.cost):
            return self._queue(leader, bid, operation) if bid.price >= TOP_PRICE else stance
        if hold:
            post.send(hold.leader, hold.stance._replace(state="open" if rival else "busy", price=bid.price))
        stance = stance._replace(state="held" if weighed else "ready", price=bid.price if weighed else 0.0)
        self._hold = _Hold(leader, bid, stance, rival.since if rival else post.period, post.now)
        self.waiters.place_taken()
        return stance

    def _is_free_for(self, priority: float, operation: str) -> bool:
        part, hold = self.performer.current, self._hold
        if part.terms.priority >= priority if part else self.performer.on_device:
            return False
        is_auction = hold and hold.stance.state == "held" and hold.bid.terms.priority == priority
        if hold and hold.bid.terms.priority >= priority and not is_auction:
            return False
        burden = self._claims.burden(operation)
        return self._performs and self._claims.device_works and (burden is None or burden < priority)

    def _could_take(self, waiter: Waiter) -> bool:
        hold, priority = self._hold, waiter.rank[0]
        is_sold = hold and hold.stance.price >= TOP_PRICE and hold.bid.terms.priority >= priority
        return not is_sold and self._is_free_for(priority, waiter.operation)

    def _let_go(self) -> None:
        if hold := self._hold:
            self._hold = None
            self._post.send(hold.leader, hold.stance._replace(state="busy"))

    def _has_lapsed(self, hold: _Hold) -> bool:
        is_ready = hold.stance.state == "ready"
        return (
            is_ready
            and self._post.now - hold.told_at > (self._post.hold_periods - 1) * self._post.spec.period
        )


def _strength(bid: JobBid, price: float, cost: float | None) -> tuple[float, float, float]:
    """All agents rank teams alike. By cost, two could each win a part and undo the other for ever."""
    _, value, earliness = rank_of(bid.terms, bid.submitted)
    return price, value - (cost if cost and bid.terms.size == 1 else 0.0), earliness
