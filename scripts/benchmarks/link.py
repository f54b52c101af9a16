"""Messages a second between two processes on loopback: our link beside a bare pyzmq drain loop.

Every contender carries the same message of about 100 bytes, packed and unpacked with msgpack.
- bare: DEALER to ROUTER in plain text, one frame a message; wait once, then drain. No validation, no acks.
- link: reliable, validated and under CURVE. Each message is an envelope of its own. The sender hands over
  READY of them before it flushes, and the link puts what is ready into one frame.
- link_unbatched: the same, flushed after every message, so that nothing shares a frame.
The receiver times first to last message, and checks that each came once and in order. On a busy machine
that measures the scheduler, so a second ratio compares the CPU time of each contender's busier process.

    python scripts/benchmarks/link.py
"""

import argparse
import asyncio
import json
import multiprocessing
import secrets
import statistics
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple

import msgpack
import zmq

from dydcsp_transport.addresses import Contact
from dydcsp_transport.codec import Codec
from dydcsp_transport.endpoint import Endpoint
from dydcsp_transport.events import Delivered
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.sockets import Sockets
from dydcsp_transport.streams import WINDOW

READY = 32


class Value(NamedTuple):
    number: int
    variable: str
    value: str
    priority: int
    confidence: float


def message(number: int) -> Value:
    return Value(
        number, "sensor-r12c34/region-r12c34.s0+r12c35.s1+r13c34.s2", "sensor-r12c35.sector-1", 7, 0.5
    )


class Stopwatch:
    def __init__(self) -> None:
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def read(self) -> tuple[float, float]:
        return time.perf_counter() - self._wall, time.process_time() - self._cpu


def bare_side(sending: bool, count: int, ready: int, other: Connection) -> tuple[float, float]:
    with zmq.Context() as context, context.socket(zmq.DEALER if sending else zmq.ROUTER) as socket:
        if sending:
            socket.connect(other.recv())
            watch, pack = Stopwatch(), msgpack.Packer().pack
            for number in range(count):
                socket.send(pack(message(number)))
            other.recv()
            return watch.read()
        socket.bind("tcp://127.0.0.1:0")
        other.send(socket.get_string(zmq.LAST_ENDPOINT))
        socket.poll()
        watch, received, dontwait = Stopwatch(), 0, int(zmq.DONTWAIT)
        while received < count:
            socket.poll()
            try:
                while True:
                    socket.recv(dontwait)
                    assert msgpack.unpackb(socket.recv(dontwait))[0] == received
                    received += 1
            except zmq.Again:
                pass
        other.send("done")
        return watch.read()


def link_side(sending: bool, count: int, ready: int, other: Connection) -> tuple[float, float]:
    return asyncio.run(_link_side(sending, count, ready, other))


async def _link_side(sending: bool, count: int, ready: int, other: Connection) -> tuple[float, float]:
    name, peer = ("sender", "receiver") if sending else ("receiver", "sender")
    keys, clock = KeyPair.generate(), time.monotonic
    endpoint = Endpoint(name, [peer], incarnation=secrets.randbits(64), suspect_after=10, period=0.1)
    with Sockets(name, Codec([Value], "benchmark"), keys=keys) as sockets:
        other.send(Contact(sockets.address, keys.public))
        sockets.set_peers({peer: other.recv()})
        watch, done = None, 0
        while done < count or endpoint.backlog(peer):
            assert not endpoint.counters.sessions_lost
            frames = await sockets.receive(endpoint.deadline - clock())
            now = clock()
            for event in [
                *(e for frame in frames for e in endpoint.receive(now, frame)),
                *endpoint.tick(now),
            ]:
                watch = watch or Stopwatch()
                if type(event) is Delivered:
                    assert event.messages[0].number == done
                    done += 1
            sockets.send(endpoint.flush(now))
            while sending and done < count and endpoint.is_joined(peer) and endpoint.backlog(peer) < WINDOW:
                for number in range(done, min(done + ready, count)):
                    endpoint.send(peer, (message(number),))
                done += ready
                sockets.send(endpoint.flush(now))
            if sending and done >= count and other.poll():
                break
        assert watch is not None
        figures = watch.read()
        if sending:
            other.recv()
        else:
            other.send("done")
        return figures


Side = Callable[[bool, int, int, Connection], tuple[float, float]]


def _report(side: Side, sending: bool, count: int, ready: int, other: Connection, parent: Connection) -> None:
    parent.send(side(sending, count, ready, other))


def _race(side: Side, count: int, ready: int) -> tuple[float, float, float]:
    """Messages a second; then the CPU microseconds a message of both processes, and of the busier one."""
    spawn, readings = multiprocessing.get_context("spawn"), []
    reports = [spawn.Pipe(duplex=False) for _ in range(2)]
    processes = [
        spawn.Process(target=_report, args=(side, sending, count, ready, end, report[1]), daemon=True)
        for sending, end, report in zip((False, True), spawn.Pipe(), reports, strict=True)
    ]
    for process in processes:
        process.start()
    for process, (reader, writer) in zip(processes, reports, strict=True):
        writer.close()  # so that a crash over there is an EOFError here
        readings.append(reader.recv())
        process.join()
    costs = [1e6 * cpu / count for _, cpu in readings]
    return count / readings[0][0], sum(costs), max(costs)


def measure(count: int = 300_000, rounds: int = 3) -> dict[str, dict[str, float]]:
    """The median figures of each contender. They take turns, so that a change in load meets them all."""
    contenders = {
        "bare": (bare_side, count, 1),
        "link": (link_side, count, READY),
        "link_unbatched": (link_side, count // 5, 1),
    }
    runs = [{name: _race(*contender) for name, contender in contenders.items()} for _ in range(rounds)]
    rate = {name: statistics.median(run[name][0] for run in runs) for name in contenders}
    busier = {name: statistics.median(run[name][2] for run in runs) for name in contenders}
    return {
        name: {
            "messages_a_second": round(rate[name]),
            "cpu_microseconds": round(statistics.median(run[name][1] for run in runs), 2),
            "ratio_to_bare": round(rate[name] / rate["bare"], 2),
            "ratio_to_bare_by_cpu": round(busier["bare"] / busier[name], 2),
        }
        for name in contenders
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=300_000, help="messages in each race")
    parser.add_argument("--rounds", type=int, default=3)
    print(json.dumps(measure(**vars(parser.parse_args())), indent=2))
