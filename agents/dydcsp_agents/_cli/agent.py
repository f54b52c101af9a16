"""Run one agent from its folder, until it is stopped.

It needs nothing but the folder that `deploy init` wrote for it, and takes up
changes to that folder while it runs. With no --device it senses the scenario's
simulated world. On SIGTERM it first hands its work over to its neighbours.
The log is JSON when it does not go to a terminal.

example:
  dydcsp agent site/r0c0 --device my_radar:connect
"""

import argparse
import os
import sys
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._cli.arguments import add_logging
from dydcsp_agents._cli.output import complain, speak_json
from dydcsp_agents._errors import RunError
from dydcsp_agents._host.deployed_agent import DeployedAgent
from dydcsp_agents._host.device import split_reference
from dydcsp_agents._host.exit import exit_now
from dydcsp_agents._host.helpers import agent_loop
from dydcsp_agents._host.metrics import metrics_address
from dydcsp_agents._host.service import serve
from dydcsp_agents._log import configure_logging
from dydcsp_agents._unblocking import unblock
from dydcsp_transport.addresses import split_address
from dydcsp_transport.errors import TransportError


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", metavar="BUNDLE", type=Path, help="the agent's own folder")
    add("--device", metavar="MODULE:FACTORY", help="call FACTORY(agent_name) for the hardware")
    add("--state", metavar="DIR", type=Path, help="where jobs outlive a restart (default: $STATE_DIRECTORY)")
    add("--readings", metavar="FILE", type=Path, help="add each reading to this table, for replay")
    add("--bind", metavar="HOST:PORT", help="listen here, whatever the folder says")
    add("--metrics", metavar="[HOST:]PORT", help="serve Prometheus metrics (default host: 127.0.0.1)")
    add_logging(parser, level="info")


def execute(arguments: argparse.Namespace) -> int:
    json = arguments.log_json or not sys.stderr.isatty()
    speak_json(json)
    configure_logging(json=json, level=arguments.log_level)
    if arguments.device is not None:
        split_reference(arguments.device)
    if arguments.bind is not None:
        try:
            split_address(arguments.bind)
        except TransportError as error:
            raise InputError(f"--bind: {error}") from None
    metrics = None if arguments.metrics is None else metrics_address(arguments.metrics)
    # systemd lists a unit's state directories there, between colons.
    state = arguments.state or os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    agent = DeployedAgent(
        arguments.bundle,
        device=arguments.device,
        bind=arguments.bind,
        state=Path(state) if state else None,
        log_level=arguments.log_level,
        readings=arguments.readings,
    )
    unblock("stdout", json=json)
    unblock("stderr", json=json)
    # A thread that the device has left running would keep Python from exiting.
    try:
        agent_loop().run_until_complete(serve(agent, metrics))
    except (InputError, RunError) as error:
        complain(str(error))
        exit_now(2 if isinstance(error, InputError) else 1)
    exit_now(0)
