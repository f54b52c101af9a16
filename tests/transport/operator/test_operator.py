import asyncio

import pytest

from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.operator import requests
from dydcsp_transport.operator.client import Operator
from tests.transport.live import talk, until

KEYS = KeyPair.generate()


def halve(request):
    return {"half": request["number"] / 2}


@pytest.fixture
async def agents(bench):
    a, b = await bench.pair(answer=halve)
    a.know([KEYS.public], b=b.contact)
    b.know([KEYS.public], a=a.contact)
    return a, b


async def test_each_of_many_requests_gets_its_own_reply(agents):
    with Operator(KEYS) as operator:
        asking = [operator.ask(agents[n % 2].contact, {"number": n}, 30) for n in range(40)]
        assert await asyncio.gather(*asking) == [{"half": n / 2} for n in range(40)]


async def test_an_agent_can_be_asked_by_host_name(agents):
    contact = agents[0].contact
    by_name = contact._replace(address=contact.address.replace("127.0.0.1", "localhost"))
    with Operator(KEYS) as operator:
        assert await operator.ask(by_name, {"number": 2}, 30) == {"half": 1}


async def test_plain_text(bench):
    a = bench.peer("a", plain_text=True, answer=halve)
    with Operator(plain_text=True) as operator:
        assert await operator.ask(a.contact, {"number": 2}, 30) == {"half": 1}


async def test_a_peer_key_is_no_operator_key(agents):
    a, b = agents
    with Operator(b.keys) as operator, pytest.raises(TransportError, match="no answer from"):
        await operator.ask(a.contact, {"number": 2}, 0.5)
    await until(lambda: a.dropped("not_an_operator"))


async def test_an_operator_is_revoked_and_allowed_again(agents):
    a, b = agents
    with Operator(KEYS) as operator:
        await operator.ask(a.contact, {"number": 2}, 30)
        a.know(b=b.contact)
        for reason in ("revoked_key", "unknown_key"):
            with pytest.raises(TransportError, match="no answer from"):
                await operator.ask(a.contact, {"number": 2}, 0.3)
            await until(lambda reason=reason: a.dropped(reason))
        a.know([KEYS.public], b=b.contact)
        assert await operator.ask(a.contact, {"number": 4}, 30) == {"half": 2}


async def test_a_request_that_fails_is_reported_and_harms_nobody(agents):
    a, b = agents
    with Operator(KEYS) as operator:
        with pytest.raises(TransportError, match="KeyError"):
            await operator.ask(a.contact, {}, 30)
        a.sockets.answer = lambda request: {"text": "x" * requests.MAX_REPLY_BYTES}
        with pytest.raises(TransportError, match="too large"):
            await operator.ask(a.contact, {}, 30)
    await talk(a, b)


async def test_malformed_requests_are_dropped_and_other_versions_are_told(bench, agents):
    a, _ = agents
    dealer = bench.dealer(a.contact, KEYS)
    bad = [b"", b"[" * 10_000, b"[1, 1, []]", b"\xff", b"[1, 1, {}]" + b" " * requests.MAX_REQUEST_BYTES]
    for data in [*bad, b"[2, 7, {}]"]:
        dealer.send(requests.MARKER + data)
    await until(lambda: dealer.poll(0))
    assert requests.unpack(dealer.recv()) == (1, 7, {"error": "it speaks wire version 1, not 2"})
    assert a.dropped("bad_request") == len(bad)


async def test_replies_that_an_operator_does_not_read_are_not_kept(bench, agents):
    a, b = agents
    asked = []
    a.sockets.answer = lambda request: asked.append(request) or {"text": "x" * 500_000}
    dealer = bench.dealer(a.contact, KEYS, rcvhwm=1, rcvbuf=65536)
    for number in range(100):
        dealer.send(requests.pack(number, {}))
        await until(lambda number=number: len(asked) > number)
    await talk(a, b)
    kept = 0
    while dealer.poll(300):
        kept += bool(dealer.recv())
    assert 0 < kept < 40


async def test_a_flood_of_requests_is_cut_short(bench, agents):
    a, b = agents
    dealer = bench.dealer(a.contact, KEYS, sndhwm=0)
    for number in range(3000):
        dealer.send(requests.pack(number, {"number": 1}))
    await until(lambda: a.dropped("too_many_requests"))
    await talk(a, b)


async def test_a_cancellation_that_comes_with_the_reply_is_not_lost(agents, monkeypatch):
    def unpack(data, unpack=requests.unpack):
        if "reply" in (fields := unpack(data))[2]:
            asking.cancel()
        return fields

    monkeypatch.setattr(requests, "unpack", unpack)
    with Operator(KEYS) as operator:
        asking = asyncio.create_task(operator.ask(agents[0].contact, {"number": 2}, 30))
        await asyncio.wait([asking])
    assert asking.cancelled()
