"""Carrying a schedule out, and marking each fault in the record."""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from math import inf
from typing import Protocol

from dydcsp_agents._agent.lines import Line, Sink
from dydcsp_agents._lab.soak.faults import INSTANT, OF_LINK, Fault, Kind


class Stage(Protocol):
    """A swarm, simulated or real, that faults can strike."""

    kinds: Sequence[Kind]

    @property
    def now(self) -> float: ...

    def run_until(self, t: float) -> None: ...

    def can_strike(self, kind: Kind, agent: str) -> bool: ...

    def strike(self, fault: Fault) -> None: ...

    def heal(self, fault: Fault) -> None: ...


class Injector:
    def __init__(self, stage: Stage, faults: Iterable[Fault], agents: Sequence[str], sink: Sink) -> None:
        self._stage, self._agents, self._sink = stage, agents, sink
        self._waiting = deque(sorted(faults, key=lambda fault: fault.at))
        self._active: dict[int, Fault] = {}
        self._count = 0

    def run_until(self, t: float) -> None:
        stage = self._stage
        while True:
            ending = min(self._active, key=lambda number: self._active[number].end, default=0)
            end = self._active[ending].end if ending else inf
            start = self._waiting[0].at if self._waiting else inf
            if min(start, end) > t:
                break
            stage.run_until(min(start, end))
            if end <= start:
                self._heal(ending)
            else:
                self._strike(self._waiting.popleft())
        stage.run_until(t)

    def heal_all(self) -> None:
        """Every fault is tried, though one fail."""
        with ExitStack() as stack:
            for number in self._active:
                stack.callback(self._heal, number)

    def _strike(self, fault: Fault) -> None:
        stage = self._stage
        if fault.kind != "launcher_stall":
            agents = [name for name in fault.agents or self._agents if stage.can_strike(fault.kind, name)]
            if len(agents) < (2 if fault.kind in OF_LINK else 1):
                return
            fault = Fault(fault.kind, fault.at, fault.lasts, agents, fault.amount)
        self._count += 1
        marks: Line = {} if fault.amount is None else {"amount": fault.amount}
        if fault.kind in INSTANT and fault.kind != "crash":
            marks["instant"] = True
        else:
            self._active[self._count] = fault
        self._mark("fault", self._count, fault, marks)
        stage.strike(fault)

    def _heal(self, number: int) -> None:
        fault = self._active.pop(number)
        self._mark("healed", number, fault, {})
        self._stage.heal(fault)

    def _mark(self, event: str, number: int, fault: Fault, marks: Line) -> None:
        line = {"t": round(self._stage.now, 6), "event": event, "id": number, "kind": fault.kind}
        self._sink("events", line | {"agents": list(fault.agents)} | marks)
