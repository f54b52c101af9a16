"""Simulating a scenario from start to end."""

import gc
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Literal

from dydcsp._files.text import FilePath
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._lab.simulation.huge_pages import gather_into_huge_pages
from dydcsp_agents._lab.simulation.pace import run_one_turn
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._scoring.summary import Summary

LARGE_SWARM = 500
"""Agents. Fewer gain nothing from huge pages."""


def simulate(
    scenario: Scenario | FilePath,
    *,
    duration: float | None = None,
    seed: int = 0,
    mapping: Literal[1, 2] = 2,
    suspect_after: int = 20,
    loop: bool = False,
    record: FilePath | None = None,
    overwrite: bool = False,
) -> Summary:
    """Run a scenario, or a scenario file, in virtual time. The same seed gives the same result.

    The options are those of `dydcsp simulate`. Bad input raises `InputError`.
    """
    settings = Settings(seed=seed, mapping=mapping, suspect_after=suspect_after, loop=loop)
    session = Session(scenario, settings, "simulate", duration=duration, record=record, overwrite=overwrite)
    if warning := session.mapping_warning():
        warnings.warn(warning, stacklevel=2)
    return drive_simulator(session)


def drive_simulator(session: Session) -> Summary:
    with session, _seldom_collecting():
        session.open()
        simulator = Simulator(
            session.scenario, session.settings, session.add, states=session.folder is not None
        )
        period, agents = session.scenario.period, len(simulator.specs)
        gather_at = period if agents >= LARGE_SWARM else inf
        while simulator.now < session.duration and not session.interrupted:
            if simulator.now >= gather_at:
                gather_into_huge_pages()
                gather_at *= 2  # Memory grows ever more slowly.
            run_one_turn(simulator.run_until, simulator.now, session.duration, agent_period=period / agents)
            session.tick(simulator.now, simulator.now)
        simulator.finish()
        return session.finish(simulator.now)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The collector's walks over every agent find almost nothing, and take a sixth of a large run."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
