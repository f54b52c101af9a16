"""How long the swarm takes to adapt when an outage starts, and to recover when a fault ends."""

from collections import Counter
from dataclasses import dataclass

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker.service import Lapse
from dydcsp_agents._lab.soak.checker.situation import OUTAGES


@dataclass
class _Timing:
    since: float
    times: Counter[float]
    waiting_for: set[str] | None = None


class Stopwatch:
    """A timing ends once the links are right, and each task that was then owed has been served or excused."""

    def __init__(self) -> None:
        self.takeovers: Counter[float] = Counter()
        self.recoveries: Counter[float] = Counter()
        self._running: dict[object, _Timing] = {}

    def fault(self, t: float, line: Line) -> None:
        if line["event"] == "healed" and line["kind"] in OUTAGES:
            self._running[line["id"]] = _Timing(t, self.recoveries)
        elif line["kind"] in OUTAGES:
            self._running[line["id"]] = _Timing(t, self.takeovers)

    def sample(self, t: float, lapses: list[Lapse]) -> None:
        """Call it only while the links are right."""
        for key, timing in list(self._running.items()):
            owed = {lapse.task for lapse in lapses if lapse.ground != "absent"}
            timing.waiting_for = owed if timing.waiting_for is None else timing.waiting_for & owed
            if not timing.waiting_for:
                del self._running[key]
                timing.times[float(f"{t - timing.since:.3g}")] += 1
