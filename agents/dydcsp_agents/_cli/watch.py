"""Print what a deployed swarm does, as one JSON object a line.

Each has a `type` (track, job, team or agent) and a Unix `time`. It begins with
how things stand, follows agents that come and go, and runs until Ctrl-C. The
swarm never waits for it.

example:
  dydcsp watch site
  dydcsp watch site --type job --type agent
"""

import argparse
import asyncio
import json
import os
import select
import sys
from contextlib import suppress

from dydcsp_agents._cli.arguments import add_site, seconds
from dydcsp_agents._cli.output import warn
from dydcsp_agents._cli.signals import until_signal
from dydcsp_agents._operator.client.handle import connect

TYPES = ("track", "job", "team", "agent")
RETRY_SECONDS = 0.01


def configure(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    add = parser.add_argument
    add("--type", action="append", choices=TYPES, help="print only this type; may be repeated")
    add("--duration", metavar="S", type=seconds, help="seconds to watch (default: until Ctrl-C)")


def execute(arguments: argparse.Namespace) -> int:
    until_signal(_watch(arguments))
    return 0


async def _watch(arguments: argparse.Namespace) -> None:
    wanted, dropped = arguments.type or TYPES, 0
    with suppress(TimeoutError):
        async with connect(arguments.site) as swarm, asyncio.timeout(arguments.duration):
            events = swarm.events()
            async for event in events:
                if events.dropped > dropped:
                    warn(f"the reader is slow, so {events.dropped - dropped:,} older lines are left out")
                    dropped = events.dropped
                if (line := event.to_json())["type"] in wanted:
                    await _write(json.dumps(line).encode() + b"\n")


async def _write(data: bytes) -> None:
    """A write that blocked would stop the following, and Ctrl-C with it."""
    descriptor = sys.stdout.fileno()
    while data:
        if select.select([], [descriptor], [], 0)[1]:
            data = data[os.write(descriptor, data[: select.PIPE_BUF]) :]
        else:
            await asyncio.sleep(RETRY_SECONDS)
