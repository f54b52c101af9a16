"""Running one soak: a swarm, a schedule of faults, and the checker that follows its record."""

import traceback
from collections.abc import Callable, Sequence
from math import inf
from pathlib import Path

from dydcsp_agents._agent.settings import generator
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._lab.launcher.swarm import Launcher
from dydcsp_agents._lab.simulation.pace import run_one_turn
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._lab.soak.checker.checker import Checker
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.checker.oracle import warm_up
from dydcsp_agents._lab.soak.faults import Fault, check_schedule
from dydcsp_agents._lab.soak.injector import Injector, Stage
from dydcsp_agents._lab.soak.seeded import seeded_faults
from dydcsp_agents._lab.soak.stages import ProcessStage, SimulatedStage
from dydcsp_agents._scoring.session import Session

PROCESS_ALLOWANCE = 1.0
"""Seconds that a real machine may add to a promised time."""
LATEST_LINE_SECONDS = 5.0
"""In real time the checker stays this far behind, for lines that are still on their way."""

_TICK_SECONDS = 0.1


class Soak:
    """Each way to run it returns how many seconds it ran. With no `faults`, the seed chooses them."""

    def __init__(self, session: Session, faults: Sequence[Fault] | None, allowance: float) -> None:
        self.session, self.faults = session, faults
        scenario, settings = session.scenario, session.settings
        self._agents = scenario.agents
        check_schedule(faults or (), set(self._agents))
        limits = Limits.of(scenario, settings.suspect_after, allowance)
        truth = session.device is None
        self.checker = Checker(scenario, limits, seed=settings.seed, mapping=settings.mapping, truth=truth)
        if session.folder is None:
            # Only a record needs the summary, whose scores cost as much as the checker.
            session.sinks.clear()
            session.tally.scorer = None
        session.sinks.append(self.checker.add)

    def simulate(self) -> float:
        session = self.session
        with session:
            session.open()
            simulator = Simulator(session.scenario, session.settings, session.add)
            injector = self.injector(SimulatedStage(simulator, session))
            agent_period = session.scenario.period / len(self._agents)
            while simulator.now < session.duration and not session.interrupted:
                try:
                    run_one_turn(
                        injector.run_until, simulator.now, session.duration, agent_period=agent_period
                    )
                except OSError:
                    raise
                except Exception as error:
                    failure = {"event": "simulation_failed", "error": _describe(error)}
                    session.add("events", {"t": round(simulator.now, 6), **failure})
                    break
                self.checker.advance(simulator.now)
                session.tick(simulator.now, simulator.now)
            else:
                simulator.finish()
            return self.finish(simulator.now)

    def launch(self) -> float:
        warm_up()
        session = self.session
        with session:
            with Launcher(
                session.scenario, session.settings, session.add, device=session.device, faults=True
            ) as swarm:
                swarm.prepare(lambda: session.interrupted)
                if session.interrupted:
                    return 0.0
                session.open()
                swarm.start(session.duration)
                stage = ProcessStage(swarm, session.add)
                now = self.follow(stage, self.injector(stage))
            return self.finish(now)

    def injector(self, stage: Stage) -> Injector:
        session, checker, faults = self.session, self.checker, self.faults
        if faults is None:
            order = {name: index for index, name in enumerate(self._agents)}
            neighbours = {
                a: sorted(b, key=order.__getitem__) for a, b in checker.situation.neighbours.items()
            }
            if isinstance(session.scenario, AllocationScenario) and session.scenario.jobs:
                neighbours = {a: [b for b in order if b != a] for a in order}  # a job may link any two
            random = generator(session.settings.seed, "faults")
            faults = seeded_faults(neighbours, stage.kinds, session.duration, checker.limits, random)
        session.add("events", {"t": 0.0, "event": "soak_started", "allowance": checker.limits.allowance})
        possible = [fault for fault in faults if fault.kind in stage.kinds and fault.at < session.duration]
        return Injector(stage, possible, self._agents, session.add)

    def follow(self, stage: Stage, injector: Injector, heard: Callable[[], float] = lambda: inf) -> float:
        """Run in real time. `heard` tells up to when every line has come, where that is known."""
        session = self.session
        now = settled = 0.0
        while now < session.duration and not session.interrupted:
            injector.run_until(min(now + _TICK_SECONDS, session.duration))
            now = min(stage.now, session.duration)
            # After a stall, the agents' backlogs are read before that time is judged.
            settled = min(now - LATEST_LINE_SECONDS, heard(), settled + max(1.0, (now - settled) / 10))
            self.checker.advance(settled)
            session.tick(now, settled)
        return now

    def finish(self, now: float) -> float:
        self.checker.finish(now)
        self.session.finish(now)
        return now


def _describe(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
