"""The figures that a run ends with."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from dydcsp_agents._agent.events import Unserved
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario
from dydcsp_agents._formats.scenario.stored import from_json
from dydcsp_agents._scoring.jobs import JobTally
from dydcsp_agents._scoring.score import Score, Scorer
from dydcsp_agents._scoring.value import ValueTally

LATE_PERIODS = 3
"""An estimate bears the time of its readings, which may be this long before it is written."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a run achieved and what it cost. A figure that does not apply, or has no ground truth, is None."""

    agents: int
    duration: float
    """Seconds of the scenario that were run."""
    interrupted: bool
    serving: dict[str, list[str]]
    """At the end, each task that agents held, and their operations."""
    unserved: list[Unserved]
    """The tasks that were shed at the end, and what blocked each."""
    performed: float | None
    """The share of present task-time in which a minimal set was at work."""
    coverage: float | None
    """The share of target-time with a team of sensors aimed at the target, where one could be."""
    tracked: float | None
    rms_error: float | None
    tracks_per_target: float | None
    sector_changes_per_agent: float
    """Moves from one task-holding operation to another. Scanning does not count."""
    messages_per_agent: float
    """Envelopes that carried values, nogoods, links or evidence."""
    readings_per_agent: float
    """Envelopes that carried only readings for tracking."""
    acks_per_agent: float
    heartbeats_per_agent: float
    handshakes_per_agent: float
    retransmissions_per_agent: float
    restarts: int
    frames_per_agent: float = 0.0
    """Every frame sent, whatever it carried, those passed on for others too."""
    bytes_per_agent: float = 0.0
    """The bytes of those frames, without what ZeroMQ and TCP add."""
    jobs: dict[str, int] | None = None
    """How many jobs were in each state at the end."""
    value_served: float | None = None
    """Under `objective: value`, the total of the listed tasks with a whole team at the end."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


class Tally:
    """Follows a run's lines (`add` is a `Sink`) and sums them up. Without `truth`, it scores nothing."""

    def __init__(self, scenario: Scenario, *, loop: bool = False, truth: bool = True) -> None:
        self.scorer = Scorer(scenario, loop=loop) if truth else None
        self.operations: dict[str, Line] = {}
        """Each agent's latest line."""
        self.states: dict[str, Line] = {}
        """Each living agent's counters and shed tasks."""
        self.is_allocation = isinstance(scenario, AllocationScenario)
        self.agents = len(
            scenario.problem.agents if isinstance(scenario, AllocationScenario) else scenario.sensors
        )
        self._value = ValueTally(scenario)
        self._lag = 0.0 if self.is_allocation else LATE_PERIODS * scenario.period
        self._last_held: dict[str, str] = {}
        self.jobs = JobTally()
        self._counts: Counter[str] = Counter()

    def add(self, stream: Stream, line: Line) -> None:
        if self.scorer:
            self.scorer.add(stream, line)
        if stream == "operations":
            agent, operation = line["agent"], line["operation"]
            self._value.add(self.operations.get(agent), line)
            self.operations[agent] = line
            if line["tasks"]:
                self._counts["sector_changes"] += self._last_held.get(agent, operation) != operation
                self._last_held[agent] = operation
        elif stream == "states":
            self.states[line["agent"]] = {key: line[key] for key in ("sent", "link", "unserved")}
            self.states[line["agent"]]["variables"] = line.get("variables", {})
        elif stream == "events":
            if line["event"] == "agent_started":
                self._counts["restarts"] += line.get("life", 1) > 1
            elif line["event"] == "problem_changed":
                self._value.take_up(from_json(line["scenario"]))
            elif line["event"] == "job_changed":
                self.jobs.add(line)
            elif line["event"] == "agent_exited" and (state := self.states.pop(line["agent"], None)):
                self._counts.update(_counters(state))

    def advance(self, until: float) -> None:
        """No line that was written before `until` is still to come."""
        if self.scorer:
            self.scorer.advance(until - self._lag)

    def summary(self, duration: float, *, interrupted: bool = False, scored: float = math.inf) -> Summary:
        """The scores end at `scored`, if that is earlier."""
        if self.scorer:
            self.scorer.advance(min(duration, scored))
        total = self.scorer.total if self.scorer else Score()
        tasks, targets = (total, Score()) if self.is_allocation else (Score(), total)
        counts = self._counts.copy()
        for state in self.states.values():
            counts.update(_counters(state))
        allocated = {name for state in self.states.values() for name in state["variables"]}
        return Summary(
            agents=self.agents,
            duration=round(duration, 6),
            interrupted=interrupted,
            serving=self.serving(),
            unserved=self.unserved(),
            performed=tasks.share(tasks.served),
            coverage=targets.share(targets.served),
            tracked=targets.share(targets.tracked),
            rms_error=targets.rms_error,
            tracks_per_target=targets.share(targets.tracks),
            sector_changes_per_agent=counts["sector_changes"] / self.agents,
            messages_per_agent=counts["allocation"] / self.agents,
            readings_per_agent=counts["tracking"] / self.agents,
            acks_per_agent=counts["acks"] / self.agents,
            heartbeats_per_agent=counts["heartbeats"] / self.agents,
            handshakes_per_agent=counts["handshakes"] / self.agents,
            retransmissions_per_agent=counts["retransmissions"] / self.agents,
            restarts=counts["restarts"],
            frames_per_agent=counts["frames_sent"] / self.agents,
            bytes_per_agent=counts["bytes_sent"] / self.agents,
            jobs=self.jobs.counts(),
            value_served=self._value.total(duration, allocated),
        )

    def serving(self) -> dict[str, list[str]]:
        teams: dict[str, list[str]] = {}
        for agent, line in sorted(self.operations.items()):
            for task in line["tasks"]:
                teams.setdefault(task, []).append(f"{agent}.{line['operation']}")
        return dict(sorted(teams.items()))

    def unserved(self) -> list[Unserved]:
        """Each task once, though several agents may have shed it. A proof is preferred."""
        reports = [shed for _, state in sorted(self.states.items()) for shed in state["unserved"]]
        best = {shed["task"]: shed for shed in sorted(reports, key=lambda shed: shed["proven"])}
        return [best[task] for task in sorted(best)]


def _counters(state: Line) -> dict[str, int]:
    return {**state["link"], **state["sent"]}
