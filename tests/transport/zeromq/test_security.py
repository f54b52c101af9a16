import json
import stat

import pytest
from structlog.testing import capture_logs

from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, read_key_file, write_key_file
from dydcsp_transport.links.events import Joined
from dydcsp_transport.operator.client import Operator
from dydcsp_transport.wire.frames import CLOSE, Frame
from dydcsp_transport.zeromq.sockets import Sockets
from tests.transport.live import CODEC, talk, until
from tests.transport.messages import Note


def goodbye_of_b(a):
    """Bytes that would end a's session with b, if they were believed."""
    last = a.frames[-1]
    return CODEC.encode(Frame("b", "a", CLOSE, last.token, last.echo, path=("b", "a")))[0]


async def test_the_forged_goodbye_works_under_the_right_key(bench):
    a, b = await bench.pair()
    bench.dealer(a.contact, b.keys).send(goodbye_of_b(a))
    await until(lambda: a.endpoint.counters.sessions_lost)


@pytest.mark.parametrize("reason", ["no_key", "unknown_key", "wrong_sender", "not_a_peer"])
async def test_an_impostor_changes_nothing_and_is_logged(bench, reason):
    a, b = await bench.pair()
    c, operator = bench.peer("c"), KeyPair.generate()
    a.know([operator.public], b=b.contact, c=c.contact)
    keys = {"no_key": None, "unknown_key": KeyPair.generate(), "wrong_sender": c.keys, "not_a_peer": operator}
    reasons = ["no_key", "hung_up"] if reason == "no_key" else [reason]
    with capture_logs() as logs:
        bench.dealer(a.contact, keys[reason]).send(goodbye_of_b(a))
        await until(lambda: any(map(a.dropped, reasons)))
    assert any([log["agent"] for log in logs if log["reason"] == each] == ["a"] for each in reasons)
    await talk(a, b)
    assert a.events == [Joined("b")]


async def test_a_revoked_key_changes_nothing_over_its_open_connection_and_is_told_nothing(bench):
    a, b = await bench.pair()
    a.know()
    with capture_logs() as logs:
        b.send("a", Note(1))
        a.send("b", Note(2))
        await until(lambda: a.dropped("revoked_key") >= 3)
    assert [log["key"] for log in logs] == [b.keys.public]
    assert Note(1) not in a.messages
    assert Note(2) not in b.messages
    assert a.sockets.statistics()["connections"] == 0


@pytest.mark.parametrize("plain_text", [False, True])
async def test_a_relay_that_still_admits_a_replaced_key_cannot_bring_it_in(bench, dead_address, plain_text):
    a, b, relay = (bench.peer(name, suspect_after=2, plain_text=plain_text) for name in ("a", "b", "relay"))
    nowhere = dead_address
    a.know(b=b.contact._replace(address=nowhere), relay=relay.contact)
    b.know(a=a.contact._replace(address=nowhere), relay=relay.contact)
    relay.know(a=a.contact, b=b.contact)
    await talk(a, b)
    assert a.endpoint.relays() == {"b": ("relay",)}
    if not plain_text:
        a.know(b=Contact(nowhere, KeyPair.generate().public), relay=relay.contact)
        b.send("a", Note(1))
        await until(lambda: a.dropped("not_on_a_path") and not a.endpoint.is_joined("b"))
        assert Note(1) not in a.messages


async def test_a_refused_peer_joins_once_it_is_allowed(bench):
    a, b = bench.peer("a"), bench.peer("b")
    a.know()
    b.know(a=a.contact)
    await until(lambda: a.dropped("unknown_key"))
    a.know(b=b.contact)
    await talk(a, b)


async def test_a_peer_that_dials_before_the_first_allow_list_is_not_refused(bench):
    a, b = bench.peer("a"), bench.peer("b")
    b.know(a=a.contact)
    await until(lambda: b.endpoint.counters.handshakes >= 3)
    assert not a.frames
    a.know(b=b.contact)
    await talk(a, b)
    assert not a.dropped("unknown_key")


async def test_a_key_is_replaced_while_running(bench):
    a, b = await bench.pair()
    b.kill()
    renewed = bench.peer("b", bind=b.sockets.address)
    renewed.know(a=a.contact)
    await until(lambda: a.dropped("unknown_key"))
    assert a.events == [Joined("b")]
    a.know(b=renewed.contact)
    await until(lambda: len(a.events) == 3)
    await talk(a, renewed)


async def test_plain_text_needs_an_explicit_request():
    for make in (lambda: Sockets("a", CODEC), Operator):
        with pytest.raises(TransportError, match="plain text"):
            make()


async def test_a_bad_allow_list_is_refused_whole(bench):
    a, b = await bench.pair()
    for peers, operators, cause in [
        ({"c": Contact(b.contact.address)}, [], "the key of c is not a CURVE key"),
        ({"c": Contact(b.contact.address, "#" * 40)}, [], "the key of c is not a CURVE key"),
        ({"c": b.contact, "d": b.contact}, [], "d has the same key as c"),
        ({"c": b.contact}, [b.keys.public], "c has the same key as an operator"),
        ({"c": b.contact._replace(address="*:7000")}, [], "cannot be reached"),
    ]:
        with pytest.raises(TransportError, match=cause):
            a.sockets.set_peers(peers, operators)
    await talk(a, b)


def test_a_key_file_is_private_even_in_place_of_a_public_one(tmp_path):
    path, keys = tmp_path / "secret.key", KeyPair.generate()
    path.touch(0o644)
    write_key_file(path, keys)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert read_key_file(path) == keys
    assert list(tmp_path.iterdir()) == [path]
    assert keys.secret not in repr(keys)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read the key: No such file"),
        ("", "not a key file"),
        ("[" * 5000, "not a key file"),
        ("[1]", "not a key file"),
        (json.dumps({"version": 2}), "version 2"),
        (json.dumps({"version": 1, "secret": "short"}), "not a CURVE key"),
        (json.dumps({"version": 1, "secret": "é" * 40}), "not a CURVE key"),
    ],
    ids=range(7),
)
def test_a_bad_key_file_is_named_with_the_cause(tmp_path, content, cause):
    path = tmp_path / "secret.key"
    if content is not None:
        path.write_text(content)
    with pytest.raises(TransportError, match=f"secret.key: .*{cause}"):
        read_key_file(path)
