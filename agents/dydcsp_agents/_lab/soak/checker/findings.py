"""The promises, and what the checker finds against them."""

from collections import Counter
from dataclasses import dataclass

PROMISES = {
    1: "An agent runs one operation, for tasks that it serves",
    2: "A lost agent is noticed, and its tasks move",
    3: "A restarted agent rejoins, and nobody else restarts",
    4: "Each side serves what it can, and the swarm recovers",
    5: "Memory, sockets and queues are bounded",
    6: "No received bytes crash an agent",
    7: "Nothing depends on clocks or on the launcher",
    8: "A stored job is never lost, and runs when it can",
    9: "A job that has ended never starts again",
    10: "A job has one whole team, which gives way only to a higher priority",
}
MOST_KEPT = 20
"""Violations of one promise in one run. Further ones are only counted."""


@dataclass(frozen=True, kw_only=True)
class Violation:
    """A broken promise: its number, from 1 to 10, and the second of the run at which it broke."""

    promise: int
    t: float
    agent: str | None
    message: str
    seed: int


class Findings:
    def __init__(self, seed: int) -> None:
        self.violations: list[Violation] = []
        self.broken: Counter[int] = Counter()
        self.checks: Counter[int] = Counter()
        """How often each promise was put to the test."""
        self._seed = seed

    def report(self, promise: int, t: float, agent: str | None, message: str) -> None:
        self.broken[promise] += 1
        if self.broken[promise] <= MOST_KEPT:
            self.violations.append(
                Violation(promise=promise, t=round(t, 3), agent=agent, message=message, seed=self._seed)
            )
