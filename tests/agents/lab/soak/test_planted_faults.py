"""The checker can fail: each promise is broken on purpose, in the agents or in the record."""

import itertools
import json
from dataclasses import replace

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Service
from dydcsp._mappings.shedding import Shedding
from dydcsp_agents import AllocationScenario, Fault, soak
from dydcsp_agents._agent.agent import Agent
from dydcsp_agents._agent.node import Node
from dydcsp_agents._agent.tracking.tracker import Tracker
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._lab.soak.recorded import judge_record
from dydcsp_transport.counters import DropLog
from dydcsp_transport.links import endpoint
from dydcsp_transport.links.outlet import Outlet
from dydcsp_transport.wire.codec import Codec
from tests.agents.lab.simulation.scenarios import CONFIGS, square, two_of_three


def nothing(*_):
    return None


def take_a_task_that_is_not_its_own(patch):
    duty = Service.duty
    patch(Service, "duty", lambda *arguments: duty(*arguments)._replace(tasks=("y",)))


def start_an_operation_on_a_busy_device(patch):
    begin_period = Agent.begin_period
    patch(Agent, "begin_period", lambda agent, now, device_busy=False: begin_period(agent, now))


def notice_ten_periods_late(patch):
    timing_for = endpoint.timing_for
    patch(endpoint, "timing_for", lambda seconds, period: timing_for(seconds + 10 * period, period))


def keep_counting_on_the_lost(patch):
    patch(Allocator, "neighbour_lost", nothing)


def refuse_a_second_life(patch):
    receive, tokens = Node.receive, {}

    def from_the_first_life_only(node, now, frame):
        first = frame.token and tokens.setdefault(((frame.path or frame)[0], node.spec.name), frame.token)
        if abs(first - frame.token) < 1000:
            receive(node, now, frame)

    patch(Node, "receive", from_the_first_life_only)


def never_resume_a_shed_task(patch):
    patch(Shedding, "resume_next", nothing)


def relay_nothing(patch):
    patch(Outlet, "forward", nothing)


def let_links_rest_for_ever(patch):
    patch(Outlet, "expect", nothing)


def find_no_target(patch):
    patch(Tracker, "observe", nothing)


def leak(patch):
    entries = itertools.count()
    patch(Allocator, "sizes", lambda _: {"view": next(entries)})


def raise_on_garbage(patch):
    patch(Codec, "decode", lambda _, data, *ends: data.decode("ascii"))


def drop_garbage_uncounted(patch):
    patch(DropLog, "record", nothing)


def trust_the_clock(patch):
    patch(Node, "_forward", lambda _, now: now)


TRIO = two_of_three()
IDLE = AllocationScenario(
    AllocationProblem({"A": ["x", "y"]}, [Task.any_of(name, 1, [f"A.{name}"]) for name in "xy"]), ((0, ()),)
)
FIELD = replace(square(period=0.2), paths={"t": [(0, 9, 8), (10, 9, 8)]})
CAMERAS = replace(
    FIELD, sensors=[replace(each, measures=["bearing"], turn_time=0.4) for each in FIELD.sensors]
)
EACH_IN_TURN = [Fault("kill", 1 + 6 * turn, 5, [agent]) for turn, agent in enumerate("ABC")]
GARBAGE = [Fault("garbage", 1, 10, amount=1)]
PLANTED = [
    (1, "does not serve", take_a_task_that_is_not_its_own, TRIO, []),
    (1, "was still running", start_an_operation_on_a_busy_device, IDLE, [Fault("device_hang", 1, 5)]),
    (2, "has not noticed the loss", notice_ten_periods_late, TRIO, EACH_IN_TURN),
    (2, "could serve it", keep_counting_on_the_lost, TRIO, EACH_IN_TURN),
    (2, "could serve it", keep_counting_on_the_lost, FIELD, [Fault("freeze", 20, 50, ["r0c1"])]),
    (3, "has not joined", refuse_a_second_life, TRIO, EACH_IN_TURN),
    (4, "could serve it", keep_counting_on_the_lost, TRIO, [Fault("partition", 1, 20, ["A"])]),
    (4, "the swarm could serve it", never_resume_a_shed_task, CONFIGS / "harbour.yaml", []),
    (
        2,
        "has not noticed the loss",
        let_links_rest_for_ever,
        replace(TRIO, timeline=((0, ()),)),
        EACH_IN_TURN,
    ),
    (4, "has not joined", relay_nothing, TRIO, [Fault("one_way_link_down", 5, agents=["A", "C"])]),
    (4, "is present and unserved", find_no_target, CAMERAS, []),
    (5, "let its view grow", leak, TRIO, []),
    (6, "an agent raised", raise_on_garbage, TRIO, GARBAGE),
    (6, "counted none of it", drop_garbage_uncounted, TRIO, GARBAGE),
    (7, "has stood still", trust_the_clock, TRIO, [Fault("clock_jump", 1, amount=-3600)]),
]


@pytest.mark.parametrize(
    ("promise", "words", "plant", "scenario", "faults"),
    PLANTED,
    ids=[f"{promise} {plant.__name__}" for promise, _, plant, *_ in PLANTED],
)
@pytest.mark.long
def test_a_fault_in_the_agents_is_reported(monkeypatch, promise, words, plant, scenario, faults):
    duration = 150 if faults == [] or scenario is FIELD else 30
    assert soak(scenario, duration=duration, schedule=faults, simulated=True).violations == []
    plant(monkeypatch.setattr)
    violations = soak(scenario, duration=duration, schedule=faults, simulated=True).violations
    assert any(each.promise == promise and words in each.message for each in violations), violations


def usage(t, mebibytes=30, descriptors=20):
    return {"t": t, "event": "resources", "rss": mebibytes * 2**20, "descriptors": descriptors}


def state(sizes=(), link=()):
    return {"t": 5, "sizes": dict(sizes), "link": dict(link), "unreachable": []}


FORGED = [
    (1, "not an operation of its own", "operations", [{"t": 5, "operation": "z", "tasks": []}]),
    (1, "without sharing", "operations", [{"t": 5, "operation": "x", "tasks": ["T", "U"]}]),
    (1, "its former life still ran", "events", [{"t": 5, "event": "agent_started", "life": 2}]),
    (3, "nobody killed it", "events", [{"t": 5, "event": "agent_exited", "cause": "code 1"}]),
    (3, "not of this life", "events", [{"t": 5, "event": "task_withdrawn", "task": "U"}]),
    (5, "in its nogoods", "states", [state(sizes={"nogoods": 2001})]),
    (5, "in its outbox", "states", [state(link={"outbox": 900_000})]),
    (5, "descriptors open", "events", [usage(5, descriptors=200)]),
    (5, "has grown by 13%", "events", [usage(5), usage(10), usage(400, 34), usage(405, 34)]),
]


@pytest.mark.parametrize(("promise", "words", "stream", "lines"), FORGED, ids=[each[1] for each in FORGED])
def test_a_fault_in_the_record_is_reported(tmp_path, promise, words, stream, lines):
    soak(TRIO, duration=10, schedule=[], simulated=True, record=tmp_path)
    assert judge_record(Record(tmp_path)).passed
    with (tmp_path / f"{stream}.jsonl").open("a") as file:
        file.writelines(json.dumps({"agent": "A"} | line) + "\n" for line in lines)
    violations = judge_record(Record(tmp_path)).violations
    assert any(each.promise == promise and words in each.message for each in violations), violations
