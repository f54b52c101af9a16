"""How each fault is done to a simulated swarm, and to one of real processes."""

import os
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from dydcsp_agents._agent.lines import Sink
from dydcsp_agents._lab.launcher.swarm import Launcher
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._lab.soak.faults import EDITS, KINDS, OF_FRAMES, OF_LINK, PARTITIONS, Fault, Kind
from dydcsp_agents._lab.soak.reviser import Reviser
from dydcsp_agents._scoring.session import Session
from dydcsp_transport.links.network import Faults

USAGE_SECONDS = 5.0
STALL_SECONDS = 0.75
"""If the soak itself wakes this late, the whole machine has stalled, and the agents are not to blame."""

_NAP_SECONDS = 0.05
_DEATH_SECONDS = 5.0

Driver = TypeVar("Driver", Simulator, Launcher)


class _LocalStage(Generic[Driver]):
    def __init__(self, swarm: Driver) -> None:
        self._swarm: Driver = swarm
        self._on_links: list[Fault] = []

    @property
    def now(self) -> float:
        return self._swarm.now

    def strike(self, fault: Fault) -> None:
        swarm = self._swarm
        if fault.kind in (*PARTITIONS, *OF_LINK):
            swarm.network.partition(*self._sides(fault), one_way=fault.kind.startswith("one_way"))
        elif fault.kind in OF_FRAMES:
            self._on_links.append(fault)
            self._set_links(fault.agents)
        for agent in fault.agents:
            match fault.kind:
                case "kill" | "crash":
                    swarm.kill(agent)
                case "freeze":
                    swarm.freeze(agent)
                case "cut":
                    swarm.network.cut(agent)
                case "clock_jump":
                    swarm.jump_clock(agent, fault.amount or 0.0)
                case "device_raise" | "device_hang":
                    swarm.break_device(agent, "raise" if fault.kind == "device_raise" else "hang")

    def heal(self, fault: Fault) -> None:
        swarm = self._swarm
        if fault.kind in (*PARTITIONS, *OF_LINK):
            swarm.network.mend(*self._sides(fault), one_way=fault.kind.startswith("one_way"))
        elif fault.kind in OF_FRAMES:
            self._on_links.remove(fault)
            self._set_links(fault.agents)
        for agent in fault.agents:
            match fault.kind:
                case "kill" | "crash":
                    swarm.restart(agent)
                case "freeze":
                    swarm.thaw(agent)
                case "device_raise" | "device_hang":
                    swarm.break_device(agent, None)

    def _sides(self, fault: Fault) -> tuple[Sequence[str], Sequence[str]]:
        if fault.kind in OF_LINK:
            return fault.agents[:1], fault.agents[1:]
        return fault.agents, [name for name in self._swarm.specs if name not in fault.agents]

    def _set_links(self, agents: Sequence[str]) -> None:
        """Of two faults of one kind on an agent, the worse holds."""
        for agent in agents:
            amounts: dict[str, float] = {}
            for fault in self._on_links:
                if agent in fault.agents:
                    amounts[fault.kind] = max(amounts.get(fault.kind, 0.0), fault.amount or 0.0)
            self._swarm.network.set_faults(Faults(**amounts) if amounts else None, [agent])


class SimulatedStage(_LocalStage[Simulator]):
    def __init__(self, swarm: Simulator, session: Session) -> None:
        super().__init__(swarm)
        self._reviser = Reviser(swarm, session)
        others = (kind for kind in KINDS if kind not in ("launcher_stall", *EDITS))
        self.kinds: Sequence[Kind] = (*others, *self._reviser.kinds)

    def run_until(self, t: float) -> None:
        self._reviser.run_until(t)

    def strike(self, fault: Fault) -> None:
        (self._reviser.strike if fault.kind in EDITS else super().strike)(fault)

    def heal(self, fault: Fault) -> None:
        (self._reviser.heal if fault.kind in EDITS else super().heal)(fault)

    def can_strike(self, kind: Kind, agent: str) -> bool:
        return True


class ProcessStage(_LocalStage[Launcher]):
    kinds: Sequence[Kind] = tuple(kind for kind in KINDS if kind not in EDITS)

    def __init__(self, swarm: Launcher, sink: Sink) -> None:
        super().__init__(swarm)
        self._sink = sink
        self._measured = -USAGE_SECONDS

    def run_until(self, t: float) -> None:
        while True:
            before = self.now
            self._swarm.run_until(min(t, before + _NAP_SECONDS))
            if self.now - before > _NAP_SECONDS + STALL_SECONDS:
                self._mark_stall(before)
            if self.now - self._measured >= USAGE_SECONDS:
                self._measure()
            if self.now >= t:
                return

    def can_strike(self, kind: Kind, agent: str) -> bool:
        return kind not in ("crash", "freeze") or self._swarm.pid(agent) is not None

    def strike(self, fault: Fault) -> None:
        if fault.kind == "launcher_stall":
            time.sleep(fault.lasts or 0.0)
        elif fault.kind == "crash":
            self._crash(fault.agents)
        else:
            super().strike(fault)

    def heal(self, fault: Fault) -> None:
        if fault.kind != "crash":
            super().heal(fault)

    def _crash(self, agents: Sequence[str]) -> None:
        """Kill them behind the launcher's back, so that it has to restart them itself."""
        swarm = self._swarm
        pids = {agent: pid for agent in agents if (pid := swarm.pid(agent))}
        for pid in pids.values():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        deadline = self.now + _DEATH_SECONDS
        while self.now < deadline and any(swarm.pid(agent) == pid for agent, pid in pids.items()):
            swarm.run_until(self.now + 0.005)

    def _mark_stall(self, since: float) -> None:
        pause = {"id": f"stall at {since:.3f}", "cause": "the machine stalled"}
        self._sink("events", {"t": round(since, 6), "event": "judging_paused", **pause})
        self._sink("events", {"t": round(self.now, 6), "event": "judging_resumed", **pause})

    def _measure(self) -> None:
        import psutil  # a simulated soak has no use for it

        self._measured = self.now
        for agent in self._swarm.specs:
            if pid := self._swarm.pid(agent):
                with suppress(psutil.Error):
                    process = psutil.Process(pid)
                    usage = {"rss": process.memory_info().rss, "descriptors": process.num_fds()}
                    line = {"t": round(self.now, 6), "agent": agent, "event": "resources"}
                    self._sink("events", line | usage)
