"""Messages a second between two processes on loopback: our link beside a bare pyzmq loop and mango.

Every contender carries the same message of about 100 bytes, and serialises it.
- bare: DEALER to ROUTER in plain text, one frame a message; wait once, then drain. No validation, no acks.
- link: reliable, validated and under CURVE. Each message is an envelope of its own. The sender hands over
  READY of them before it flushes, and the link puts what is ready into one frame.
- unbatched: the same, flushed after every message, so that nothing shares a frame.
The receiver times first to last message. Ours and the bare one check that each came once and in order.
"""

import asyncio
import multiprocessing
import secrets
import statistics
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import NamedTuple

import msgpack
import zmq

from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.links.events import Delivered
from dydcsp_transport.links.streams import WINDOW
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.zeromq.sockets import Sockets

from . import peers
from .figures import BenchmarkError, Figure, Result, Target

READY = 32
STRETCH = 256  # messages between two looks at the backlog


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
    with Sockets(name, Codec([Value]), keys=keys) as sockets:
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
                for number in range(done, min(done + STRETCH, count)):
                    endpoint.send(peer, (message(number),))
                    if number % ready == ready - 1:
                        sockets.send(endpoint.flush(now))
                done += STRETCH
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


def race(side: Side, count: int, ready: int) -> dict[str, float]:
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
    (seconds, receiver), (_, sender) = readings
    return {
        "rate": count / seconds,
        "receiver_cpu_us": 1e6 * receiver / count,
        "sender_cpu_us": 1e6 * sender / count,
    }


def mango(count: int) -> dict[str, float]:
    if (answer := peers.ask("mango", {"count": count, "message": message(0)}, 120)) is None:
        raise BenchmarkError("mango did not deliver its messages in time")
    return {"rate": count / answer["seconds"]}


def measure(count: int = 300_000, rounds: int = 5) -> Result:
    """The contenders take turns, so that a change in load meets them all."""
    contenders = {
        "bare": partial(race, bare_side, count, 1),
        "link": partial(race, link_side, count, READY),
        "unbatched": partial(race, link_side, count // 5, 1),
        "mango": partial(mango, count // 10),
    }
    runs = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds)]
    rate = {name: statistics.median(run[name]["rate"] for run in runs) for name in contenders}
    burst, single = f"Messages a second on a link, {READY} a frame", "The same, one a frame"
    figures = [
        Figure(burst, rate["link"], "", "bare pyzmq", rate["bare"], Target("at least", 0.5)),
        Figure(burst, rate["link"], "", "mango", rate["mango"], Target("at least", 3)),
        Figure(single, rate["unbatched"], "", "bare pyzmq", rate["bare"], Target("at least", 0.3)),
        Figure(single, rate["unbatched"], "", "mango", rate["mango"]),
    ]
    return Result(figures, {name: [run[name] for run in runs] for name in contenders})
