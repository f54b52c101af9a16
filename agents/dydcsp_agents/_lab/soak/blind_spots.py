"""A recorder takes an agent that it cannot hear for dead. A soak knows when its own fault is the cause."""

from collections.abc import Callable
from math import inf

from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._lab.soak.faults import Fault

_AFTERMATH_SECONDS = 10.0
"""The recorder may give an agent up this long after the fault that hid it has ended."""
_BACKLOG_SECONDS = 1.0


class BlindSpots:
    """Stands between the recorder and the record. `take` is a `Sink`; nothing passes before `open`."""

    def __init__(self, sink: Sink, clock: Callable[[], float]) -> None:
        self._sink, self._clock = sink, clock
        self._first: list[tuple[Stream, Line]] | None = []
        self._killed_at: dict[str, float] = {}
        self._frozen_until: dict[str, float] = {}
        self._parted_until = -inf
        self._unheard: dict[str, Line | None] = {}
        """Each agent that a fault hides, and the pause that this has made."""

    def open(self) -> None:
        first, self._first = self._first or [], None
        for stream, line in first:
            self._sink(stream, line | {"running_already": True} if "life" in line else line)

    def strike(self, fault: Fault) -> None:
        if fault.kind == "kill":
            self._killed_at.update(dict.fromkeys(fault.agents, self._clock()))
            for agent in fault.agents:
                self._found(agent, self._clock())
        self._hide(fault, inf)

    def heal(self, fault: Fault) -> None:
        self._hide(fault, self._clock() + _AFTERMATH_SECONDS)

    def take(self, stream: Stream, line: Line) -> None:
        agent, event = line["agent"], line.get("event")
        if self._first is not None:
            self._first.append((stream, line))
            return
        if event == "agent_exited" and agent in self._killed_at:
            # The recorder dates a death from the last answer, which was before the kill.
            line = line | {"t": round(max(line["t"], self._killed_at.pop(agent)), 6)}
        elif event == "agent_exited" and self._lose(agent, line["t"]):
            return
        elif event == "agent_started" and agent in self._unheard:
            self._found(agent, None if line.get("resumed") else line["t"] - 1e-6)
            if line.get("resumed"):
                return
        self._sink(stream, line)

    def _hide(self, fault: Fault, until: float) -> None:
        if fault.kind == "partition":
            self._parted_until = until
        elif fault.kind == "freeze":
            self._frozen_until.update(dict.fromkeys(fault.agents, until))

    def _lose(self, agent: str, t: float) -> bool:
        """Returns whether a fault explains the agent's silence."""
        if self._clock() < self._frozen_until.get(agent, -inf):
            self._unheard[agent] = None
        elif self._clock() < self._parted_until:
            pause = self._unheard[agent] = {"id": f"{agent} at {t:.3f}", "cause": f"{agent} is out of sight"}
            self._sink("events", {"t": t, "event": "judging_paused", **pause})
        return agent in self._unheard

    def _found(self, agent: str, died: float | None) -> None:
        if agent not in self._unheard:
            return
        if died is not None:
            t = round(self._killed_at.pop(agent, died), 6)
            self._sink(
                "events", {"t": t, "agent": agent, "event": "agent_exited", "cause": "it ended unseen"}
            )
        if pause := self._unheard.pop(agent):
            self._sink(
                "events",
                {"t": round(self._clock() + _BACKLOG_SECONDS, 6), "event": "judging_resumed", **pause},
            )
