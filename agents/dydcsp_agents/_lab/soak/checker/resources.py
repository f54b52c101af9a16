"""Promise 5: stores, queues, descriptors and memory stay within bounds, and do not creep."""

from dataclasses import dataclass
from typing import TypedDict

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker import limits
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.situation import Situation

CREEP_WINDOWS = 8
"""A store leaks if even its smallest size rises in so many windows in a row."""
MOST_POINTS = 120


class MemoryPoint(TypedDict):
    """The largest figures of any agent, from `t` to the next point."""

    t: float
    entries: int
    rss: int | None
    descriptors: int | None


@dataclass(slots=True)
class _Floor:
    window: int
    least: int
    before: int = -1
    rises: int = 0


@dataclass(slots=True)
class _Footprint:
    """Of one process: a forked one and a fresh one count shared libraries differently."""

    warm_at: float
    baseline: int = 0
    last: int = 0


class Resources:
    def __init__(self, situation: Situation, findings: Findings, window: float) -> None:
        self._situation, self._findings, self._window = situation, findings, window
        self._floors: dict[str, dict[str, _Floor]] = {}
        self._footprints: dict[str, _Footprint] = {}
        self._reported: set[tuple[str, str]] = set()
        self._step = 5.0
        self.series: list[MemoryPoint] = []
        self.growth: float | None = None
        """The most that an agent's memory has grown since the warm-up, as a share."""

    def started(self, t: float, agent: str) -> None:
        self._floors[agent] = {}
        self._footprints[agent] = _Footprint(max(limits.WARM_UP_SECONDS, t + limits.RESTART_WARM_UP_SECONDS))

    def state(self, t: float, line: Line) -> None:
        agent, link = line["agent"], line["link"]
        self._findings.checks[5] += 1
        queue = limits.QUEUE_ITEMS * self._links(agent)
        sizes = line["sizes"] | {name: link.get(name, 0) for name in ("outbox", "inbox")}
        for store, size in sizes.items():
            bound = queue if store in ("outbox", "inbox") else limits.STORES.get(store)
            if bound is not None and size > bound:
                self._report(
                    t, agent, store, f"holds {size:,} entries in its {store}; the bound is {bound:,}"
                )
            if store not in limits.BACKLOGS:
                self._follow(t, agent, store, size)
        self._plot({"t": t, "entries": sum(sizes.values()), "rss": None, "descriptors": None})
        if "rss" in line and "descriptors" in line:
            self.usage(t, line)

    def usage(self, t: float, line: Line) -> None:
        agent, rss, descriptors = line["agent"], line["rss"], line["descriptors"]
        self._plot({"t": t, "entries": 0, "rss": rss, "descriptors": descriptors})
        most = limits.DESCRIPTORS + limits.DESCRIPTORS_A_NEIGHBOUR * self._links(agent)
        if descriptors > most:
            self._report(
                t, agent, "descriptors", f"has {descriptors:,} descriptors open; the bound is {most}"
            )
        if footprint := self._footprints.get(agent):
            # One sample may catch a large frame on its way through.
            held, footprint.last = min(rss, footprint.last), rss
            self._weigh(t, agent, footprint, held)

    def _links(self, agent: str) -> int:
        """A job may link any two agents, and any agent may be asked to relay."""
        most = self._situation.most_neighbours
        return len(most) if self._situation.has_jobs else most[agent] + limits.HELPERS

    def _weigh(self, t: float, agent: str, footprint: _Footprint, rss: int) -> None:
        if t <= footprint.warm_at:
            footprint.baseline = max(footprint.baseline, rss)
        elif footprint.baseline:
            growth = rss / footprint.baseline - 1
            self.growth = max(self.growth or 0.0, growth)
            if growth > limits.MEMORY_GROWTH:
                cause = f"has grown by {growth:.0%} since it warmed up, to {rss / 2**20:.1f} MiB"
                self._report(t, agent, "memory", cause)

    def _follow(self, t: float, agent: str, store: str, size: int) -> None:
        window, floors = int(t // self._window), self._floors[agent]
        floor = floors.get(store) or floors.setdefault(store, _Floor(window, size))
        if window == floor.window:
            floor.least = min(floor.least, size)
            return
        rises = floor.rises + 1 if floor.least > floor.before >= 0 else 0
        floors[store] = _Floor(window, size, floor.least, rises)
        if rises >= CREEP_WINDOWS:
            cause = f"has let its {store} grow for {rises * self._window:g} s on end, to {size:,} entries"
            self._report(t, agent, store, cause)

    def _plot(self, point: MemoryPoint) -> None:
        point["t"] = point["t"] // self._step * self._step
        if self.series and self.series[-1]["t"] >= point["t"]:
            last = self.series[-1]
            last["entries"] = max(last["entries"], point["entries"])
            last["rss"] = max(last["rss"] or 0, point["rss"] or 0) or None
            last["descriptors"] = max(last["descriptors"] or 0, point["descriptors"] or 0) or None
            return
        self.series.append(point)
        if len(self.series) > MOST_POINTS:
            points, self.series, self._step = self.series, [], 2 * self._step
            for each in points:
                self._plot(each)

    def _report(self, t: float, agent: str, what: str, cause: str) -> None:
        if (agent, what) not in self._reported:
            self._reported.add((agent, what))
            self._findings.report(5, t, agent, f"{agent} {cause}")
