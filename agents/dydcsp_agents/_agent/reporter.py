"""Turning what an agent does into the lines of a record."""

import re
from collections.abc import Iterable
from functools import cache
from math import inf

from dydcsp_agents._agent.events import Event, OperationChanged, TargetEstimated
from dydcsp_agents._agent.lines import Line, Sink

QUIET_STATES = 5
"""Of the states in which only counters have changed, one in this many is written."""
FAILURE_INTERVAL = 10.0
"""Seconds between two reports of a failing device."""

_COUNTERS = ("sent", "sizes", "link")


class Reporter:
    """Speaks for one agent. Its driver sets `t`, the scenario's time, before each step."""

    __slots__ = ("_agent", "_failed_at", "_failing", "_failures", "_gist", "_quiet", "_sink", "t")

    def __init__(self, agent: str, sink: Sink) -> None:
        self.t = 0.0
        self._agent, self._sink = agent, sink
        self._gist: int | None = None
        self._quiet = self._failures = 0
        self._failed_at = -inf
        self._failing = False

    def events(self, events: Iterable[Event]) -> None:
        t, agent = round(self.t, 6), self._agent
        for event in events:
            if type(event) is OperationChanged:
                line: Line = {"t": t, "agent": agent, "operation": event[0], "tasks": list(event[1])}
                self._sink("operations", line)
            elif type(event) is TargetEstimated:
                x, y, vx, vy = (round(value, 9) for value in event[1:5])
                xx, xy, yy = (float(f"{value:.4g}") for value in event.covariance)
                line = {
                    "t": round(max(self.t - event.age, 0.0), 6),
                    "track": event.track,
                    "x": x,
                    "y": y,
                    "vx": vx,
                    "vy": vy,
                }
                self._sink("tracks", line | {"covariance": [[xx, xy], [xy, yy]], "agent": agent})
            else:
                fields = {k: list(v) if isinstance(v, tuple) else v for k, v in event._asdict().items()}
                self.event(_snake_case(type(event).__name__), **fields)

    def event(self, event: str, **fields: object) -> None:
        self._sink("events", {"t": round(self.t, 6), "agent": self._agent, "event": event, **fields})

    def exited(self, **fields: object) -> None:
        """Spoken for the agent by whoever saw it end."""
        self.events([OperationChanged(None, ())])
        self.event("agent_exited", **fields)

    def state(self, state: Line, *, always: bool = False) -> None:
        gist = hash(repr([value for key, value in state.items() if key not in _COUNTERS]))
        self._quiet += 1
        if always or gist != self._gist or self._quiet >= QUIET_STATES:
            self._gist, self._quiet = gist, 0
            self._sink("states", {"t": round(self.t, 6), "agent": self._agent, **state})

    def device_failed(self, operation: str, error: str) -> None:
        self._failures += 1
        if abs(self.t - self._failed_at) >= FAILURE_INTERVAL:
            self._failed_at, self._failing = self.t, True
            self.event("device_failed", operation=operation, error=error[:500], failures=self._failures)

    def device_answered(self) -> None:
        if self._failing:
            self._failing = False
            self.event("device_recovered")


@cache
def _snake_case(name: str) -> str:
    return re.sub("(?<=.)(?=[A-Z])", "_", name).lower()
