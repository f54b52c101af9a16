"""The client and a real `Responder`, with a direct call in place of the sockets."""

import asyncio
import inspect
import json
from contextlib import asynccontextmanager

import pytest

from dydcsp_agents import AgentStatus, Team, Track
from dydcsp_agents._host import telemetry
from dydcsp_agents._host.responder import Responder
from dydcsp_agents._operator.client import console
from dydcsp_agents._operator.client.handle import opened
from tests.agents.host.site import Site
from tests.agents.operator.client.events import until

STATE = {"priority": 0} | {key: [] for key in ("nogoods", "unserved", "unreachable")}
STATE |= {key: {} for key in ("variables", "evidence", "sent", "sizes", "link")}


class Host:
    def __init__(self):
        self.running = {"operation": None, "tasks": []}
        self.replies = []
        self.restart()

    def restart(self):
        self.responder = Responder(
            "A1",
            age=lambda: 1.0,
            facts=lambda: {"device": None, "world_time": None},
            state=lambda: STATE | self.running,
            may_change=lambda _: False,
            verbs={},
        )

    def run(self, operation, *tasks):
        self.running = {"operation": operation, "tasks": list(tasks)}
        self.responder.add("operations", {"t": 1.0, **self.running})

    def track(self, x):
        self.responder.add("tracks", {"t": 1.0, "track": "otter", "x": x, "y": 0.0})

    async def ask(self, _contact, request, _seconds):
        reply = self.responder.answer(request, None)
        self.replies.append(await reply if inspect.isawaitable(reply) else reply)
        return json.loads(json.dumps(self.replies[-1]))

    def close(self):
        pass


@pytest.fixture
def followed(tmp_path, monkeypatch):
    @asynccontextmanager
    async def follow():
        host = Host()
        monkeypatch.setattr(console, "Operator", lambda *_, **__: host)
        site = Site(tmp_path, "agents: {A1: [s0]}\ntasks: {T: {sets: [[A1.s0]]}}\nperiod: 0.01")
        async with opened(site.deployment) as swarm:
            monkeypatch.setattr(swarm._picture, "_on_gap", lambda *_: None)
            await until(events := swarm.events(), AgentStatus, status="up")
            yield host, events

    return follow


async def test_states_neither_wake_a_held_request_nor_travel(followed):
    async with followed() as (host, events):
        for x in range(3):
            host.responder.add("states", {"t": 1.0, **STATE, **host.running})
            await asyncio.sleep(0.03)
            host.track(float(x))
            assert (await anext(events)).x == x
        assert [[stream for stream, _ in reply["lines"]] for reply in host.replies[1:] if reply["lines"]] == [
            ["tracks"]
        ] * 3
        assert not any("state" in reply for reply in host.replies[1:])


async def test_a_backlog_comes_whole_and_in_order(followed, monkeypatch):
    monkeypatch.setattr(telemetry, "REPLY_BYTES", 500)
    async with followed() as (host, events):
        for x in range(100):
            host.track(float(x))
            host.responder.add("states", {"t": 1.0, **STATE, **host.running})
        assert [(await anext(events)).x for _ in range(100)] == list(range(100))


async def test_a_change_of_team_among_lost_lines_is_made_good(followed, monkeypatch):
    monkeypatch.setattr(telemetry, "KEPT_BYTES", 500)
    async with followed() as (host, events):
        host.run("s0", "T")
        for x in range(100):
            host.track(float(x))
        await until(events, Track, x=99.0)
        await until(events, Team, name="T", members={"A1": "s0"})


async def test_a_restart_and_a_failing_device_are_told(followed):
    async with followed() as (host, events):
        host.responder.add("events", {"t": 1.0, "event": "device_failed", "error": "unplugged"})
        host.restart()
        await until(events, AgentStatus, status="down", error="it restarted")
        await until(events, AgentStatus, status="up", error=None)
        host.responder.add("events", {"t": 1.0, "event": "device_failed", "error": "unplugged"})
        await until(events, AgentStatus, status="up", error="unplugged")


async def test_a_malformed_line_counts_as_silence_and_ends_no_reader(followed):
    async with followed() as (host, events):
        host.responder.add("events", {"t": 1.0, "event": "job_changed", "job": "j", "state": 7})
        assert "malformed" in (await until(events, AgentStatus, status="down")).error
