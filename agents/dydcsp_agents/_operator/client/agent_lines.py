"""One agent's replies, turned into the lines of a record on the recorder's own clock."""

from collections import deque

from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._operator.client.console import Reply

CLOCK_SAMPLES = 100
_GAUGES = ("outbox", "inbox", "connections")
_OWN_EVENTS = ("agent_started", "agent_exited", "fault", "healed", "problem_changed", "soak_started")
"""Only the recorder and the soak may say these."""


class AgentLines:
    """The agent times its lines from its own start. The quickest recent reply says when that was.

    Counters start from 0 at each `agent_started`, as they do in any other record.
    """

    def __init__(self, agent: str, sink: Sink) -> None:
        self.up = False
        self.heard_at = 0.0
        self.behind = False
        """Whether the agent has more lines than its last reply could hold."""
        self._agent, self._sink = agent, sink
        self._life: str | None = None
        self._lives = self._next = 0
        self._births: deque[float] = deque(maxlen=CLOCK_SAMPLES)
        self._t = 0.0
        self._has_gap = False
        self._state: Line = {}
        self._baseline: Line = {}

    def take(self, now: float, reply: Reply) -> None:
        reborn = reply["life"] != self._life
        if reborn:
            self.lose("it restarted")
            self._births.clear()
        self._births.append(now - reply["age"])
        birth = min(self._births)
        if "lines" not in reply:
            self._join(now, reply)
        else:
            if reborn:
                self._begin(birth, reply["life"], {})
            elif not self.up:
                self._resume()
            self._replay(birth, reply)
        if not self.behind:
            self._state = reply["state"]
        self.heard_at = now

    def lose(self, cause: str) -> None:
        """As far as is known, the agent stopped when it was last heard."""
        if self.up:
            self.report_state()
            self._write("operations", self.heard_at, {"operation": None, "tasks": []})
            self._write("events", self.heard_at, {"event": "agent_exited", "cause": cause})
            self.up = False

    def report_state(self) -> None:
        if self.up and self._state:
            self._write("states", self.heard_at, self._state)

    def _join(self, now: float, reply: Reply) -> None:
        """What it did before the recorder came is no part of the record."""
        self._begin(now, reply["life"], reply["state"])
        self._next = reply["end"]
        self._restate(now, reply["state"])

    def _begin(self, t: float, life: str, baseline: Line) -> None:
        self.up, self._life, self._next, self._baseline, self._state = True, life, 0, baseline, {}
        self._lives += 1
        self._write("events", t, {"event": "agent_started", "life": self._lives})

    def _resume(self) -> None:
        self.up, self._baseline = True, self._state
        self._write("events", self._t, {"event": "agent_started", "resumed": True})
        if self._state:
            self._restate(self._t, self._state)

    def _restate(self, t: float, state: Line) -> None:
        self._write("operations", t, {"operation": state["operation"], "tasks": state["tasks"]})
        self._write("states", t, state)

    def _replay(self, birth: float, reply: Reply) -> None:
        if (missed := reply["first"] - self._next) > 0:
            self._write("events", self._t, {"event": "telemetry_dropped", "lines": missed})
            self._has_gap = True
        for stream, line in reply["lines"]:
            if stream != "events" or line["event"] not in _OWN_EVENTS:
                self._write(stream, birth + min(line["t"], reply["age"]), line)
        self._next = reply["first"] + len(reply["lines"])
        self.behind = bool(reply["lines"]) and self._next < reply["end"]
        if self._has_gap and not self.behind:
            # Its last change of operation may have been among the lines that were lost.
            self._has_gap = False
            self._restate(birth + reply["age"], reply["state"])

    def _write(self, stream: Stream, t: float, fields: Line) -> None:
        self._t = max(self._t, round(t, 6))
        line: Line = {"t": 0, "agent": None, **fields} | {"t": self._t, "agent": self._agent}
        if stream == "states":
            line |= {group: self._since_baseline(group, line[group]) for group in ("sent", "link")}
        self._sink(stream, line)

    def _since_baseline(self, group: str, counts: dict[str, int]) -> dict[str, int]:
        before = self._baseline.get(group, {})
        return {key: n if key in _GAUGES else max(0, n - before.get(key, 0)) for key, n in counts.items()}
