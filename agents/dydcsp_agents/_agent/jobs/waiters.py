"""The jobs that wait for one agent: whom it wakes, and for which it asks sensed tasks to make room."""

from collections.abc import Callable
from heapq import nlargest
from typing import NamedTuple

from dydcsp_agents._agent.jobs.claims import Claims
from dydcsp_agents._agent.jobs.messages import JobWaiting, JobWake, Rank
from dydcsp_agents._agent.jobs.post import Post

_FIRST_REFUSAL_PERIODS = 2
"""A leader that was woken has the agent to itself for so long."""
_MOST_WAKES = 4
"""Of one leader in a period, with no work done. Whatever the two may disagree on, they cannot spin."""
_TRIAL_AFTER_PERIODS = 2
_ROOM_KEPT_PERIODS = 15
"""Long enough for the rest of a team to make room too, without the sensed task moving back meanwhile."""
_FIRST_REST_PERIODS, _LONGEST_REST_PERIODS = 60, 3000


class Waiter(NamedTuple):
    rank: Rank
    leader: str
    job: str
    operation: str
    since: int


class _Failure(NamedTuple):
    """A trial that made room, for a team that never came."""

    trial: Waiter
    sensed: frozenset[str]
    at: int
    rest: int


class Waiters:
    """One for each leader. `could_take` says whether the agent is free for one, first refusals aside."""

    def __init__(self, post: Post, claims: Claims, could_take: Callable[[Waiter], bool]) -> None:
        self._post, self._claims, self._could_take = post, claims, could_take
        self._queue: dict[str, Waiter] = {}
        self._woken: Waiter | None = None
        self._invited: set[str] = set()
        self._to_wake = 1
        self._wakes: dict[str, int] = {}
        self._trial: Waiter | None = None
        self._won_at: int | None = None
        self._failure: _Failure | None = None

    def take(self, leader: str, waiting: JobWaiting) -> None:
        self._queue.pop(leader, None)
        self._invited.discard(leader)
        if not self._invited:
            self._woken = None
        if waiting.rank and waiting.operation in self._post.spec.operations:
            self._queue[leader] = Waiter(
                waiting.rank, leader, waiting.job, waiting.operation, self._post.period
            )
        if self._trial and self._trial.leader == leader and not waiting.rank:
            self._trial = None

    def add(self, leader: str, waiting: JobWaiting) -> None:
        """Unless that leader already waits with a better job."""
        if waiting.rank and (leader not in self._queue or self._queue[leader].rank < waiting.rank):
            self.take(leader, waiting)

    def bars(self, rank: Rank, leader: str | None = None) -> bool:
        """Whether another, at least as good, has first refusal."""
        return self._woken is not None and self._woken.rank[:2] >= rank[:2] and leader not in self._invited

    def place_taken(self) -> None:
        self._woken, self._invited, self._to_wake = None, set(), 1

    def work_done(self) -> None:
        self._wakes.clear()

    def begin_period(self) -> None:
        self._wakes.clear()
        if self._woken and self._post.period - self._woken.since >= _FIRST_REFUSAL_PERIODS:
            # It has no team for the agent yet, and the next in line might have none either.
            self._woken, self._invited, self._to_wake = None, set(), min(4 * self._to_wake, 1024)

    def has_any_above(self, priority: float) -> bool:
        return bool(self._queue) and max(self._queue.values()).rank[0] > priority

    def wake_the_best(self) -> None:
        if not self._queue:
            self._to_wake = 1
        elif best := nlargest(self._to_wake, self._servable()):
            self._wake(best)
            self._woken, self._invited = best[0]._replace(since=self._post.period), {w.leader for w in best}

    def wake_all(self, priority: float) -> None:
        """A job has a choice of agents, so the others that wait may as well be placed together with it."""
        if not self._woken or self._woken.rank[0] <= priority:
            self._woken, self._invited = None, set()
            self._wake([waiter for waiter in self._servable() if waiter.rank[0] >= priority])

    def trial(self, holder: str | None) -> Waiter | None:
        """The job to claim, so that sensed tasks move if they can. `holder` leads the one with a place."""
        if not self._queue and not self._trial:
            return None
        period, trial, best = self._post.period, self._trial, max(self._queue.values(), default=None)
        if trial and best and best.rank[:2] > trial.rank[:2]:
            self._trial = None
        elif trial and (self._still_waits(trial) or trial.leader == holder):
            self._won_at = None
        elif trial:
            self._won_at = self._won_at or period
            if period - self._won_at >= _ROOM_KEPT_PERIODS:
                self._give_up(trial)
        if self._trial is None and best and holder is None and self._is_worth_trying(best):
            self._trial, self._won_at = best, None
        return self._trial

    def end_trial(self) -> None:
        self._trial = None

    def _still_waits(self, waiter: Waiter) -> bool:
        """A leader names its next job as soon as there is room for this one."""
        return waiter.leader in self._queue and self._queue[waiter.leader].job == waiter.job

    def _give_up(self, trial: Waiter) -> None:
        """Each member may find room alone where the team has none, and each try disturbs lesser tasks."""
        last, sensed, rest = self._failure, self._claims.sensed(), _FIRST_REST_PERIODS
        if last and (last.trial.job, last.sensed) == (trial.job, sensed):
            rest = min(4 * last.rest, _LONGEST_REST_PERIODS)
        self._trial, self._failure = None, _Failure(trial, sensed, self._post.period, rest)

    def _is_worth_trying(self, waiter: Waiter) -> bool:
        period = self._post.period
        if period - waiter.since < _TRIAL_AFTER_PERIODS or self._claims.burden(waiter.operation) is None:
            return False
        last = self._failure
        if not last or last.sensed != self._claims.sensed() or waiter.rank[0] > last.trial.rank[0]:
            return True
        # Other jobs wait a little too, or a long queue would keep the agent idle with trial after trial.
        return period - last.at >= (last.rest if waiter.job == last.trial.job else _FIRST_REST_PERIODS)

    def _servable(self) -> list[Waiter]:
        due = (each for each in self._queue.values() if self._wakes.get(each.leader, 0) < _MOST_WAKES)
        return [waiter for waiter in due if not self.bars(waiter.rank) and self._could_take(waiter)]

    def _wake(self, waiters: list[Waiter]) -> None:
        for waiter in waiters:
            del self._queue[waiter.leader]
            self._wakes[waiter.leader] = self._wakes.get(waiter.leader, 0) + 1
            self._post.send(waiter.leader, JobWake())
