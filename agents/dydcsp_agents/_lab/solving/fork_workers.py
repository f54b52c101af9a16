"""The program that forks a worker for each descriptor in its arguments, so that imports are paid for once.

It has no thread, socket or ZeroMQ context of its own for a worker to inherit, and it ends when they all have.
"""

import asyncio
import gc
import os
import select
import socket
import sys
from typing import NoReturn

from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.solving.briefing import Briefing
from dydcsp_agents._lab.solving.worker import MESSAGES, Worker
from dydcsp_transport.wire.codec import Codec


def main(descriptors: list[int]) -> None:
    codec = Codec(MESSAGES)
    gc.freeze()  # The collector would write to every object, and so copy the pages that workers can share.
    gc.set_threshold(100_000)
    count = len(descriptors)
    while descriptors:
        descriptor = descriptors.pop()
        if os.fork() == 0:
            for other in descriptors:
                os.close(other)
            _be_worker(Channel(socket.socket(fileno=descriptor)), codec)
        os.close(descriptor)
    for _ in range(count):
        os.wait()


def _be_worker(channel: Channel, codec: Codec) -> NoReturn:
    async def serve() -> None:
        waiting = select.poll()
        waiting.register(channel.connection, select.POLLIN)
        while not channel.ended and waiting.poll():
            for _, briefing in channel.receive():
                await Worker(channel, Briefing(*briefing), codec).serve()

    try:
        asyncio.new_event_loop().run_until_complete(serve())
    except Exception as error:
        channel.send("failed", f"{type(error).__name__}: {error}")
    finally:
        os._exit(0)  # There is nothing to save, and ZeroMQ would wait for peers that are ending too.


if __name__ == "__main__":
    main([int(argument) for argument in sys.argv[1:]])
