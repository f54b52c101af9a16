"""Running one soak: a swarm, a schedule of faults, and the checker that follows its record."""

import traceback
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Literal

from dydcsp_agents._log import configure_logging, structlog
from dydcsp_agents._node.settings import Settings, generator
from dydcsp_agents._record.session import FilePath, Session
from dydcsp_agents._scenario.model import AllocationScenario, Scenario
from dydcsp_agents._simulation.simulator import Simulator
from dydcsp_agents._soak.checker.checker import Checker
from dydcsp_agents._soak.checker.limits import Limits
from dydcsp_agents._soak.checker.oracle import warm_up
from dydcsp_agents._soak.faults import Fault, check_schedule
from dydcsp_agents._soak.injector import Injector, Stage
from dydcsp_agents._soak.report import SoakReport, Totals
from dydcsp_agents._soak.script import read_script
from dydcsp_agents._soak.seeded import seeded_faults
from dydcsp_agents._soak.stages import ProcessStage, SimulatedStage
from dydcsp_agents._swarm.swarm import Swarm

PROCESS_ALLOWANCE = 1.0
"""Seconds that a real machine may add to a promised time."""
LATEST_LINE_SECONDS = 5.0
"""In real time the checker stays this far behind, for lines that are still on their way."""

_TICK_SECONDS = 0.1
_AGENT_PERIODS_A_TICK = 500


def soak(
    scenario: Scenario | FilePath,
    *,
    duration: float | None = None,
    seed: int = 0,
    simulated: bool = False,
    schedule: Iterable[Fault] | FilePath | None = None,
    mapping: Literal[1, 2] = 2,
    suspect_after: int = 20,
    record: FilePath | None = None,
    overwrite: bool = False,
) -> SoakReport:
    """Run a scenario, or a scenario file, under faults, and check the promises.

    `schedule` is a list of faults or a schedule file; without one, the seed chooses them. The other options
    are those of `dydcsp soak`. Bad input raises `InputError`. A broken promise raises nothing: see `passed`.
    """
    settings = Settings(seed=seed, mapping=mapping, suspect_after=suspect_after, loop=True)
    session = Session(scenario, settings, "soak", duration=duration, record=record, overwrite=overwrite)
    if isinstance(schedule, str | PathLike):
        schedule = read_script(schedule, agents_of(session.scenario)).faults
    if not structlog.is_configured():
        configure_logging(json=False, level="error")
    run = Soak(session, None if schedule is None else list(schedule), 0 if simulated else PROCESS_ALLOWANCE)
    totals = Totals()
    totals.add(seed, run.simulate() if simulated else run.launch(), run.checker)
    return totals.report()


def agents_of(scenario: Scenario) -> list[str]:
    if isinstance(scenario, AllocationScenario):
        return list(scenario.problem.agents)
    return [sensor.name for sensor in scenario.sensors]


class Soak:
    """Each way to run it returns how many seconds it ran. With no `faults`, the seed chooses them."""

    def __init__(
        self, session: Session, faults: Sequence[Fault] | None, allowance: float, *, truth: bool = True
    ) -> None:
        self.session, self._faults = session, faults
        scenario, settings = session.scenario, session.settings
        self._agents = agents_of(scenario)
        check_schedule(faults or (), set(self._agents))
        limits = Limits.of(scenario, settings.suspect_after, allowance)
        truth = truth and session.device is None
        self.checker = Checker(scenario, limits, seed=settings.seed, mapping=settings.mapping, truth=truth)
        self._truth = truth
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
            injector = self.injector(SimulatedStage(simulator))
            stride = session.scenario.period * _AGENT_PERIODS_A_TICK / len(self._agents)
            while simulator.now < session.duration and not session.interrupted:
                try:
                    injector.run_until(min(simulator.now + stride, session.duration))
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
            with Swarm(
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
        session, checker, faults = self.session, self.checker, self._faults
        if faults is None:
            order = {name: index for index, name in enumerate(self._agents)}
            neighbours = {
                a: sorted(b, key=order.__getitem__) for a, b in checker.situation.neighbours.items()
            }
            random = generator(session.settings.seed, "faults")
            faults = seeded_faults(neighbours, stage.kinds, session.duration, checker.limits, random)
        terms = {"allowance": checker.limits.allowance, "truth": self._truth}
        session.add("events", {"t": 0.0, "event": "soak_started", **terms})
        possible = [fault for fault in faults if fault.kind in stage.kinds and fault.at < session.duration]
        return Injector(stage, possible, self._agents, session.add)

    def follow(self, stage: Stage, injector: Injector, lag: float = LATEST_LINE_SECONDS) -> float:
        """Run in real time."""
        session = self.session
        now = settled = 0.0
        while now < session.duration and not session.interrupted:
            injector.run_until(min(now + _TICK_SECONDS, session.duration))
            now = min(stage.now, session.duration)
            # After a stall, the agents' backlogs are read before that time is judged.
            settled = min(now - lag, settled + 5 * _TICK_SECONDS)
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
