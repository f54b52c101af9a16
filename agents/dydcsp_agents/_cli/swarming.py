"""What the commands that start a swarm have in common."""

import argparse
import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from dydcsp._files.text import FilePath
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._cli.arguments import add_json, add_logging, count, seconds
from dydcsp_agents._cli.output import complain, print_json, warn
from dydcsp_agents._cli.progress import Progress, progress_of
from dydcsp_agents._cli.report import describe
from dydcsp_agents._formats.record.format import Mode
from dydcsp_agents._log import EventLog, configure_logging
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._scoring.summary import Summary
from dydcsp_agents._unblocking import unblocked_stderr


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--duration", metavar="S", type=seconds, help="seconds to run (default: the scenario's)")
    add("--seed", metavar="N", type=int, default=0, help="seeds the noise and the agents (default: 0)")
    add_settings(parser)
    add("--loop", action="store_true", help="repeat the scenario's world for as long as --duration lasts")
    add("--record", metavar="DIR", help="write a record to this folder")
    add("--overwrite", action="store_true", help="replace a record that is already there")
    add_json(parser)
    add_logging(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--mapping", type=int, choices=(1, 2), default=2, help="the paper's Mapping I or II (default: 2)")
    add(
        "--suspect-after",
        metavar="N",
        type=count,
        default=Settings.suspect_after,
        help="give up a silent neighbour within N periods (default: %(default)s)",
    )


def settings_of(arguments: argparse.Namespace, *, loop: bool) -> Settings:
    return Settings(
        seed=arguments.seed, mapping=arguments.mapping, suspect_after=arguments.suspect_after, loop=loop
    )


def session_of(
    arguments: argparse.Namespace, file: FilePath, mode: Mode, device: str | None = None
) -> Session:
    return Session(
        file,
        settings_of(arguments, loop=arguments.loop),
        mode,
        duration=arguments.duration,
        record=arguments.record,
        overwrite=arguments.overwrite,
        device=device,
    )


def conduct(
    arguments: argparse.Namespace,
    session: Session,
    drive: Callable[[Session], Summary],
    shown: AbstractContextManager[Progress] | None = None,
) -> int:
    """Show the run as it goes, print its summary, and return the exit code."""
    if warning := session.mapping_warning():
        warn(warning)
    # Only a simulation can afford to wait for the reader of its log.
    stderr = nullcontext() if session.mode == "simulate" else unblocked_stderr(json=arguments.log_json)
    with (
        stderr,
        interruptible(session) as signals,
        shown or progress_of(session, json=arguments.log_json) as progress,
    ):
        configure_logging(json=arguments.log_json, level=arguments.log_level, write=progress.write)
        session.sinks.append(EventLog(arguments.log_level, sensors=not session.tally.is_allocation))
        session.watchers.append(progress.update)
        summary = drive(session)
    if arguments.json:
        print_json(summary.to_json())
    else:
        print(describe(summary, session, record=None if session.record_failure else arguments.record))
    if session.record_failure:
        complain(session.record_failure)
    return 128 + signals[0] if signals else int(bool(session.record_failure))


@contextmanager
def interruptible(session: Session) -> Iterator[list[int]]:
    """Turn a request to end into an orderly stop, and yield the signals that came."""
    received: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        session.interrupted = True

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
