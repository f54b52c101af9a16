"""Stream messages between two mango containers on 127.0.0.1. It runs in mango's own environment.

Standard input holds {"count", "message"}. The answer is the receiver's seconds from first to last message.
"""

import asyncio
import json
import multiprocessing
import sys
import time

import mango

READY = 32


class Receiver(mango.Agent):
    def __init__(self, count):
        super().__init__()
        self.count, self.received, self.started = count, 0, 0.0
        self.seconds = asyncio.get_running_loop().create_future()

    def handle_message(self, content, meta):
        self.started = self.started or time.perf_counter()
        self.received += 1
        if self.received == self.count:
            self.seconds.set_result(time.perf_counter() - self.started)


async def send(address, count, message):
    container = mango.create_tcp_container(addr=("127.0.0.1", 0))
    agent = container.register(mango.Agent())
    async with mango.activate(container):
        for number in range(count):
            await agent.send_message([number, *message[1:]], address)
            if number % READY == 0:
                await asyncio.sleep(0)  # Sending never yields, so a full socket would not be written again.
        await asyncio.Event().wait()


def sender(*arguments):
    asyncio.run(send(*arguments))


async def receive(count, message):
    container = mango.create_tcp_container(addr=("127.0.0.1", 0))
    agent = container.register(Receiver(count))
    async with mango.activate(container):
        process = multiprocessing.get_context("spawn").Process(
            target=sender, args=(agent.addr, count, message)
        )
        process.start()
        print(json.dumps({"seconds": await agent.seconds}), flush=True)
        process.kill()


if __name__ == "__main__":
    asyncio.run(receive(**json.load(sys.stdin)))
