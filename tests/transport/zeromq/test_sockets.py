"""Real connections, and what users of pyzmq programs run into."""

import asyncio
import select
import socket
import subprocess
import sys
import threading
import tracemalloc

import msgpack
import psutil
import pytest

from dydcsp_transport import addresses
from dydcsp_transport.addresses import Contact, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.links.events import Joined, Lost
from dydcsp_transport.wire.codec import MAX_FRAME_BYTES
from dydcsp_transport.wire.frames import DATA, HELLO, WELCOME, Frame
from dydcsp_transport.zeromq.route import FRESH_DIAL
from dydcsp_transport.zeromq.sockets import BATCH_FRAMES, Sockets
from tests.transport.live import CODEC, forged, talk, until
from tests.transport.messages import Note


def plain(name, **options):
    return Sockets(name, CODEC, plain_text=True, **options)


def port_of(peer):
    return split_address(peer.sockets.address)[1]


@pytest.mark.parametrize("plain_text", [False, True])
async def test_a_goodbye_gets_out_before_the_sockets_close(bench, plain_text):
    a, b = await bench.pair(plain_text=plain_text)
    b.sockets.send(b.endpoint.close())
    b.kill()
    await until(lambda: len(a.events) == 2)
    assert a.events == [Joined("b"), Lost("b", "closed")]


async def test_ipv6(bench):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this host has no IPv6 loopback")
    a, _ = await bench.pair(bind="[::1]:0")
    assert a.sockets.address.startswith("[::1]:")


async def test_the_advertised_address_may_differ_from_the_bound_one(bench):
    a, b = bench.peer("a", bind="localhost:0"), bench.peer("b")
    a.know(b=b.contact._replace(address=f"localhost:{port_of(b)}"))
    b.know(a=a.contact)
    await talk(a, b)


async def test_a_peer_is_followed_when_its_name_moves(bench, monkeypatch):
    zone = {"b.test": ["127.0.0.2"]}
    monkeypatch.setattr(addresses, "resolve", lambda host: zone[host])
    a, b = bench.peer("a"), bench.peer("b", bind="127.0.0.2:0")
    a.know(b=b.contact._replace(address=f"b.test:{port_of(b)}"))
    b.know(a=a.contact)
    await talk(a, b)
    b.kill()
    zone["b.test"] = ["127.0.0.3", "127.0.0.4"]  # nobody listens on the first
    moved = bench.peer("b", keys=b.keys, bind=f"127.0.0.4:{port_of(b)}")
    moved.know(a=a.contact)
    await until(lambda: len(a.events) == 3)
    await talk(a, moved)


async def test_a_name_server_that_hangs_or_fails_stalls_no_other_link(bench, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(addresses, "resolve", lambda host: release.wait(60) and [])
    a, b = await bench.pair()
    a.know(b=b.contact, c=Contact("c.test:1", KeyPair.generate().public))
    await talk(a, b)
    release.set()
    await until(lambda: a.dropped("unreachable"))


async def test_a_peer_is_followed_to_a_new_address_given_while_running(bench):
    a, b = await bench.pair()
    moved = bench.peer("b", keys=b.keys)
    b.kill()
    moved.know(a=a.contact)
    a.know(b=moved.contact)
    await until(lambda: len(a.events) == 3)
    await talk(a, moved)


async def test_the_first_messages_after_a_restart_arrive(bench):
    a, b = await bench.pair()
    b.kill()
    a.send("b", Note(1, "for the former life"))
    again = bench.peer("b", keys=b.keys, bind=b.sockets.address)
    again.know(a=a.contact)
    await until(lambda: again.events)
    again.send("a", Note(2))
    await until(lambda: Note(2) in a.messages)
    a.send("b", Note(3))
    await until(lambda: again.messages)
    assert again.messages == [Note(3)]


async def test_a_taken_or_foreign_address_is_a_one_line_error_that_leaks_nothing():
    with plain("a") as first:
        descriptors = psutil.Process().num_fds()
        with pytest.raises(
            TransportError, match=f"^cannot listen on {first.address}: address already in use$"
        ):
            plain("b", bind=first.address)
        with pytest.raises(TransportError, match="not an address of this host"):
            plain("b", bind="192.0.2.1:0")
        assert psutil.Process().num_fds() <= descriptors


async def test_ports_chosen_by_the_system_do_not_collide(bench):
    assert len({bench.peer(str(n)).sockets.address for n in range(30)}) == 30


PROGRAM = """
import asyncio, subprocess, sys
from dydcsp_transport.addresses import Contact
from dydcsp_transport.wire.frames import DATA, Frame
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.zeromq.sockets import Sockets

async def main():
    sockets = Sockets("a", Codec([]), plain_text=True)
    sockets.set_peers({"b": Contact(sys.argv[1])})
    sockets.send([Frame("a", "b", DATA, 1, 2)] * 100)
    if sys.argv[2] == "close":
        sockets.close()
    if sys.argv[2] == "linger":
        child = subprocess.Popen([sys.executable, "-c", "input()"], close_fds=False)
        print(sockets.address, flush=True)
        await asyncio.sleep(60)

asyncio.run(main())
"""


@pytest.mark.parametrize("ending", ["close", "forget to close"])
def test_messages_queued_for_a_dead_peer_do_not_hang_the_exit(dead_address, ending):
    subprocess.run([sys.executable, "-c", PROGRAM, dead_address, ending], check=True, timeout=60)


def test_the_port_of_a_killed_process_is_free_even_if_its_child_lives(dead_address):
    async def listen(address):
        with plain("a", bind=address) as sockets:
            return sockets.address

    command = [sys.executable, "-c", PROGRAM, dead_address, "linger"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        address = process.stdout.readline().strip()
        process.kill()
        process.wait()
        assert asyncio.run(listen(address)) == address
        process.stdin.write("\n")


async def test_a_long_outage_takes_bounded_memory_and_descriptors(dead_address):
    process = psutil.Process()
    with plain("a", redial_after=0) as a:
        a.set_peers({"b": Contact(dead_address)})
        a.send([Frame("a", "b", DATA, 1, 2)])
        tracemalloc.start()
        a.send([Frame("a", "b", DATA, 1, 2, stream=(Note(1, "x" * 1000),))] * 2000)
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert held < 500_000
        descriptors = process.num_fds()
        for _ in range(500):
            a.send([Frame("a", "b", HELLO, 1, 0)])
            await asyncio.sleep(0)
        assert a.statistics()["dials"] > 500
        await until(lambda: process.num_fds() <= descriptors + 2)


async def test_a_peer_that_calls_is_tried_again_once_and_a_slow_handshake_is_left_to_finish():
    with socket.create_server(("127.0.0.1", 0)) as slow, plain("a", redial_after=60) as a:
        slow.settimeout(30)
        a.set_peers({"b": Contact(f"127.0.0.1:{slow.getsockname()[1]}")})
        a.send([Frame("a", "b", HELLO, 1, 0)])
        for _ in range(3):
            await asyncio.sleep(2 * FRESH_DIAL)
            a.send([Frame("a", "b", WELCOME, 1, 2)])
        with slow.accept()[0] as first, slow.accept()[0]:
            assert first.recv(100)
            assert select.select([first, slow], [], [], 0.2)[0] == [], "it hung up, or dialled a third time"


async def test_a_known_address_is_dialled_while_the_name_server_is_silent(bench, monkeypatch):
    answers, release = [["127.0.0.1"]], threading.Event()
    monkeypatch.setattr(addresses, "resolve", lambda _: answers.pop() if answers else release.wait(60) and [])
    a, b = bench.peer("a"), bench.peer("b")
    a.know(b=b.contact._replace(address=f"b.test:{port_of(b)}"))
    b.know(a=a.contact)
    await talk(a, b)
    b.kill()
    again = bench.peer("b", keys=b.keys, bind=b.sockets.address)
    again.know(a=a.contact)
    await until(lambda: len(a.events) == 3)
    release.set()


async def test_every_address_of_a_name_is_tried_in_one_dial(bench, monkeypatch):
    monkeypatch.setattr(addresses, "resolve", lambda _: ["127.0.0.2", "127.0.0.3", "127.0.0.4"])
    a, b = bench.peer("a", redial_after=60), bench.peer("b", bind="127.0.0.4:0")
    with socket.create_server(("127.0.0.3", port_of(b))):  # it takes connections and says nothing
        a.know(b=b.contact._replace(address=f"b.test:{port_of(b)}"))
        b.know(a=a.contact)
        await talk(a, b)
    assert a.sockets.statistics()["dials"] == 1


def test_a_link_local_address_keeps_its_zone(monkeypatch):
    found = [(0, 0, 0, "", address) for address in [("fe80::2", 0, 0, 7), ("::1", 0, 0, 0), ("127.0.0.1", 0)]]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    assert addresses.resolve("b.local") == ["127.0.0.1", "::1", "fe80::2%7"]


async def test_a_link_opens_on_demand_and_its_connections_close_after_it(bench):
    a, b = (bench.peer(name, suspect_after=0.5, redial_after=0.05) for name in "ab")
    for peer, other in ((a, b), (b, a)):
        peer.sockets.set_peers({other.name: other.contact})
        peer.endpoint.set_directory({other.name})
    await asyncio.sleep(0.1)
    assert a.sockets.statistics()["dials"] == 0
    a.know(b=b.contact)
    await talk(a, b)
    a.endpoint.release_peer("b")
    a.sockets.wake()
    await until(lambda: not any(peer.sockets.statistics()["connections"] for peer in (a, b)))
    assert not b.endpoint.is_joined("a")


async def test_more_than_1024_sockets():
    names = [f"peer{n}" for n in range(1100)]
    with plain("a") as a, plain("hub") as hub:
        a.set_peers(dict.fromkeys(names, Contact(hub.address)))
        hub.set_peers({"a": Contact(a.address)})
        a.send(Frame("a", name, DATA, 1, 2) for name in names)
        while hub.drops.counts.get("misaddressed", 0) < len(names):  # each is meant for another
            await hub.receive(0.1)


async def test_bad_bytes_from_a_peer_are_counted_and_the_link_goes_on(bench):
    a, b = await bench.pair()
    rogue = bench.dealer(a.contact, b.keys)
    rogue.send(b"\xff\xfe")
    rogue.send(b"")
    rogue.send_multipart([forged("b"), b"and", b"more"])
    rogue.send(bytes(MAX_FRAME_BYTES + 1))
    rogue.send(msgpack.packb([1, "problem", "b", "a", HELLO, 1, 0, 0, 0, [], 0, []]))
    await until(lambda: a.dropped("other_version"))
    assert a.sockets.drops.counts == {"malformed": 3, "oversized": 1, "other_version": 1}
    await talk(a, b)
    assert a.events == [Joined("b")]


async def test_an_envelope_of_several_megabytes_arrives_and_one_huge_message_is_reported(bench):
    a, b = await bench.pair(period=0.5)
    notes = [Note(n, "x" * 400_000) for n in range(8)]
    a.send("b", *notes)
    await until(lambda: b.messages[-8:] == notes)
    a.send("b", Note(0, "x" * MAX_FRAME_BYTES))
    assert a.dropped("unsendable") == 1


async def test_a_flood_is_read_in_batches_and_cancelling_loses_none_of_it(bench, dead_address):
    with plain("a") as a:
        a.set_peers({"b": Contact(dead_address)})
        dealer = bench.dealer(Contact(a.address), None, sndhwm=0)
        for _ in range(2000):
            dealer.send(forged("b"))
        received = 0
        while received < 2000:
            doomed = asyncio.create_task(a.receive(60))
            await asyncio.sleep(0)
            assert doomed.cancel(), "receive did not yield"
            await asyncio.wait([doomed])
            batch = await a.receive(60)
            assert len(batch) <= BATCH_FRAMES
            received += len(batch)


async def test_wake_ends_the_wait():
    with plain("a") as a:
        asyncio.get_running_loop().call_soon(a.wake)
        assert await asyncio.wait_for(a.receive(float("inf")), 30) == []


@pytest.mark.parametrize(("total", "cuts"), [(30_000, 10), pytest.param(10**6, 100, marks=pytest.mark.long)])
async def test_messages_arrive_once_each_and_in_order_over_a_link_that_is_cut(bench, total, cuts):
    a, b = await bench.pair(period=0.005)
    b.messages.clear()
    for start in range(0, total, 100):
        await until(lambda: a.endpoint.backlog("b") < 2000)
        for number in range(start, start + 100, 10):
            a.send("b", *map(Note, range(number, number + 10)))
        if start % (total // cuts) == total // cuts // 2:
            a.sockets.cut("b")
            b.sockets.cut("a")
    await until(lambda: a.endpoint.backlog("b") == 0)
    assert [note.number for note in b.messages] == list(range(total))
    assert a.events == [Joined("b")]
    assert a.sockets.statistics()["dials"] > cuts
    assert a.endpoint.counters.retransmissions > 0


@pytest.mark.parametrize("address", ["", "host", "host:", ":1", "::1:80", "[host]:1", "a b:1", "host:65536"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(TransportError, match="write HOST:PORT"):
        split_address(address)
