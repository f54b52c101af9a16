"""The program that the launcher runs, given the descriptors of its lifeline and of each agent's channel.

Given one channel, it becomes that agent. Given several, it forks an agent for each and exits, so that the
imports are paid for once. It has no thread, socket or ZeroMQ context of its own for a child to inherit.
"""

import gc
import os
import socket
import sys
import traceback
from typing import NoReturn

from dydcsp_agents._agent.sources import MESSAGES
from dydcsp_agents._errors import RunError
from dydcsp_agents._host.exit import exit_now
from dydcsp_agents._host.helpers import agent_loop
from dydcsp_agents._host.lifeline import die_with
from dydcsp_agents._host.memory import give_back_large_buffers
from dydcsp_agents._lab.launcher.member import Member
from dydcsp_agents._unblocking import unblock
from dydcsp_transport.wire.codec import Codec


def main(lifeline: int, *channels: int) -> NoReturn:
    descriptors = list(channels)
    give_back_large_buffers()
    codec = Codec(MESSAGES)
    # The collector would write to every object, and so copy the pages that the agents can share.
    gc.freeze()
    if len(descriptors) == 1:
        _be_agent(descriptors[0], lifeline, codec)
    while descriptors:
        descriptor = descriptors.pop(0)
        pid = os.fork()
        if pid == 0:
            for other in descriptors:
                os.close(other)
            _be_agent(descriptor, lifeline, codec)
        os.close(descriptor)
        os.write(1, b"%d\n" % pid)
    os._exit(0)


def _be_agent(descriptor: int, lifeline: int, codec: Codec) -> NoReturn:
    die_with(lifeline, at_once=False)
    os.close(lifeline)
    # What a device prints must not end up in the report on the launcher's standard output.
    os.dup2(2, 1)
    unblock("stderr")
    sys.stdout = sys.stderr
    connection = socket.socket(fileno=descriptor)
    connection.set_inheritable(False)
    # A process that the device forks must not keep the channel open after the agent has died.
    os.register_at_fork(after_in_child=connection.close)

    async def live() -> int:
        return await Member(connection, codec).live()

    try:
        code = agent_loop().run_until_complete(live())
    except RunError as error:
        print(f"dydcsp: error: {error}", file=sys.stderr)
        code = 1
    except BaseException:
        traceback.print_exc()
        code = 1
    exit_now(code)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
