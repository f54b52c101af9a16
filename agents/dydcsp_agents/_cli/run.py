"""Run a scenario in real time, with one process an agent.

The agents talk over ZeroMQ on loopback. They sense the scenario's simulated
world, or with --device your own hardware. Ctrl-C stops them and keeps the
record.

example:
  dydcsp run configs/table1-2x3.yaml --duration 20 --record out
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from dydcsp_agents._cli import swarming
from dydcsp_agents._cli.browser import open_page
from dydcsp_agents._lab.launcher.run import drive_swarm
from dydcsp_agents._log import structlog, write_to_stderr
from dydcsp_agents._operator.dashboard.server import serve
from dydcsp_agents._scoring.session import Session


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an allocation file or a sensor file")
    parser.add_argument(
        "--device", metavar="MODULE:FACTORY", help="call FACTORY(agent_name) in each process for its hardware"
    )
    add_options(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    swarming.add_options(parser)
    add_dashboard(parser)


def add_dashboard(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dashboard", action="store_true", help="serve a live page on loopback")
    parser.add_argument(
        "--dashboard-port", metavar="PORT", type=int, help="serve it on this port (default: any that is free)"
    )


def execute(arguments: argparse.Namespace) -> int:
    session = swarming.session_of(arguments, arguments.file, "run", arguments.device)
    with offering_dashboard(arguments, session, Path(arguments.file).stem):
        return swarming.conduct(arguments, session, drive_swarm)


@contextmanager
def offering_dashboard(
    arguments: argparse.Namespace, session: Session, title: str, *, browse: bool = False
) -> Iterator[None]:
    with ExitStack() as stack:
        if browse or arguments.dashboard or arguments.dashboard_port is not None:
            if session.folder is None:
                # The page takes its title from the folder's name.
                scratch = stack.enter_context(TemporaryDirectory(prefix="dydcsp-"))
                session.folder = Path(scratch, title.strip("."))
            session.followers.append(partial(_dashboard, arguments, browse))
        yield


@contextmanager
def _dashboard(arguments: argparse.Namespace, browse: bool, folder: Path) -> Iterator[None]:
    with serve(folder, port=arguments.dashboard_port or 0) as url:
        if arguments.log_json:
            structlog.get_logger().warning("dashboard_started", agent=None, url=url)
        else:
            write_to_stderr(f"The dashboard is at {url}")
        if browse:
            open_page(url)
        yield
