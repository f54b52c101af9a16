"""The checker. It follows a record as it is written, and holds only the last few seconds of it."""

import heapq
from collections import Counter
from itertools import count
from math import inf

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario
from dydcsp_agents._formats.scenario.stored import from_json
from dydcsp_agents._lab.soak.checker.conduct import Conduct
from dydcsp_agents._lab.soak.checker.demand import Demand, demand_of
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.jobs import Jobs
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.checker.links import Links
from dydcsp_agents._lab.soak.checker.lives import Lives
from dydcsp_agents._lab.soak.checker.resources import Resources
from dydcsp_agents._lab.soak.checker.service import Service
from dydcsp_agents._lab.soak.checker.situation import Situation
from dydcsp_agents._lab.soak.checker.stopwatch import Stopwatch

_CREEP_WINDOW_PERIODS = 300

# Files keep no order between them, so lines of one instant are taken in this one, live or from a folder.
_RANK = {"states": 0, "events": 1, "operations": 2, "tracks": 3}


class Checker:
    """`add` is a `Sink`. Lines may come in any order, so long as they come before `advance` passes them.

    Without `truth` the scenario's world is not what the agents sensed, and only their claims are owed.
    """

    def __init__(
        self,
        scenario: Scenario,
        limits: Limits,
        *,
        seed: int = 0,
        mapping: int = 2,
        truth: bool = True,
    ) -> None:
        demand, self._mapping = demand_of(scenario, mapping), mapping
        self.limits = limits
        self.findings = findings = Findings(seed)
        self.situation = situation = Situation(
            demand.neighbours, limits, strangers_relay=isinstance(scenario, AllocationScenario)
        )
        self.faults: Counter[str] = Counter()
        self.stopwatch = Stopwatch()
        self.judged = 0.0
        """Seconds in which service was judged."""
        lap = scenario.duration if truth and demand.knows_the_world else None
        self.service = Service(situation, demand, limits, findings, lap=lap, mapping=mapping)
        window = max(scenario.duration, _CREEP_WINDOW_PERIODS * scenario.period)
        self.resources = Resources(situation, findings, window)
        self._conduct = Conduct(situation, demand, limits, findings)
        self._lives = Lives(situation, limits, findings)
        self._links = Links(situation, limits, findings)
        self._jobs = Jobs(scenario, situation, limits, findings)
        self._pending: list[tuple[float, int, int, Stream, Line]] = []
        self._arrivals = count()
        self._step = 0
        self._t = 0.0

    def add(self, stream: Stream, line: Line) -> None:
        heapq.heappush(self._pending, (line["t"], _RANK[stream], next(self._arrivals), stream, line))

    def advance(self, until: float) -> None:
        """Judge up to this time, once in the middle of each period."""
        situation = self.situation
        while (t := (self._step + 0.5) * self.limits.period) < until:
            self._step += 1
            self._catch_up(t)
            self._lives.sample(t)
            self._links.sample(t)
            settled = not situation.stormy and (situation.lag > 0 or t > situation.lagged_until)
            if settled and self._links.agree and not self._lives.awaited and not situation.pauses:
                self.judged += self.limits.period
                self.stopwatch.sample(t, self.service.sample(t))
                self._jobs.sample(t)

    def finish(self, end: float) -> None:
        self.advance(end)
        self._catch_up(inf)

    def _catch_up(self, until: float) -> None:
        pending = self._pending
        while pending and pending[0][0] <= until:
            t, _, _, stream, line = heapq.heappop(pending)
            self._t = max(self._t, t)
            self._take(self._t, stream, line)

    def _take(self, t: float, stream: Stream, line: Line) -> None:
        life = self.situation.lives.get(line.get("agent", ""))
        if stream == "tracks":
            self.service.track(line)
        elif stream == "operations":
            tasks = self._jobs.operation(t, line)
            on_job = tasks != line["tasks"]
            if not on_job and not (life and life.on_job):
                self._conduct.operation(t, line)
            if life:
                life.operation, life.tasks, life.on_job = line["operation"], tasks, on_job
        elif stream == "events":
            self._event(t, line)
        elif life:
            self.situation.state(t, life, line)
            self._lives.state(t, line)
            self._links.state(t, line)
            self.resources.state(t, line)

    def _event(self, t: float, line: Line) -> None:
        if line["event"] == "fault":
            self.faults[line["kind"]] += 1
        if line.get("kind") == "retire":  # To the promises on processes, it is dead until it is added again.
            line = line | {"kind": "kill"}
        self._lives.event(t, line)
        self.situation.event(t, line)
        self._links.event(t, line)
        self._jobs.event(t, line)
        match line["event"]:
            case "fault" | "healed":
                self.stopwatch.fault(t, line)
            case "problem_changed":
                self._jobs.follow(scenario := from_json(line["scenario"]))
                self._take_up(t, demand_of(scenario, self._mapping))
            case "agent_started":
                self.resources.started(t, line["agent"])
            case "resources":
                self.resources.usage(t, line)

    def _take_up(self, t: float, demand: Demand) -> None:
        self.situation.take_up(t, demand.neighbours)
        self.service.take_up(demand)
        self._conduct.take_up(t, demand)
        self._links.take_up(t)
