"""Show how each agent of a deployment is doing.

It asks the agents themselves, with the operator's key. The exit code is 1 if
any is down.

example:
  dydcsp status site
  dydcsp status site --dashboard
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dydcsp_agents._cli.arguments import add_json, seconds
from dydcsp_agents._cli.output import print_json
from dydcsp_agents._cli.report import counted, why_unserved
from dydcsp_agents._formats.bundle.deployment import read_deployment
from dydcsp_agents._operator.client.status import status_of
from dydcsp_agents._text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the folder that deploy init wrote")
    add("--timeout", metavar="S", type=seconds, default=3.0, help="seconds to wait for an agent (default: 3)")
    add("--dashboard", action="store_true", help="serve a live page on loopback instead, until Ctrl-C")
    add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    if arguments.dashboard:
        from dydcsp_agents._cli import record

        parser = argparse.ArgumentParser()
        record.configure(parser)
        flags = ["--dashboard", "--json"] if arguments.json else ["--dashboard"]
        return record.execute(parser.parse_args([*flags, "--", str(arguments.folder)]))
    report = status_of(read_deployment(arguments.folder), arguments.timeout)
    if arguments.json:
        print_json(report)
    else:
        print("\n".join(_describe(report)))
    return 1 if report["down"] else 0


def _describe(report: dict[str, Any]) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [("AGENT", "ADDRESS", "STATUS", "OPERATION", "UNREACHABLE", "TASKS")]
    notes = []
    for name, agent in report["agents"].items():
        cells = agent["operation"], ", ".join(agent["unreachable"]), ", ".join(agent["tasks"])
        rows.append((name, agent["address"], agent["status"], *(cell or "-" for cell in cells)))
        notes += [f"{name}: {note}" for note in agent["notes"]]
        notes += [f"{name} has shed {why_unserved(shed)}" for shed in agent["unserved"]]
    table = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    rehearsing = sum(agent.get("device", "") is None for agent in report["agents"].values())
    yield ""
    yield f"{report['up']:,} of {counted(len(report['agents']), 'agent')} up" + (
        f", {rehearsing:,} of them in the simulated world" if rehearsing else ""
    )
    yield from map(printable, notes)
