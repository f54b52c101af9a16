"""Running a scenario from start to end, with one process an agent."""

import time
import warnings
from collections.abc import Callable
from math import inf
from typing import Literal

from dydcsp._errors import InputError
from dydcsp._files.text import FilePath
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._host.device import DeviceFactory
from dydcsp_agents._lab.launcher.swarm import Launcher
from dydcsp_agents._log import EventLog, logging_for_a_library, structlog
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._scoring.summary import Summary

TICK_SECONDS = 0.05
LATEST_LINE_SECONDS = 2.0
"""Scoring stays this far behind, for lines that are still on their way."""
LAST_SCORING_SECONDS = 1.0
"""After an interruption, what cannot be scored in this time is left out of the scores."""


def run(
    scenario: Scenario | FilePath,
    *,
    device: DeviceFactory | str | None = None,
    duration: float | None = None,
    seed: int = 0,
    mapping: Literal[1, 2] = 2,
    suspect_after: int = 20,
    loop: bool = False,
    record: FilePath | None = None,
    overwrite: bool = False,
) -> Summary:
    """Run a scenario, or a scenario file, in real time, with one process an agent on loopback.

    The options are those of `dydcsp run`. `device` is "MODULE:FACTORY", or a factory that the agents'
    processes can import by its name. Bad input raises `InputError`, and a swarm that cannot start `RunError`.
    """
    settings = Settings(seed=seed, mapping=mapping, suspect_after=suspect_after, loop=loop)
    reference = reference_to(device)
    session = Session(
        scenario, settings, "run", duration=duration, record=record, overwrite=overwrite, device=reference
    )
    if warning := session.mapping_warning():
        warnings.warn(warning, stacklevel=2)
    session.sinks.append(EventLog("error"))
    with logging_for_a_library("warning"):
        return drive_swarm(session)


def reference_to(factory: DeviceFactory | str | None) -> str | None:
    if factory is None or isinstance(factory, str):
        return factory
    module, name = getattr(factory, "__module__", None), getattr(factory, "__qualname__", "<unnamed>")
    if module in (None, "__main__") or "<" in name:
        raise InputError(
            f"each agent's process imports the device factory, so {factory!r} must stand at the top level "
            "of a module other than the main script"
        )
    return f"{module}:{name}"


def drive_swarm(session: Session, meddle: Callable[[Launcher], None] = lambda _: None) -> Summary:
    """`meddle` gets the swarm many times a second."""
    with session:
        with Launcher(
            session.scenario,
            session.settings,
            session.add,
            device=session.device,
            readings=session.readings_file,
        ) as swarm:
            swarm.prepare(lambda: session.interrupted)
            if session.interrupted:
                return session.finish(0.0)
            session.open()
            swarm.start(session.duration)
            now = settled = 0.0
            while now < session.duration and not session.interrupted:
                swarm.run_until(min(now + TICK_SECONDS, session.duration))
                now = min(swarm.now, session.duration)
                # After the launcher has stalled, it reads the agents' backlogs before it scores that time.
                settled = _score(session, settled, min(now - LATEST_LINE_SECONDS, settled + 1.0))
                session.tick(now, settled)
                meddle(swarm)
        return _finish(session, settled, now)


def _score(session: Session, scored: float, until: float) -> float:
    """Score for one tick of the wall clock at most, since a crowd can take longer to score than to run."""
    tick_ends = time.monotonic() + TICK_SECONDS
    while scored < until and time.monotonic() < tick_ends:
        scored = min(scored + session.scenario.period, until)
        session.tally.advance(scored)
    return scored


def _finish(session: Session, scored: float, now: float) -> Summary:
    give_up_at = inf
    while scored < now and time.monotonic() < give_up_at:
        scored = _score(session, scored, now)
        session.tick(now, scored)
        if session.interrupted:
            give_up_at = min(give_up_at, time.monotonic() + LAST_SCORING_SECONDS)
    if scored < now:
        structlog.get_logger().warning("scoring_cut_short", agent=None, scored_until=round(scored, 3))
    return session.finish(now, scored=scored)
