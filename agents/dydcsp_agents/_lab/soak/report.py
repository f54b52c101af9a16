"""What a soak found, over one seed or many."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from dydcsp_agents._lab.soak.checker.checker import Checker
from dydcsp_agents._lab.soak.checker.findings import PROMISES, Violation
from dydcsp_agents._lab.soak.checker.resources import MemoryPoint

VERSION = 1


@dataclass(frozen=True, kw_only=True)
class SoakReport:
    """The verdict on a soak. `to_json` gives what `dydcsp soak --json` prints."""

    seeds: list[int]
    duration: float
    """Seconds, over all seeds."""
    judged: float
    """Of those, the seconds in which service was judged: the links were right, and not in a storm."""
    interrupted: bool
    faults: dict[str, int]
    violations: list[Violation]
    promises: list[dict[str, Any]]
    """For each: its `promise` number and `title`, how many `checks` it had, and how often it was `broken`."""
    recovery: dict[str, float | None]
    """Seconds from the end of an outage to full service: `count`, `median`, `p99`, `max` and the `limit`."""
    takeover: dict[str, float | None]
    """The same from the start of an outage."""
    memory: list[MemoryPoint]
    memory_growth: float | None
    """The most that any process grew after five minutes, as a share. None if that was not measured."""

    @property
    def passed(self) -> bool:
        return not self.violations

    def to_json(self) -> dict[str, Any]:
        return {"version": VERSION, "passed": self.passed, **asdict(self)}


@dataclass
class Totals:
    """Adds up the checkers of several runs."""

    seeds: list[int] = field(default_factory=list)
    duration: float = 0.0
    judged: float = 0.0
    faults: Counter[str] = field(default_factory=Counter)
    violations: list[Violation] = field(default_factory=list)
    checks: Counter[int] = field(default_factory=Counter)
    broken: Counter[int] = field(default_factory=Counter)
    recoveries: Counter[float] = field(default_factory=Counter)
    takeovers: Counter[float] = field(default_factory=Counter)
    memory: list[MemoryPoint] = field(default_factory=list)
    growth: float | None = None
    limit: float = 0.0

    @classmethod
    def of(cls, seed: int, duration: float, checker: Checker) -> "Totals":
        growth = checker.resources.growth
        return cls(
            seeds=[seed],
            duration=duration,
            judged=checker.judged,
            faults=checker.faults,
            violations=checker.findings.violations,
            checks=checker.findings.checks,
            broken=checker.findings.broken,
            recoveries=checker.stopwatch.recoveries,
            takeovers=checker.stopwatch.takeovers,
            memory=checker.resources.series,
            growth=None if growth is None else max(0.0, round(growth, 4)),
            limit=checker.limits.recovery,
        )

    def add(self, more: "Totals") -> None:
        self.seeds += more.seeds
        self.duration += more.duration
        self.judged += more.judged
        self.faults += more.faults
        self.violations += more.violations
        self.checks += more.checks
        self.broken += more.broken
        self.recoveries += more.recoveries
        self.takeovers += more.takeovers
        self.memory = max(self.memory, more.memory, key=_peak)
        if more.growth is not None:
            self.growth = max(self.growth or 0.0, more.growth)
        self.limit = max(self.limit, more.limit)

    def report(self, *, interrupted: bool = False) -> SoakReport:
        return SoakReport(
            seeds=list(self.seeds),
            duration=round(self.duration, 3),
            judged=round(self.judged, 3),
            interrupted=interrupted,
            faults=dict(sorted(self.faults.items())),
            violations=list(self.violations),
            promises=[
                {"promise": n, "title": title, "checks": self.checks[n], "broken": self.broken[n]}
                for n, title in PROMISES.items()
            ],
            recovery=_spread(self.recoveries, self.limit),
            takeover=_spread(self.takeovers, self.limit),
            memory=self.memory,
            memory_growth=self.growth,
        )


def _peak(series: list[MemoryPoint]) -> tuple[int, int]:
    return max(((point["rss"] or 0, point["entries"]) for point in series), default=(-1, -1))


def _spread(times: Mapping[float, int], limit: float) -> dict[str, float | None]:
    count = sum(times.values())

    def quantile(share: float) -> float | None:
        rank = math.ceil(share * count)
        for seconds in sorted(times):
            if (rank := rank - times[seconds]) <= 0:
                return seconds
        return None

    spread = {"median": quantile(0.5), "p99": quantile(0.99), "max": quantile(1)}
    return {"count": count, **spread, "limit": round(limit, 3)}
