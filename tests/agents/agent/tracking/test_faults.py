"""A track outlives its keeper, and nothing that a neighbour or a device says can raise."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dydcsp_agents._agent.events import TargetEstimated
from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.keeper import MOST_KEPT
from dydcsp_agents._agent.tracking.messages import HandOver, Report, Sighting, TrackEnded, TrackUpdate
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.watcher import MOST_WATCHED
from dydcsp_transport.links.network import Faults
from tests.agents.agent.tracking.fields import SLOW, Run, field, grid, lone_agent

SQUARE = field(grid(2, 2), {"t": SLOW}, duration=60)
NAMES = [sensor.name for sensor in SQUARE.sensors]


def cut_off(simulator, name):
    simulator.network.partition([name], [other for other in NAMES if other != name])


FAULTS = {
    "killed": (lambda s, name: s.kill(name), lambda s, name: s.restart(name)),
    "restarted": (lambda s, name: s.restart(name), lambda s, name: None),
    "frozen": (lambda s, name: s.freeze(name), lambda s, name: s.thaw(name)),
    "cut off": (cut_off, lambda s, name: s.network.heal()),
    "device raises": (
        lambda s, name: s.break_device(name, "raise"),
        lambda s, name: s.break_device(name, None),
    ),
    "device hangs": (
        lambda s, name: s.break_device(name, "hang"),
        lambda s, name: s.break_device(name, None),
    ),
    "clock jumps": (lambda s, name: s.jump_clock(name, 1e4), lambda s, name: s.jump_clock(name, -2e4)),
    "lossy links": (
        lambda s, name: s.network.set_faults(Faults(loss=0.2, delay=0.2, duplication=0.2, reordering=0.3)),
        lambda s, name: s.network.set_faults(None),
    ),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_target_is_served_under_its_name_through_a_fault_of_its_keeper(fault, seed):
    run = Run(SQUARE, seed).until(5)
    keeper = run.keeper()
    for step, start in zip(FAULTS[fault], (5, 20), strict=True):
        step(run.simulator, keeper)
        assert max(len(run.until(start + t).aimed_at("t")) for t in (8, 8.5, 9)) >= 3
        assert run.estimates(since=start + 8)
        run.until(start + 15)
    assert len(run.names()) == 1
    assert len(run.estimates(since=30)) == pytest.approx(5 / 0.25, abs=1)


@pytest.mark.parametrize(
    "answer", [None, True, 3.0, "s0", {"T1"}, {"T1": 1}, [1.0, 2.0], [(1, 2, 3)], [("1", "2")]]
)
def test_an_answer_that_is_not_readings_says_what_is_wanted(answer):
    with pytest.raises(TypeError, match=r"Reading\(range, speed\)"):
        lone_agent(SQUARE).observe(0, "s0", answer)


@pytest.mark.parametrize("answer", [[Reading(9.0, 0.1)], [(9, 0)], ([9.0, 0.1],), iter([(9.0, 0.1)])])
def test_plain_pairs_are_readings(answer):
    agent = lone_agent(SQUARE)
    agent.observe(0, "s0", answer)
    assert "at range 9.0" in agent.snapshot()["evidence"]["s0"]


def test_impossible_readings_are_ignored():
    agent = lone_agent(SQUARE)
    agent.observe(0, "s0", [(math.nan, 0), (5, math.inf), (1e9, 0), (10**400, 0), (5, 1e9)])
    assert agent.snapshot()["evidence"] == {}


wild = st.floats(allow_nan=False, allow_infinity=False)
ranges = st.floats(0, 25) | st.sampled_from([0.0, 10.0, 20.0])
readings = st.builds(Reading, ranges, st.floats(-3, 3)) | st.builds(Reading, wild, wild)
values = readings.map(tuple) | st.lists(ranges, max_size=4).map(tuple)
sectors = st.integers(0, 2) | st.integers()
tracks = st.sampled_from(["a", "b", "#+", ""])
stamps = st.sampled_from([Instrument(SQUARE.sensors[1], SQUARE.noise, SQUARE.period).stamp, 0])
small = st.sampled_from([0.0, 1e-300, 0.01, 0.99, 1.0, 5.0]) | wild


@st.composite
def near_estimates(draw):
    """Estimates that pass a glance, though their covariance may be impossible."""
    deviations = [draw(st.sampled_from([1e-150, 1e-3, 1.0, 5.0, 80.0])) for _ in range(4)]
    correlation = st.sampled_from([-0.999, 0.0, 0.999])
    pairs = [(i, j) for i in range(4) for j in range(i, 4)]
    covariance = [deviations[i] * deviations[j] * (1 if i == j else draw(correlation)) for i, j in pairs]
    speeds = st.sampled_from([0.0, 1.0, -200.0])
    return Estimate(draw(ranges), draw(ranges), draw(speeds), draw(speeds), *covariance)


estimates = near_estimates() | st.builds(Estimate, *[wild] * 14)
regions = st.lists(st.sampled_from(["r0c0.s0", "r0c1.s1", "r1c0.s2", "r0c0.s9", "who.s0", ""])).map(tuple)
flag, count = st.booleans(), st.integers(0, 9) | st.integers()
updates = st.builds(TrackUpdate, tracks, estimates, small, small, count, small, flag, flag, flag, count)
messages = st.one_of(
    st.builds(Sighting, stamps, sectors, st.lists(values, max_size=3).map(tuple), small, count, flag),
    updates,
    st.builds(TrackEnded, tracks),
    st.builds(Report, tracks, stamps, sectors, small, values, count, small, small, flag),
    st.builds(HandOver, updates, regions),
)
steps = st.tuples(
    st.sampled_from([NAMES[1], *NAMES[1:], "stranger"]),
    st.lists(messages, max_size=6),
    st.lists(readings, max_size=3),
)


def play(agent, script):
    for period, (sender, batch, answer) in enumerate(script):
        now = period / 4
        agent.receive(now, sender, batch)
        agent.observe(now + 0.1, agent.begin_period(now), answer)
        for event in agent.flush().events:
            assert not isinstance(event, TargetEstimated) or math.hypot(event.x, event.y) < 100
        agent.snapshot()


@settings(max_examples=100)
@given(st.lists(steps, min_size=3, max_size=10))
@pytest.mark.long
def test_nonsense_does_not_raise_and_is_forgotten(script):
    agent = lone_agent(SQUARE)
    play(agent, script + [("r0c1", [], [])] * 120)
    assert agent.snapshot()["evidence"] == {}
    assert agent.snapshot()["tasks"] == []


def test_a_flood_of_tracks_fills_no_store_past_its_bound():
    agent, place = lone_agent(SQUARE), Estimate(8, 8, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 1)
    flood = [TrackUpdate(f"u{i}", place, 0.0, 0.1, 1, 5.0, True, True, True, 0) for i in range(500)]
    flood += [HandOver(flood[i]._replace(track=f"h{i}"), ()) for i in range(500)]
    agent.receive(0, "r0c1", flood)
    sizes = agent.snapshot()["sizes"]
    assert (sizes["tracks_watched"], sizes["tracks_kept"]) == (MOST_WATCHED, MOST_KEPT)
