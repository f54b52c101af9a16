"""Turning the lines of a record, in order of time, into the chapters and series that the page draws."""

from collections.abc import Hashable

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.node import STATE_PERIODS
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._formats.scenario.stored import from_json
from dydcsp_agents._operator.dashboard import fields
from dydcsp_agents._operator.dashboard.board import Board, Shed
from dydcsp_agents._operator.dashboard.chapters import TICKS_PER_PERIOD, Chapters
from dydcsp_agents._operator.dashboard.jobs import JobStandings
from dydcsp_agents._operator.dashboard.scene import Scene
from dydcsp_agents._operator.dashboard.series import Series
from dydcsp_agents._scoring.score import Scorer

LEAST_CHAPTER_ROWS = 20_000
CHAPTER_ROWS_PER_AGENT = 30
FIRST_BIN_PERIODS = 2
NAMES_IN_A_LABEL = 4


class Digest:
    def __init__(self, record: Record) -> None:
        scenario = record.scenario
        self.scene, self.jobs = Scene(record), JobStandings()
        self._agents, self._scenario = self.scene.agents, scenario
        self._period, self._position_step = scenario.period, self.scene.position_step
        self.now = 0.0
        self.chapters = Chapters(max(LEAST_CHAPTER_ROWS, CHAPTER_ROWS_PER_AGENT * len(self._agents)))
        self.series = Series(FIRST_BIN_PERIODS * scenario.period)
        self._board = Board(scenario)
        self._scorer = Scorer(scenario, loop=record.header["loop"]) if self.scene.has_truth else None
        self._periods = 0
        self._tracks: set[str] = set()
        self._sent: dict[str, tuple[float, dict[str, int]]] = {}
        self._dead: dict[str, str] = {}
        self._broken: dict[str, str] = {}
        self._faults: set[Hashable] = set()

    def add(self, t: float, stream: Stream, line: Line) -> None:
        """A line that comes too late for its time takes effect now."""
        self.advance(t)
        if stream == "tracks":
            self._add_estimate(line)
        elif stream == "events" and line["event"] in ("fault", "healed"):
            self._add_fault(line)
        elif stream == "events" and line["event"] == "problem_changed":
            if not self._take_up(line):
                return
        elif stream == "events" and line["event"] == "job_changed":
            self._add_job(line)
        elif (agent := fields.text(line.get("agent"))) not in self._agents:
            return
        elif stream == "operations":
            duty = line["operation"], tuple(line["tasks"])
            self.chapters.put(self._tick, "duties", self._agents[agent], duty)
            self._board.work(agent, *duty)
        elif stream == "states":
            changed = self.chapters.put(self._tick, "states", self._agents[agent], _gist(line))
            self._count_messages(agent, line, changed=changed)
            # The events may have come before a recording began, or have been dropped.
            unserved = map(fields.mapping, fields.items(line.get("unserved")))
            self._board.set_sheds(agent, {fields.text(each.get("task")): _shed(each) for each in unserved})
        else:
            self._add_event(agent, line)
        if self._scorer:
            self._scorer.add(stream, line)
        for task, standing in self._board.changes():
            self.chapters.put(self._tick, "tasks", task, standing)

    def advance(self, t: float) -> None:
        """Take the figures of each period whose middle lies before `t`."""
        while (middle := (self._periods + 0.5) * self._period) < t:
            self._periods += 1
            claimed = self._board.standings.values()
            sums: dict[str, float] = {
                "periods": 1,
                "agent_periods": len(self._scenario.agents),
                "troubled": bool(self._dead or self._broken or self._faults),
                "claimed": len(claimed),
                "claimed_served": sum(standing.served for standing in claimed),
                "shed": sum(standing.shed is not None for standing in claimed),
                "estimates": len(self._tracks),
                **self.jobs.counts,
            }
            self._tracks.clear()
            if self._scorer:
                for _, score in self._scorer.advance(self._periods * self._period):
                    sums |= score._asdict()
            self.series.add(middle, sums)
        self.now = max(self.now, t)

    @property
    def _tick(self) -> int:
        return int(self.now / self._period * TICKS_PER_PERIOD)

    def _take_up(self, line: Line) -> bool:
        try:
            scenario = from_json(line["scenario"])
        except (InputError, LookupError, TypeError, ValueError, AttributeError):
            return False
        if type(scenario) is not type(self._scenario):
            return False
        for agent in set(self._scenario.agents).difference(scenario.agents):
            self._dead.pop(agent, None)
            self.chapters.put(self._tick, "health", self._agents[agent], None)
        self._scenario = scenario
        self.scene.take_up(self.now, scenario)
        self._board.take_up(scenario)
        self.series.mark(self.now, "the problem changed")
        return True

    def _add_job(self, line: Line) -> None:
        for name, standing in self.jobs.take(line):
            self.chapters.put(self._tick, "jobs", name, standing)
        for state in ("done", "failed"):
            self.chapters.put(self._tick, "counts", state, self.jobs.counts[state] or None)

    def _add_estimate(self, line: Line) -> None:
        if max(abs(line["x"]), abs(line["y"])) <= MAX_MAGNITUDE:
            x, y = round(line["x"] / self._position_step), round(line["y"] / self._position_step)
            self.chapters.put_position(self._tick, line["track"], x, y)
            self._tracks.add(line["track"])

    def _add_fault(self, line: Line) -> None:
        kind, agents = (
            fields.text(line.get("kind")).replace("_", " ") or "fault",
            fields.names(line.get("agents")),
        )
        key = repr(line.get("id", (kind, agents)))
        if line["event"] == "healed":
            self._faults.discard(key)
            self.chapters.put(self._tick, "faults", key, None)
            return
        more = ", …" if len(agents) > NAMES_IN_A_LABEL else ""
        self.series.mark(
            self.now, f"{kind}: {', '.join(agents[:NAMES_IN_A_LABEL])}{more}" if agents else kind
        )
        if not line.get("instant"):
            self._faults.add(key)
            self.chapters.put(self._tick, "faults", key, (kind, agents))

    def _add_event(self, agent: str, line: Line) -> None:
        task = fields.text(line.get("task"))
        match line["event"]:
            case "task_claimed":
                self._board.claim(agent, task)
            case "task_withdrawn":
                self._board.withdraw(agent, task)
            case "task_shed":
                self._board.shed(agent, task, _shed(line))
            case "task_resumed":
                self._board.resume(agent, task)
            case "agent_started":
                self._sent[agent] = self.now, {}
                self._dead.pop(agent, None)
            case "agent_exited":
                self._end_life(agent)
                if agent in self._scenario.agents:
                    self._dead[agent] = fields.text(line.get("cause"))
                    self._mark_unless_injected(f"{agent} exited")
            case "device_failed":
                if agent not in self._broken:
                    self._mark_unless_injected(f"the device of {agent} failed")
                self._broken[agent] = fields.text(line.get("error"))
            case "device_recovered":
                self._broken.pop(agent, None)
        health = None
        if agent in self._dead:
            health = "dead", self._dead[agent]
        elif agent in self._broken:
            health = "broken", self._broken[agent]
        self.chapters.put(self._tick, "health", self._agents[agent], health)

    def _mark_unless_injected(self, label: str) -> None:
        # In a soak this follows from a fault that has a mark already.
        if not self._faults:
            self.series.mark(self.now, label)

    def _end_life(self, agent: str) -> None:
        self._board.forget(agent)
        self._broken.pop(agent, None)
        self.chapters.put(self._tick, "duties", self._agents[agent], None)
        self.chapters.put(self._tick, "states", self._agents[agent], None)

    def _count_messages(self, agent: str, line: Line, *, changed: bool) -> None:
        counters = fields.mapping(line.get("sent"))
        sent = {kind: fields.whole(counters.get(kind)) for kind in ("allocation", "tracking")}
        link = fields.mapping(line.get("link"))
        sent |= {kind: fields.whole(link.get(f"{kind}_sent")) for kind in ("frames", "bytes")}
        since, before = self._sent.get(agent, (self.now, sent))
        self._sent[agent] = self.now, sent
        recently = max(0, self.now - STATE_PERIODS * self._period)
        for kind, total in sent.items():
            if (more := total - before.get(kind, 0)) > 0:
                # States are left out while nothing changes, so what goes with a change was sent just now.
                start = recently if changed and kind == "allocation" else min(since, recently)
                self.series.spread(start, self.now, kind, more)


def _shed(line: Line) -> Shed:
    blocked_by, unavailable = fields.names(line.get("blocked_by")), fields.names(line.get("unavailable"))
    return Shed(blocked_by, unavailable, bool(line.get("proven")))


def _gist(state: Line) -> Hashable:
    """Priority, variables, evidence, nogoods and unreachable neighbours: a state without its counters."""
    return (
        fields.whole(state.get("priority")),
        tuple((name, fields.names(value)) for name, value in fields.mapping(state.get("variables")).items()),
        tuple((name, fields.text(words)) for name, words in fields.mapping(state.get("evidence")).items()),
        fields.names(state.get("nogoods")),
        fields.names(state.get("unreachable")),
    )
