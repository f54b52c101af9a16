"""Record a deployed swarm, or watch it on the dashboard.

It asks the agents for their lines with the operator's key, and writes an
ordinary record that `dydcsp view` replays. The swarm never waits for it.

example:
  dydcsp record site --out monday --duration 600
  dydcsp record site --dashboard
"""

import argparse
import math
from functools import partial
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._cli import run, swarming
from dydcsp_agents._cli.arguments import add_json, add_logging, seconds
from dydcsp_agents._formats.bundle.deployment import read_deployment
from dydcsp_agents._formats.record.writer import refuse_existing
from dydcsp_agents._operator.client.recorder import Recorder, drive_recorder
from dydcsp_agents._scoring.session import Session


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the folder that deploy init wrote")
    add("--out", "--record", dest="record", metavar="DIR", help="write the record to this folder")
    add("--overwrite", action="store_true", help="replace a record that is already there")
    add("--duration", metavar="S", type=seconds, help="seconds to record (default: until Ctrl-C)")
    run.add_dashboard(parser)
    add_json(parser)
    add_logging(parser)


def execute(arguments: argparse.Namespace) -> int:
    deployment = read_deployment(arguments.folder)
    if arguments.record is None and not arguments.dashboard and arguments.dashboard_port is None:
        raise InputError("say where the record goes with --out DIR, or watch it with --dashboard")
    if arguments.record is not None and not arguments.overwrite:
        refuse_existing(Path(arguments.record))
    with Recorder(deployment) as recorder:
        session = Session(
            recorder.scenario,
            deployment.settings,
            "deployment",
            record=arguments.record,
            overwrite=arguments.overwrite,
            device=recorder.device,
        )
        session.duration = arguments.duration or math.inf
        with run.offering_dashboard(arguments, session, arguments.folder.resolve().name):
            code = swarming.conduct(arguments, session, partial(drive_recorder, recorder))
    # With no set end, a signal is how a recording is meant to stop.
    return 0 if session.is_endless else code
