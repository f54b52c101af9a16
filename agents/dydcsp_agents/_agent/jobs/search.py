"""One job's search for a team."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count, cycle, islice
from typing import NamedTuple

from dydcsp_agents._agent.jobs.auction import Auction
from dydcsp_agents._agent.jobs.messages import JobBid, JobBidWithdrawn, JobStance, rank_of
from dydcsp_agents._agent.jobs.post import Post, Reach, some
from dydcsp_agents._agent.jobs.record import Pairs, Record
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.jobs.terms import Terms

WINDOW = 40
"""Of a larger pool, a job deals with so many agents at a time, beside the size of its team."""
_FIRST_WINDOW = 8
"""It begins with fewer, unless it has costs to compare, or work to displace."""
_ANSWER_PERIODS = 3
"""Once no answer has come for so long, the job goes on without the rest."""
_SLIDE_PERIODS, _SLOW_SLIDE_PERIODS = 10, 300
"""Between moves on to other agents of a large pool: on the first round of it, and on later ones."""
_DECLINE_PERIODS = 30


class _Question(NamedTuple):
    serial: int
    is_bid: bool


class Shortage(NamedTuple):
    busy: list[str]
    available: list[str]
    reason: str


def steps_aside(holder: Terms, bidder: Terms, ring: Ring) -> bool:
    """Whether a job that has yet to start leaves its agent to an equal that has fewer to choose from.

    Only a one-agent job does. The others of a team might have begun by the time that its leader heard.
    """
    is_equal = holder.priority == bidder.priority and holder.value <= bidder.value
    return holder.size == 1 and is_equal and len(ring.pool(bidder.of)) < len(ring.pool(holder.of))


class Search:
    def __init__(self, post: Post, record: Record, serials: "count[int]") -> None:
        self._post, self._serials = post, serials
        self.terms, self._submitted, self._keepers = record.terms, record.submitted, record.keepers
        self.rank = rank_of(record.terms, record.submitted)
        self.reason: str | None = None
        self.is_weighing = False
        self._failed = {member for member, _ in record.failures}
        self._declined: dict[str, int] = {}
        self._stances: dict[str, JobStance] = {}
        self._awaited: dict[str, _Question] = {}
        self._window: list[str] = []
        self._answer_times: list[int] = []
        self._offset = self._defeats = 0
        self._stirred_at = self._began_at = self._slid_at = post.period

    @property
    def team(self) -> Pairs:
        """Empty until enough agents are ready."""
        if not self._stances:
            return ()
        ready = [
            (agent, stance.operation) for agent, stance in self._stances.items() if stance.state == "ready"
        ]
        return tuple(sorted(ready[: self.terms.size])) if len(ready) >= self.terms.size else ()

    @property
    def is_active(self) -> bool:
        return bool(self._stances or self._awaited)

    @property
    def is_plain(self) -> bool:
        """It would fare as any other job with the same pool and size."""
        return not (self._stances or self._awaited or self._declined or self._failed)

    def taken(self) -> list[str]:
        """The agents that hold a place for it, or have been asked to."""
        held = [agent for agent, stance in self._stances.items() if stance.state in ("held", "ready")]
        return held + [agent for agent, asked in self._awaited.items() if asked.is_bid and agent not in held]

    def take_stance(self, agent: str, stance: JobStance) -> bool:
        """False if it answers an earlier question."""
        asked, known = self._awaited.get(agent), self._stances.get(agent)
        if stance.serial != (asked or known or _Question(-1, False)).serial:
            return False
        if stance.state == "queued":
            stance = stance._replace(state="busy")
        if stance.state == "open" and known and (known.state == "held" or (asked and asked.is_bid)):
            self._defeats += 1
        if not known and len(self._answer_times) < self._width:
            self._answer_times.append(self._post.period - self._began_at)
        self._awaited.pop(agent, None)
        self._stances[agent] = stance
        self._stirred_at = self._post.period
        self.is_weighing |= stance.weighed
        operations = self._post.ring.pool(self.terms.of).get(agent, ())
        if stance.state == "declined" or (stance.state != "busy" and stance.operation not in operations):
            del self._stances[agent]
            self._declined[agent] = self._post.period + _DECLINE_PERIODS
        return True

    def awaited(self) -> Iterable[str]:
        return self._awaited

    def forget(self, agent: str) -> None:
        self._stances.pop(agent, None)
        self._awaited.pop(agent, None)
        self._declined.pop(agent, None)

    def forget_if_busy(self, agent: str) -> None:
        if agent in self._stances and self._stances[agent].state == "busy":
            del self._stances[agent]

    def redraw(self) -> None:
        """The directory has changed."""
        self.withdraw()
        self._window, self._offset = [], 0

    def withdraw(self, *, but: Pairs = ()) -> None:
        for agent in self.taken():
            if agent not in dict(but):
                self._post.send(agent, JobBidWithdrawn(self.terms.name))
        self._stances, self._awaited, self._answer_times = {}, {}, []
        self.is_weighing, self._defeats = False, 0

    def step(self, is_busy: Callable[[str], bool], working: set[str]) -> Shortage | None:
        """Ask, bid, or find that the team is ready. Returns what is lacking, if no team can be had now."""
        post, size = self._post, self.terms.size
        if self.team:
            return None
        if not self.is_active:
            self._stirred_at = self._began_at = post.period
        self._declined = {agent: until for agent, until in self._declined.items() if until > post.period}
        busy, able = list[str](), list[str]()
        for agent in self._candidates(working):
            stance = self._stances.get(agent)
            known_busy = stance.state == "busy" if stance else agent not in self._awaited and is_busy(agent)
            (busy if known_busy else able).append(agent)
        if len(able) < size:
            return None if self._stances and self._hears_out(able) else self._give_up(busy, able)
        is_informed = self._ask(able)
        offers = {agent: self._stances[agent] for agent in able if agent in self._stances}
        # Agents that finish together do not all say so at once, and an offer with no limit shuts others out.
        may_widen = self.is_weighing and busy and len(able) == size and post.period == self._began_at
        self._bid(offers, is_informed and not may_widen)
        return None

    def _candidates(self, working: set[str]) -> list[str]:
        post = self._post
        has_choice = any(stance.weighed or stance.burden is not None for stance in self._stances.values())
        if not self._window:
            is_large = len(post.ring.pool(self.terms.of)) > self._width
            self._move_window([], self.terms.size + _FIRST_WINDOW if is_large else self._width)
        elif has_choice and self._offset < self._width:
            self._move_window(self._window, self._width - self._offset)
        willing = [
            agent for agent in self._window if agent not in self._declined and not post.is_absent(agent)
        ]
        untried = [agent for agent in willing if agent not in self._failed]
        return sorted(untried if len(untried) >= self.terms.size else willing, key=self._lateness(working))

    def _move_window(self, kept: list[str], count: int) -> None:
        start = self._offset % max(len(self._post.ring.pool(self.terms.of)), 1)
        self._window = list(
            dict.fromkeys([*kept, *islice(cycle(self._pool_in_order()), start, start + count)])
        )
        self._offset, self._slid_at = self._offset + count, self._post.period

    def _lateness(self, working: set[str]) -> Callable[[str], tuple[bool, bool]]:
        return lambda agent: (agent in self._failed, agent in working)

    @property
    def _delay(self) -> int:
        """The median, less the one period that may have begun by chance."""
        times = self._answer_times
        return max(times[len(times) // 2] - 1, 0) if times else 0

    @property
    def _is_patient(self) -> bool:
        post = self._post
        patience = post.dial_periods if post.is_slow else _ANSWER_PERIODS + self._delay
        return post.period - self._stirred_at < patience

    @property
    def _width(self) -> int:
        return WINDOW + self.terms.size

    def _pool_in_order(self) -> Iterator[str]:
        """The keepers come last, so that one mishap seldom takes both the team and the record."""
        ring = self._post.ring
        pool = ring.pool(self.terms.of)
        yield from (
            agent for agent in ring.after(self.terms.name) if agent in pool and agent not in self._keepers
        )
        yield from (agent for agent in reversed(self._keepers) if agent in pool)

    def _ask(self, able: list[str]) -> bool:
        """Ask as many as it takes. Says whether all have answered that are worth waiting for."""
        post, size = self._post, self.terms.size
        is_patient = self._is_patient
        idle = sum(s.state != "busy" and s.burden is None for s in self._stances.values())
        misses = len(self._stances) - idle + len(self._declined)
        lacking = size - idle
        wanted = len(able) if self.is_weighing else lacking + misses // 2 if lacking > 0 else 0
        unanswered = [agent for agent in able if agent not in self._stances]
        if not is_patient:
            unanswered = [agent for agent in unanswered if agent not in self._awaited]
            unanswered.sort(key=lambda agent: not post.is_joined(agent))
        unanswered.sort(key=lambda agent: agent not in self._awaited)
        if self._failed:
            wanted = max(wanted, sum(agent not in self._failed for agent in unanswered))
        is_informed = True
        for agent in unanswered[:wanted]:
            if post.reach(agent) is Reach.JOINED and agent not in self._awaited:
                is_blind = not self.is_weighing and not self._failed and len(self.taken()) < size
                self._send(agent, 0.0 if is_blind else None)
                self._stirred_at, is_patient = post.period, True
            is_informed = not is_patient
        if not is_patient:
            for agent in [agent for agent, asked in self._awaited.items() if asked.is_bid]:
                self._release(agent)
                self._declined[agent] = post.period + _ANSWER_PERIODS
        return is_informed

    def _hears_out(self, able: list[str]) -> bool:
        """The job must learn of all that are busy, or it would lack a place in some of their queues."""
        unheard = [a for a in able if a not in self._stances and self._post.reach(a) is Reach.JOINED]
        for agent in unheard:
            if agent not in self._awaited:
                self._send(agent, None)
        return bool(unheard) and self._is_patient

    def _bid(self, offers: dict[str, JobStance], is_informed: bool) -> None:
        if not is_informed:
            offers = (
                {}
                if self.is_weighing or self._failed
                else {a: s for a, s in offers.items() if s.burden is None}
            )
        untried = {agent: stance for agent, stance in offers.items() if agent not in self._failed}
        for agent in [agent for agent in offers if agent in self._failed][
            max(self.terms.size - len(untried), 0) :
        ]:
            del offers[agent]
        if not offers:
            return
        auction, taken = Auction(offers, self._defeats), self.taken()
        if not self._awaited and (worst := auction.regretted([a for a in taken if a in offers])):
            stance = self._stances[worst]
            self._release(worst)
            self._stances[worst] = offers[worst] = stance._replace(state="open", price=0.0)
            self._defeats += 1
            auction, taken = Auction(offers, self._defeats), self.taken()
        for agent, price in auction.bids(taken, max(self.terms.size - len(taken), 0)).items():
            self._send(agent, price)
            self._stirred_at = self._post.period

    def _send(self, agent: str, price: float | None) -> None:
        self._awaited[agent] = question = _Question(next(self._serials), price is not None)
        self._post.send(agent, JobBid(self.terms, self._submitted, question.serial, price, self._delay))

    def _release(self, agent: str) -> None:
        self._post.send(agent, JobBidWithdrawn(self.terms.name))
        self.forget(agent)

    def _give_up(self, busy: list[str], able: list[str]) -> Shortage:
        post, size = self._post, self.terms.size
        self.withdraw()
        pool = post.ring.pool(self.terms.of)
        absent = [agent for agent in self._window if post.is_absent(agent)]
        for agent in (*absent, *busy):
            post.reach(agent)
        pause = _SLIDE_PERIODS if self._offset < len(pool) + WINDOW else _SLOW_SLIDE_PERIODS
        if len(pool) > self._width and post.period - self._slid_at >= pause:
            self._move_window(able, min(self._offset, WINDOW))
        # The busy change all the time. Were they named, each change would be news of every job in the queue.
        causes = ["too many are busy with work of the same or a higher priority"] if busy else []
        groups = {
            "out of reach": absent,
            "declined by": list(self._declined),
            "not tried again": [agent for agent in self._failed if agent not in (*busy, *able, *absent)],
        }
        causes += [f"{words}: {some(agents)}" for words, agents in groups.items() if agents]
        return Shortage(busy, able, "; ".join([f"it needs {size} of a pool of {len(pool)}", *causes]))
