"""Give a deployed swarm a job, cancel one, or list them.

Submitting and cancelling take the site's control.key.

example:
  dydcsp job submit site order-17 --any 2 --of carry --data '{"to": "B4"}' --wait
  dydcsp job list site
"""

import argparse
import asyncio
import json
from collections.abc import Iterator
from typing import Any

from dydcsp_agents._cli.arguments import add_action, add_json, add_site, count
from dydcsp_agents._cli.output import print_json
from dydcsp_agents._operator.client.handle import Swarm, connect
from dydcsp_agents._operator.client.news import JobStatus
from dydcsp_agents._text import printable

_ORDER = ("running", "waiting", "failed", "cancelled", "done")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    submit = add_action(
        actions,
        "submit",
        "hand in a job, and return once it is safely stored",
        "dydcsp job submit site order-17 --any 2 --of carry,r1.lift --wait",
    )
    cancel = add_action(actions, "cancel", "stop a job", "dydcsp job cancel site order-17")
    listing = add_action(actions, "list", "show the jobs, and why any waits", "dydcsp job list site --json")
    for each in (submit, cancel, listing):
        add_site(each)
        add_json(each)
    for each in (submit, cancel):
        each.add_argument("name", metavar="NAME", help="the job's name, which no other job may have")
    add = submit.add_argument
    add("--any", metavar="K", type=count, required=True, help="how many agents it takes")
    add(
        "--of",
        metavar="OPERATIONS",
        type=_operations,
        action="extend",
        required=True,
        help="AGENT.OPERATION, or OPERATION for every agent that has it; several are separated by commas",
    )
    add("--priority", metavar="P", type=float, default=0, help="higher is more important (default: 0)")
    add("--value", metavar="V", type=float, default=1, help="its worth within its priority (default: 1)")
    add("--data", metavar="JSON", type=_json, help="what the members get as job.data")
    add("--wait", action="store_true", help="wait for its end; the exit code is 1 unless it is done")


def execute(arguments: argparse.Namespace) -> int:
    async def act() -> int:
        async with connect(arguments.site) as swarm:
            return await {"submit": _submit, "cancel": _cancel, "list": _list}[arguments.action](
                swarm, arguments
            )

    return asyncio.run(act())


async def _submit(swarm: Swarm, arguments: argparse.Namespace) -> int:
    terms = {key: getattr(arguments, key) for key in ("any", "of", "priority", "value", "data")}
    job = await swarm.submit(arguments.name, **terms)
    status = await job.wait() if arguments.wait else job.status
    _show(status, arguments)
    return 1 if arguments.wait and status.state != "done" else 0


async def _cancel(swarm: Swarm, arguments: argparse.Namespace) -> int:
    _show(await swarm.cancel(arguments.name), arguments)
    return 0


async def _list(swarm: Swarm, arguments: argparse.Namespace) -> int:
    jobs = await swarm.jobs()
    if arguments.json:
        print_json({"jobs": {name: _report(status) for name, status in jobs.items()}})
    else:
        print("\n".join(_table(jobs)) if jobs else "There are no jobs.")
    return 0


def _show(status: JobStatus, arguments: argparse.Namespace) -> None:
    if arguments.json:
        print_json({"job": status.name, **_report(status)})
        return
    note = status.error or status.reason
    print(printable(f"{status.name}: {status.state}" + (f": {note}" if note else "")))
    for agent, result in (status.results or {}).items():
        print(printable(f"  {agent}: {json.dumps(result, ensure_ascii=False)}"))


def _report(status: JobStatus) -> dict[str, Any]:
    return {key: value for key, value in status.to_json().items() if key not in ("type", "time", "job")}


def _table(jobs: dict[str, JobStatus]) -> Iterator[str]:
    rows = [("JOB", "STATE", "TEAM", "WHY")]
    for job in sorted(jobs.values(), key=lambda job: _ORDER.index(job.state)):
        rows.append((job.name, job.state, ", ".join(job.team) or "-", job.error or job.reason or ""))
    table = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _operations(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise argparse.ArgumentTypeError(f'expected JSON, such as \'{{"to": "B4"}}\': {error}') from None
