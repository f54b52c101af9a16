"""Finding teams for all the jobs that one agent leads, the most important first.

A job that cannot get a team sends nothing more. Its leader leaves word with the busy agents, once for all its
jobs, and they wake it. So a long queue costs no more messages than a short one.
"""

from bisect import insort
from functools import partial
from itertools import count

from dydcsp_agents._agent.jobs.messages import JobStance, JobWaiting, Rank
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.jobs.record import Pairs, Record
from dydcsp_agents._agent.jobs.search import Search, Shortage, steps_aside

_MOST_AUCTIONS = 8
_REVIEW_PERIODS = 5


class Recruiter:
    def __init__(self, post: Post) -> None:
        self._post = post
        self.is_stirred = False
        self.news: dict[str, None] = {}
        """Jobs that now have a team, or another reason to wait."""
        self.working: set[str] = set()
        """Members of this agent's own teams, who are the last worth asking."""
        self._searches: dict[str, Search] = {}
        self._queue: list[Search] = []
        self._promised: dict[str, Pairs] = {}
        """Teams that are being written into their jobs' records."""
        self._waiting_at: dict[str, Rank] = {}
        self._woken: set[str] = set()
        self._just_started: dict[str, float] = {}
        self._serials = count()
        self._is_active = False

    def team_for(self, record: Record) -> Pairs:
        """Empty until one is ready. The job is then in `news`."""
        search = self._searches.get(record.name)
        if search is None:
            search = self._searches[record.name] = Search(self._post, record, self._serials)
            insort(self._queue, search, key=lambda each: [-part for part in each.rank])
            self.is_stirred = True
        if team := search.team:
            self._promised[record.name] = team
        return team

    def reason(self, name: str) -> str | None:
        return self._searches[name].reason if name in self._searches else None

    def take_news(self) -> dict[str, None]:
        news, self.news = self.news, {}
        return news

    def drop(self, name: str, *, started: bool = False) -> None:
        team = self._promised.pop(name, ())
        if search := self._searches.pop(name, None):
            self._queue.remove(search)
            search.withdraw(but=team if started else ())
            self.working.update(dict(team if started else ()))
            self._just_started.update(dict.fromkeys(dict(team if started else ()), search.terms.priority))
            self.is_stirred = True

    def take_stance(self, agent: str, stance: JobStance) -> None:
        if search := self._searches.get(stance.job):
            if search.take_stance(agent, stance) and stance.state == "queued":
                self._waiting_at[agent] = max(self._waiting_at.get(agent, search.rank), search.rank)
            self.is_stirred = True

    def wake(self, agent: str) -> None:
        self._waiting_at.pop(agent, None)
        self._woken.add(agent)
        for search in self._queue:
            search.forget_if_busy(agent)
        self.is_stirred = True

    def link_changed(self, peer: str) -> None:
        self._waiting_at.pop(peer, None)
        for search in self._queue:
            search.forget(peer)
        self.is_stirred = True

    def redraw(self) -> None:
        for search in self._queue:
            if search.terms.name not in self._promised:
                search.redraw()
        self.is_stirred = True

    def begin_period(self) -> None:
        if self._queue and (self._is_active or self._post.period % _REVIEW_PERIODS == 0):
            self.is_stirred = True

    def step(self) -> None:
        if not self.is_stirred:
            return
        self.is_stirred = self._is_active = False
        active = [search for search in self._queue if search.is_active]
        taken = {agent: s for s in active if s.team or not s.is_weighing for agent in s.taken()}
        auctions = sum(search.is_weighing for search in active)
        shortages: dict[object, Shortage] = {}
        wanted: dict[str, Search] = {}
        usable, asked = set[str](), set[str]()
        for search in self._queue:
            terms, was_active = search.terms, search.is_active
            if terms.name in self._promised:
                continue
            if not was_active and auctions >= _MOST_AUCTIONS:
                self._is_active = True
                continue
            kind = (terms.of, terms.size) if search.is_plain else search
            shortage = shortages.get(kind)
            if shortage is None:
                shortage = search.step(partial(self._is_busy, search, taken), self.working)
                if shortage:
                    shortages[kind] = shortage
                    usable.update(shortage.available)
                    wanted = dict.fromkeys(shortage.busy, search) | wanted
                else:
                    self._is_active = True
                    taken |= {} if search.is_weighing else dict.fromkeys(search.taken(), search)
                    asked.update(search.awaited())
            if search.team or (shortage and shortage.reason != search.reason):
                search.reason = shortage.reason if shortage else search.reason
                self.news[terms.name] = None
        # Word that crossed an answer would leave the two in doubt as to which stands.
        asked.update(taken)
        for agent in sorted(wanted.keys() - asked):
            self._leave_word(agent, wanted[agent])
        # A job that is trying its luck may have to wait again, so its place in each queue is kept until then.
        unwanted = self._woken - usable if self._is_active else {*self._waiting_at, *(self._woken - usable)}
        for agent in sorted(unwanted - wanted.keys() - asked):
            self._waiting_at.pop(agent, None)
            self._post.send(agent, JobWaiting())
        self._woken.clear()
        self._just_started.clear()

    def sizes(self) -> dict[str, int]:
        return {"job_searches": len(self._queue)}

    def _is_busy(self, search: Search, taken: dict[str, Search], agent: str) -> bool:
        priority, holder = search.terms.priority, taken.get(agent)
        if holder and holder.terms.priority >= priority:
            return not steps_aside(holder.terms, search.terms, self._post.ring)
        if agent in self._just_started:
            return self._just_started[agent] >= priority
        return agent in self._waiting_at and self._waiting_at[agent][0] >= priority

    def _leave_word(self, agent: str, search: Search) -> None:
        """Word of a job's age alone is not renewed, which would cost a message to all for each job."""
        post, known = self._post, self._waiting_at.get(agent)
        if (known is None or known[:2] != search.rank[:2]) and post.is_joined(agent):
            self._waiting_at[agent] = search.rank
            operation = post.ring.pool(search.terms.of)[agent][0]
            post.send(agent, JobWaiting(search.terms.name, operation, search.rank))
