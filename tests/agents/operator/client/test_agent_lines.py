"""An agent's buffer and the recorder's reading of it, joined with no network."""

from typing import ClassVar
from weakref import WeakKeyDictionary

import pytest

from dydcsp_agents._host import telemetry
from dydcsp_agents._host.telemetry import Telemetry
from dydcsp_agents._operator.client.agent_lines import AgentLines


class Host:
    places: ClassVar = WeakKeyDictionary()
    """Where each reader has got to, in whichever life."""

    def __init__(self, life, born):
        self.life, self.born, self.telemetry = life, born, Telemetry()
        self.sent, self.operation = 0, None

    def run(self, t, operation):
        self.sent, self.operation = self.sent + 1, operation
        self.telemetry.add(
            "operations", {"t": t - self.born, "agent": "B", "operation": operation, "tasks": []}
        )

    def answer(self, trail, t, delay=0.0):
        request = self.places.get(trail)
        state = {"operation": self.operation, "tasks": [], "sent": {"allocation": self.sent}, "link": {}}
        reply = {"life": self.life, "age": t - self.born, "end": self.telemetry.end, "state": state}
        if request:
            reply |= self.telemetry.read(request["from"] if request["life"] == self.life else 0)
        end = reply["first"] + len(reply["lines"]) if request else reply["end"]
        self.places[trail] = {"life": self.life, "from": end}
        trail.take(t + delay, reply)


class Lines(list):
    def __call__(self, stream, line):
        assert line["agent"] == "A"
        assert not self or line["t"] >= self[-1][1]["t"]
        self.append((stream, line))

    def of(self, stream, key):
        return [(line["t"], line[key]) for kind, line in self if kind == stream]


@pytest.fixture
def watched():
    lines, host = Lines(), Host("first", born=-1e6)
    trail = AgentLines("A", lines)
    host.run(-5, "before")
    host.answer(trail, 0)
    return lines, host, trail


def test_lines_are_timed_by_the_quickest_reply_and_come_once(watched):
    lines, host, trail = watched
    host.run(1, "x")
    host.answer(trail, 2, delay=0.7)
    host.answer(trail, 3)
    trail.report_state()
    assert lines.of("operations", "operation") == [(0, "before"), (1, "x")]
    assert lines.of("states", "sent") == [(0, {"allocation": 0}), (3, {"allocation": 1})]


def test_a_restart_between_two_polls_is_seen_whole(watched):
    lines, _, trail = watched
    successor = Host("second", born=0.5)
    successor.run(0.6, "y")
    successor.answer(trail, 1)
    assert lines.of("events", "event") == [(0, "agent_started"), (0, "agent_exited"), (0.5, "agent_started")]
    assert lines.of("operations", "operation") == [(0, "before"), (0, None), (0.6, "y")]


def test_an_agent_that_was_only_out_of_reach_fills_the_gap_and_counts_nothing_twice(watched):
    lines, host, trail = watched
    host.run(1, "x")
    host.answer(trail, 2)
    trail.lose("no answer")
    host.run(5, "y")
    host.answer(trail, 9)
    trail.report_state()
    assert lines.of("operations", "operation")[1:] == [(1, "x"), (2, None), (2, "x"), (5, "y")]
    assert [sent["allocation"] for _, sent in lines.of("states", "sent")] == [0, 1, 0, 1]


def test_the_buffer_is_bounded_and_a_loss_is_recorded(watched, monkeypatch):
    monkeypatch.setattr(telemetry, "KEPT_BYTES", 2000)
    monkeypatch.setattr(telemetry, "REPLY_BYTES", 500)
    lines, host, trail = watched
    for step in range(1, 1001):
        host.run(step, f"op{step}")
    host.answer(trail, 1001)
    assert trail.behind
    while trail.behind:
        host.answer(trail, 1001)
    [dropped] = [line["lines"] for _, line in lines if line.get("event") == "telemetry_dropped"]
    kept = lines.of("operations", "operation")[1:-1]
    assert 10 < len(kept) < 40
    assert kept == [(step, f"op{step}") for step in range(dropped + 1, 1001)]
