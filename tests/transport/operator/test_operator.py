import asyncio

import pytest

from dydcsp_transport import addresses
from dydcsp_transport.errors import NoAnswerError, RefusedError, TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.operator import desk, requests
from dydcsp_transport.operator.client import Operator
from tests.transport.live import talk, until

KEYS = KeyPair.generate()


def halve(request, key):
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


async def test_the_first_request_reaches_whichever_address_of_a_name_works(agents, monkeypatch):
    monkeypatch.setattr(addresses, "resolve", lambda _: ["127.0.0.2", "127.0.0.3", "127.0.0.1"])
    contact = agents[0].contact
    by_name = contact._replace(address=contact.address.replace("127.0.0.1", "a.test"))
    with Operator(KEYS) as operator:
        assert await operator.ask(by_name, {"number": 2}, 30) == {"half": 1}


async def test_answers_may_come_later_all_at_once_and_hold_up_no_other(agents):
    a, news = agents[0], asyncio.Event()
    waiting = []

    async def later(request, key):
        waiting.append(key)
        await news.wait()
        if request["n"] == 0:
            raise RefusedError("the disk is full")
        return request

    a.sockets.answer = lambda request, key: later(request, key) if request else {"now": True}
    with Operator(KEYS) as operator:
        asks = [operator.ask(a.contact, {"n": n}, 30) for n in range(300)]
        asking = asyncio.gather(*asks, return_exceptions=True)
        await until(lambda: len(waiting) == 300)
        assert await operator.ask(a.contact, {}, 30) == {"now": True}
        news.set()
        refusal, *replies = await asking
    assert (type(refusal), refusal.cause) == (RefusedError, "the disk is full")
    assert replies == [{"n": n} for n in range(1, 300)]
    assert set(waiting) == {KEYS.public}


async def test_waiting_answers_are_bounded_in_number_and_in_time(agents, monkeypatch):
    monkeypatch.setattr(desk, "MOST_PENDING", 1)
    monkeypatch.setattr(desk, "LONGEST_ANSWER", 0.5)
    agents[0].sockets.answer = lambda *_: asyncio.Future()
    with Operator(KEYS) as operator:
        asks = [operator.ask(agents[0].contact, {}, 30) for _ in range(2)]
        causes = [error.cause for error in await asyncio.gather(*asks, return_exceptions=True)]
    assert causes == ["it gave the request up", "1 requests are waiting already"]


async def test_a_request_that_was_given_up_before_it_left_never_arrives(bench):
    asked = []
    a = bench.peer("a", answer=lambda request, _: asked.append(request) or {})
    with Operator(KEYS) as operator:
        with pytest.raises(NoAnswerError):
            await operator.ask(a.contact, {"n": 1}, 0.05)  # the agent admits nobody yet
        a.know([KEYS.public])
        await operator.ask(a.contact, {"n": 2}, 30)
    assert asked == [{"n": 2}]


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
        a.sockets.answer = lambda *_: {"text": "x" * requests.MAX_REPLY_BYTES}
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
    assert requests.unpack(dealer.recv()) == (1, 7, {"error": "it takes requests of version 1, not 2"})
    assert a.dropped("bad_request") == len(bad)


async def test_replies_that_an_operator_does_not_read_are_not_kept(bench, agents):
    a, b = agents
    asked = []
    a.sockets.answer = lambda request, _: asked.append(request) or {"text": "x" * 500_000}
    dealer = bench.dealer(a.contact, KEYS, rcvhwm=1, rcvbuf=65536)
    for number in range(100):
        dealer.send(requests.pack(number, {}))
        await until(lambda number=number: len(asked) > number)
    await talk(a, b)
    kept = 0
    while dealer.poll(300):
        kept += bool(dealer.recv())
    assert 0 < kept < 60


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
