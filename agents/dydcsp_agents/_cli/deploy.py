"""Write a folder for each agent's host, and look after their keys.

Running `init` again keeps the keys and says what changed. Agents that are
running take up their folder's changes by themselves.

example:
  dydcsp deploy init field.yaml --hosts hosts.yaml --out site
  dydcsp deploy rekey site r0c1
  dydcsp deploy revoke site r0c1
"""

import argparse
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dydcsp._errors import InputError
from dydcsp_agents._cli.arguments import add_action, add_json, count
from dydcsp_agents._cli.output import print_json, warn
from dydcsp_agents._cli.report import counted
from dydcsp_agents._formats.bundle.deployment import Placement, is_deployment, read_deployment
from dydcsp_agents._formats.scenario.links import check_links
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._operator.provision import provision
from dydcsp_agents._operator.provision.changes import changes_of
from dydcsp_agents._operator.provision.rollout import INVENTORY_FILE, PLAYBOOK_FILE
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._text import printable

ANSIBLE_FORKS, MOST_FORKS = 5, 100
"""Ansible works on five hosts at a time unless told otherwise, and takes a process for each."""
MOST_AGENTS_SHOWN = 40


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        subparser = add_action(actions, name, summary, f"dydcsp deploy {name} {example}")
        add_json(subparser)
        return subparser

    add = action("init", "write or update DIR", "field.yaml --hosts hosts.yaml --out site").add_argument
    add("file", metavar="FILE", help="an allocation file or a sensor file")
    add("--hosts", metavar="HOSTS", required=True, help='YAML: A1: {address: "sensor-1.example:7000"}')
    add("--out", metavar="DIR", type=Path, required=True, help="the folder that holds the deployment")
    add("--seed", metavar="N", type=int, help="as for run (default: as last time, or 0)")
    add("--mapping", type=int, choices=(1, 2), help="as for run (default: as last time, or 2)")
    add("--suspect-after", metavar="N", type=count, help="as for run (default: as last time, or 20)")
    add("--plain-text", action="store_true", help="use no keys: anyone on the network can watch and steer")

    add = action("rekey", "replace keys, or let a revoked agent back in", "site r0c1").add_argument
    add("folder", metavar="DIR", type=Path, help="the folder that init wrote")
    add("agents", metavar="AGENT", nargs="*", help="the agents that get a new key")
    add("--operator", action="store_true", help="replace operator.key, which may watch")
    add("--control", action="store_true", help="replace control.key, which may also change things")

    add = action("revoke", "shut agents out of the swarm", "site r0c1").add_argument
    add("folder", metavar="DIR", type=Path, help="the folder that init wrote")
    add("agents", metavar="AGENT", nargs="+", help="the agents whose keys are no longer admitted")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.action == "init":
        outcome = _initialise(arguments)
    elif arguments.action == "revoke":
        outcome = provision.revoke(arguments.folder, arguments.agents)
    elif arguments.agents or arguments.operator or arguments.control:
        outcome = provision.rekey(
            arguments.folder, arguments.agents, operator=arguments.operator, control=arguments.control
        )
    else:
        raise InputError("name the agents that get a new key, or pass --operator or --control")
    report = changes_of(outcome)
    for name, backup in report["backups"].items():
        warn(f"{outcome.after.folder / name} was not as dydcsp wrote it; your version is now {backup}")
    if arguments.json:
        print_json(report)
    else:
        print("\n".join(map(printable, _describe(report, outcome.before.agents if outcome.before else {}))))
    return 0


def _initialise(arguments: argparse.Namespace) -> provision.Outcome:
    given = {key: getattr(arguments, key) for key in ("seed", "mapping", "suspect_after")}
    options = {key: value for key, value in given.items() if value is not None}
    # With another origin, every sensor of a geographic field would move on the plane.
    before = read_deployment(arguments.out).scenario if is_deployment(arguments.out) else None
    origin = before.origin if isinstance(before, SensorScenario) else None
    scenario = read_scenario(arguments.file, origin=origin)
    check_links(scenario, options.get("mapping", 2), arguments.file)
    outcome = provision.initialise(
        scenario, arguments.hosts, arguments.out, options, plain_text=arguments.plain_text
    )
    if warning := Session(scenario, outcome.after.settings, "deployment").mapping_warning():
        warn(warning)
    if isinstance(scenario, AllocationScenario) and scenario.jobs:
        warn(f"{arguments.file}: a deployment is not given the listed jobs; use `dydcsp job submit`")
    if arguments.plain_text:
        warn("in plain text, anyone who can reach an agent's port can watch and steer the swarm")
    return outcome


def _describe(report: dict[str, Any], before: Mapping[str, Placement]) -> Iterator[str]:
    folder, agents = Path(report["folder"]), report["agents"]
    playbook = shlex.join(
        ["ansible-playbook", "-i", str(folder / INVENTORY_FILE), str(folder / PLAYBOOK_FILE)]
    )
    if len(agents) > ANSIBLE_FORKS:
        playbook += f" --forks {min(len(agents), MOST_FORKS)}"
    if report["created"]:
        yield f"Wrote {folder}, with a folder for each of {counted(len(agents), 'agent')}."
        for name, agent in agents.items():
            if Path(agent["folder"]).name != name:
                yield f"  {name} is in {agent['folder']}"
        yield f"Run one here:  dydcsp agent {shlex.quote(next(iter(agents.values()))['folder'])}"
        yield f"Roll out all:  put the dydcsp wheel in {folder / 'wheels'}, then {playbook}"
        return
    rows = [f"{name}: {', '.join(agent['changes'])}" for name, agent in agents.items() if agent["changes"]]
    unchanged = len(agents) - len(rows)
    if len(rows) > MOST_AGENTS_SHOWN:
        rows[MOST_AGENTS_SHOWN:] = [f"and {len(rows) - MOST_AGENTS_SHOWN:,} more, which --json lists"]
    rows += [f"{name}: removed, and no longer admitted; its folder is left" for name in report["removed"]]
    if not (rows or report["changes"] or report["written"]):
        yield f"Nothing changed in {folder}."
        return
    yield f"Updated {folder}:"
    yield from (f"  {row}" for row in (*report["changes"], *rows))
    yield from (f"  {name} written" for name in report["written"] if "/" not in name)
    if unchanged:
        yield f"  {counted(unchanged, 'agent')} unchanged"
    for name in report["removed"][:MOST_AGENTS_SHOWN]:
        yield f"To stop {name}:  {_how_to_stop(before[name])}"
    if report["next_action"]:
        yield f"To tell the hosts:  {playbook} -e dydcsp_action={report['next_action']}"


def _how_to_stop(placement: Placement) -> str:
    port = ["-p", str(placement.ssh_port)] if placement.ssh_port else []
    login = "@".join(filter(None, (placement.ssh_user, placement.ssh_host)))
    return shlex.join(["ssh", *port, login, "sudo", "systemctl", "disable", "--now", placement.unit])
