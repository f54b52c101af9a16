from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp import AllocationProblem
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario
from dydcsp_agents._formats.scenario.stored import to_json
from dydcsp_agents._scoring.score import Scorer
from dydcsp_agents._scoring.summary import Tally
from dydcsp_agents._scoring.teams import Watchers, most_disjoint_teams
from tests.agents.lab.simulation.scenarios import square, two_of_three

FACING = {"r0c0": "s0", "r0c1": "s1", "r1c0": "s2"}


def operation(t, agent, name, *tasks):
    return "operations", {"t": t, "agent": agent, "operation": name, "tasks": list(tasks)}


def estimate(t, track, x, y):
    return "tracks", {"t": t, "track": track, "x": x, "y": y}


def scores(scenario, lines, until):
    scorer = Scorer(scenario)
    for line in lines:
        scorer.add(*line)
    return [score for _, score in scorer.advance(until)]


def standing(*points, sharing=False):
    paths = {f"t{index}": [(0, *point), (99, *point)] for index, point in enumerate(points)}
    return SensorScenario(square().sensors, paths, sharing=sharing, period=1)


def test_a_task_is_performed_while_a_minimal_set_holds_it_whatever_the_order_of_lines():
    lines = [
        operation(0, "A", "x", "T"),
        operation(0, "B", "x"),
        operation(1, "B", "x", "T"),
        operation(2, "B", "y", "T"),
        operation(3, "C", "x", "T"),
        operation(4, "A", None),
    ]
    for order in (lines, lines[::-1]):
        assert [score.served for score in scores(two_of_three(period=1), order, 5)] == [0, 1, 0, 1, 0]


@pytest.mark.parametrize(("sharing", "served"), [(False, 1), (True, 2)])
def test_a_sensor_covers_two_targets_only_with_sharing(sharing, served):
    lines = [operation(0, sensor, sector, "any") for sensor, sector in FACING.items()]
    lines.append(operation(1, "r0c0", "s0"))
    scored = scores(standing((7, 6), (8, 6), (-15, -15), sharing=sharing), lines, 2)
    assert [(score.present, score.served) for score in scored] == [(2, served), (2, 0)]


def test_only_fresh_estimates_near_a_target_track_it():
    lines = [estimate(0, "a", 10, 10), estimate(3, "a", 7, 17.5), estimate(3, "b", 90, 90)]
    scored = scores(standing((7, 6)), lines, 4)
    assert [score[2:] for score in scored] == [(1, 25, 1), (1, 25, 1), (0, 0, 0), (0, 0, 2)]


def brute_force(watchers, used=frozenset()):
    if not watchers:
        return 0
    teams = combinations(set(watchers[0].sensors) - used, watchers[0].team)
    return max(
        [brute_force(watchers[1:], used), *(1 + brute_force(watchers[1:], used | set(t)) for t in teams)]
    )


AIMED = st.lists(st.sampled_from("abcdefghijklm"), min_size=1, max_size=5, unique=True).map(tuple)


@given(st.lists(st.builds(Watchers, st.integers(1, 3), AIMED), max_size=6))
def test_disjoint_teams_match_brute_force(watchers):
    assert most_disjoint_teams(watchers) == brute_force(watchers)


def test_a_long_chain_of_crowded_targets_is_counted():
    assert (
        most_disjoint_teams([Watchers(3, tuple(f"{2 * i + k:04}" for k in range(3))) for i in range(1001)])
        == 501
    )


def test_counters_add_up_over_an_agents_lives_and_scanning_changes_no_sector():
    tally = Tally(two_of_three())
    state = {"t": 1, "agent": "A", "sent": {"allocation": 6}, "link": {"acks": 3}, "unserved": []}
    for line in [
        operation(0, "A", "x", "T"),
        operation(1, "A", "y"),
        operation(2, "A", "x", "T"),
        operation(3, "A", "y", "U"),
        ("states", state | {"sent": {"allocation": 1}}),
        ("states", state | {"unserved": [{"task": "T", "proven": True}]}),
        ("events", {"t": 4, "agent": "A", "event": "agent_exited"}),
        ("events", {"t": 5, "agent": "A", "event": "agent_started", "life": 2}),
        ("states", state),
    ]:
        tally.add(*line)
    summary = tally.summary(6)
    assert (summary.messages_per_agent, summary.acks_per_agent, summary.restarts) == (4, 2, 1)
    assert (summary.sector_changes_per_agent, summary.unserved) == (1 / 3, [])


def test_a_team_counts_once_its_mounts_have_turned_and_only_within_their_view():
    cameras = [
        Sensor(name, x, 0, 9, 2, heading, ("bearing",), fov=90, turn_time=0.3)
        for name, x, heading in [("a", 0, 0), ("b", 6, 90)]
    ]
    paths = {"seen": [(0, 3, 1), (1, 3, 1)], "behind": [(0, 3, -1), (1, 3, -1)]}
    scorer = Scorer(SensorScenario(cameras, paths, duration=1))
    for line in [operation(0, "a", "s0", "R"), operation(0, "b", "s0"), operation(0.2, "b", "s1")]:
        scorer.add(*line)
    scorer.add(*operation(0.3, "b", "s1", "R"))
    assert [score[:2] for _, score in scorer.advance(0.7)] == [(1, 0)] * 5 + [(1, 1)] * 2


def test_a_changed_problem_is_scored_from_then_on():
    scorer = Scorer(two_of_three(period=0.1))
    empty = AllocationScenario(AllocationProblem({"A": ["x"]}, []))
    scorer.add("events", {"t": 0.2, "event": "problem_changed", "scenario": to_json(empty)})
    assert [score.present for _, score in scorer.advance(0.4)] == [1, 1, 0, 0]


def test_an_estimate_that_comes_late_is_scored_at_its_own_time():
    radar = Sensor("a", 0, 0, 9, measures=("range", "bearing"))
    tally = Tally(SensorScenario((radar,), {"t": [(0, 1, 1), (9, 1, 1)]}, period=0.1))
    for step in range(10):
        tally.advance(step / 10 + 0.25)
        tally.add("tracks", {"t": step / 10, "track": "otter", "x": 1, "y": 1})
    assert tally.summary(1).tracked == 1
