"""Check that your own device driver does what an agent expects.

It opens the device, runs each of the agent's operations a few times, gives it a
job if it takes them, and closes it. Real hardware will move. The exit code is 1
if a check fails.

example:
  dydcsp device check my_radar:connect site/r0c0
  dydcsp device check my_radar:connect field.yaml --agent r0c0
  sudo dydcsp device check my_radar:connect /etc/dydcsp/r0c0 --sandbox
"""

import argparse
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import NoReturn

from dydcsp._allocation.rules import quote, suggest
from dydcsp._errors import InputError
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._cli.arguments import add_action, add_json, count, seconds
from dydcsp_agents._cli.output import print_json
from dydcsp_agents._formats.bundle.bundle import read_bundle
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._host.device import split_reference
from dydcsp_agents._host.device_check.check import check_device
from dydcsp_agents._host.device_check.sandbox import run_in_sandbox
from dydcsp_agents._host.exit import exit_now
from dydcsp_agents._host.helpers import agent_loop
from dydcsp_agents._text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    check = add_action(actions, "check", "try a driver", "dydcsp device check my_radar:connect site/r0c0")
    add = check.add_argument
    add("device", metavar="MODULE:FACTORY", help="as for --device")
    add("source", metavar="FILE", type=Path, help="an agent's folder, or an allocation file or sensor file")
    add("--agent", metavar="NAME", help="the agent of that file (default: its first)")
    add("--rounds", metavar="N", type=count, default=5, help="calls for each operation (default: 5)")
    add(
        "--timeout",
        metavar="S",
        type=seconds,
        default=10.0,
        help="the most that a step may take (default: 10)",
    )
    add("--data", metavar="JSON", help="the job.data that perform and cost are given (default: null)")
    add("--sandbox", action="store_true", help="run it with the user and limits of the agent's systemd unit")
    add_json(check)


def execute(arguments: argparse.Namespace) -> int:
    split_reference(arguments.device)
    spec = _spec_of(arguments.source, arguments.agent)
    try:
        data = json.loads(arguments.data or "null")
    except (ValueError, RecursionError) as error:
        raise InputError(f"--data: not valid JSON: {error}") from None
    if arguments.sandbox:
        return run_in_sandbox(arguments.source, _again(arguments))
    return _check(arguments, spec, data)


def _check(arguments: argparse.Namespace, spec: AgentSpec, data: object) -> NoReturn:
    checking = check_device(
        arguments.device, spec, rounds=arguments.rounds, patience=arguments.timeout, data=data
    )
    with redirect_stdout(sys.stderr):
        findings = agent_loop().run_until_complete(checking)
    passed = all(finding.verdict != "failed" for finding in findings)
    if arguments.json:
        print_json({"agent": spec.name, "passed": passed, "checks": [each._asdict() for each in findings]})
    else:
        for check, verdict, detail in findings:
            print(f"{verdict:8} {check:8} {printable(detail)}")
        print(printable(f"{arguments.device} is {'fit' if passed else 'not fit'} to drive {spec.name}."))
    # A thread that the device has left running would keep Python from exiting.
    exit_now(0 if passed else 1)


def _again(arguments: argparse.Namespace) -> list[str]:
    """The same check, for the unit to run in its own folder."""
    options = {"rounds": arguments.rounds, "timeout": arguments.timeout, "data": arguments.data}
    flags = [f"--{name}={value}" for name, value in options.items() if value] + ["--json"] * arguments.json
    return ["dydcsp", "device", "check", arguments.device, ".", *flags]


def _spec_of(source: Path, agent: str | None) -> AgentSpec:
    if source.is_dir():
        spec = read_bundle(source).spec
        specs = {spec.name: spec}
    else:
        # A sensor host has no YAML reader.
        from dydcsp_agents._formats.scenario.read import read_scenario

        specs = specs_of(read_scenario(source))
    if agent is not None and agent not in specs:
        raise InputError(f"{source}: there is no agent {quote(agent)}{suggest(agent, specs)}")
    return next(iter(specs.values())) if agent is None else specs[agent]
