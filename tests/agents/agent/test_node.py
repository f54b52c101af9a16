from random import Random

import pytest

from dydcsp_agents._agent.node import Node
from dydcsp_agents._agent.reporter import Reporter
from dydcsp_agents._formats.scenario.specs import specs_of
from tests.agents.lab.simulation.scenarios import Lines, two_of_three

PERIOD = 0.1


def lone_node(lines=None):
    spec = specs_of(two_of_three(period=PERIOD))["A"]
    return Node(spec, Reporter("A", lines or Lines()), random=Random(0), incarnation=1)


def starts(node, *, takes, begin=0.0, end=10.0, outcome=frozenset()):
    """The times at which operations start, on a device that takes so long to answer."""
    times, answer_at = [], None
    for step in range(round((end - begin) * 1000)):
        node.reporter.t = now = begin + step / 1000
        if answer_at is not None and now >= answer_at:
            node.observe(now, outcome)
            answer_at = None
        if node.period_due(now) and node.begin_period(now) is not None:
            assert answer_at is None
            times.append(now)
            answer_at = now + takes
        node.flush(now)
    return times


def test_no_period_runs_before_the_start():
    assert starts(lone_node(), takes=0, end=1) == []


@pytest.mark.parametrize(("takes", "least", "most"), [(0, 99, 100), (0.102, 94, 99), (0.35, 24, 26)])
def test_a_slow_device_is_called_as_often_as_it_can_be(takes, least, most):
    node = lone_node()
    node.start(0)
    assert least <= len(starts(node, takes=takes)) <= most


@pytest.mark.parametrize("jump", [-500, 500])
def test_periods_keep_their_pace_after_the_clock_jumps(jump):
    node = lone_node()
    node.start(0)
    starts(node, takes=0, end=1)
    assert 9 <= len(starts(node, takes=0, begin=jump, end=jump + 1)) <= 11


@pytest.mark.parametrize(
    ("device", "cause"), [({"takes": 99}, "no answer"), ({"takes": 0, "outcome": 1.5}, "wrong answer")]
)
def test_a_failing_device_is_reported_at_a_limited_rate(device, cause):
    node = lone_node(lines := Lines())
    node.start(0)
    starts(node, end=15, **device)
    assert [line["error"].startswith(cause) for line in lines.events("device_failed")] == [True, True]


def test_states_thin_out_while_only_counters_change():
    reporter = Reporter("A", lines := Lines())
    for number in range(8):
        reporter.state({"tasks": ["T"] * (number == 7), "link": {"acks": number}})
    assert [line["link"]["acks"] for line in lines.of["states"]] == [0, 5, 7]
