"""The timings that an endpoint works to, and the clock that it keeps them on."""

from functools import lru_cache
from math import inf
from typing import NamedTuple


class Timing(NamedTuple):
    """Seconds. Most timers may fire up to `slack` late, so that they share the caller's own wake-ups."""

    slack: float
    ack_delay: float
    first_retry: float
    longest_retry: float
    heartbeat: float
    overdue: float
    probe: float
    silence: float
    stall: float
    jump: float
    roused: float
    missed: float
    refresh: float
    linger: float

    def back_off(self, attempts: int) -> float:
        return min(self.first_retry * (1 << min(attempts, 16)), self.longest_retry)


@lru_cache(maxsize=16)
def timing_for(suspect_after: float, period: float) -> Timing:
    if not (0 < suspect_after < inf and period > 0):
        raise ValueError("suspect_after and period must be positive")
    step = min(period, suspect_after / 20)
    return Timing(
        slack=1.05 * step,
        ack_delay=0.5 * step,
        first_retry=2 * step,
        longest_retry=suspect_after / 5,
        heartbeat=0.44 * suspect_after,
        overdue=0.54 * suspect_after,
        probe=suspect_after / 50,  # 15 probes before the verdict: 20% loss beats them all once in millions
        silence=0.9 * suspect_after,  # the rest is left for latency and a late wake-up
        stall=6 * suspect_after,
        jump=suspect_after / 4,
        roused=0.3 * suspect_after,  # the silence that a resting link starts from when it is used again
        missed=0.62 * suspect_after,  # and when its witness has missed the peer
        refresh=8 * suspect_after,
        linger=2 * suspect_after,
    )


class Clock:
    """A steady time: the caller's, plus an offset that absorbs its jumps. It also holds the next wake-up."""

    __slots__ = ("_timing", "due", "late_at", "latest", "now", "offset")

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.offset = 0.0
        self.now = -inf
        self.due = -inf  # a timer may fire from here on
        self.latest = -inf  # and must have fired by here
        self.late_at = -inf  # when the caller last came well after that, as it does on an overloaded host

    def advance(self, callers_now: float) -> float:
        """Never goes back. A call far later than asked for, as after a freeze, counts as just in time."""
        steady = callers_now + self.offset
        if steady < self.now:
            self.offset = self.now - callers_now
        elif steady <= self.latest:
            self.now = steady
        elif -inf < (expected := max(self.now, self.latest)) < steady - self._timing.jump:
            self.now = self.late_at = expected
            self.offset = expected - callers_now
        else:
            if -inf < expected < steady - self._timing.slack / 2:
                self.late_at = steady
            self.now = steady
        return self.now

    def schedule(self, due: float) -> None:
        if due < self.due:
            self.due = due
        self.latest = min(self.latest, due + self._timing.slack)

    def wake_at_once(self) -> None:
        self.due = -inf
        self.latest = min(self.latest, self.now)
