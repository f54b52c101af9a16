"""Every kind of sensor, alone and mixed, with narrow views and slow mounts."""

from dataclasses import replace
from itertools import cycle, pairwise

import pytest

from dydcsp import InputError
from dydcsp_agents import Noise, Reading, Sensor
from dydcsp_agents._agent.tracking.geometry import team_for
from dydcsp_agents._agent.tracking.readings import values_in
from dydcsp_agents._agent.tracking.sensor import check_teams
from tests.agents.agent.tracking.fields import Run, field, grid, lone_agent

NOISE = Noise(0.3, 0.05, bearing=1.0)
ACROSS = {"t": [(0, 6, 8), (16, 26, 12)]}
CAMERA = Sensor("c", 0, 0, 10, measures=["bearing"])


def followed(sensors, **options):
    run = Run(field(sensors, ACROSS, noise=NOISE, duration=16, **options))
    summary = run.summary()
    assert min(summary.coverage, summary.tracked) > 0.8
    assert summary.rms_error < 0.8
    assert len(run.names()) == 1
    return run


@pytest.mark.parametrize(
    "kinds", ["range", "range speed", "bearing", "speed bearing", "range bearing", "range speed bearing"]
)
def test_each_kind_follows_a_target_and_knows_its_velocity_and_its_error(kinds):
    lines = followed(grid(2, 3, measures=kinds.split())).estimates(since=6)
    means = [sum(line[key] for line in lines) / len(lines) for key in ("vx", "vy")]
    assert means == pytest.approx([1.25, 0.25], abs=0.15)
    squared = sum((e["x"] - 6 - 1.25 * e["t"]) ** 2 + (e["y"] - 8 - 0.25 * e["t"]) ** 2 for e in lines)
    claimed = sum(line["covariance"][0][0] + line["covariance"][1][1] for line in lines)
    assert 0.1 < squared / claimed < 4


@pytest.mark.parametrize(
    "kinds", [["range", "bearing"], ["range speed", "bearing", "range bearing"], ["range", "range speed"]]
)
def test_kinds_mix_in_one_field(kinds):
    followed([replace(sensor, measures=each.split()) for sensor, each in zip(grid(2, 3), cycle(kinds))])


def test_sensors_may_count_clockwise_from_north_and_see_only_ahead():
    options = {"measures": ["bearing"], "zero": 90, "clockwise": True, "fov": 170}
    followed([replace(sensor, heading=95 if sensor.y else -85, **options) for sensor in grid(2, 3)])


@pytest.mark.parametrize("team", [1, 2, 4])
def test_team_says_how_many_watch(team):
    sensors = grid(2, 2, measures=["range", "bearing"], team=team)
    run = Run(field(sensors, {"t": [(0, 9, 9), (9, 11, 10)]}, noise=NOISE, duration=5))
    assert [len(operations) for operations in run.summary().serving.values()] == [team]


def test_the_smallest_team_serves_a_mixed_place():
    radar, both = replace(CAMERA, measures=["range"]), replace(CAMERA, measures=["range", "bearing"])
    assert team_for([radar, CAMERA]) is None
    assert team_for([radar, CAMERA, radar]) == (3, [radar, CAMERA, radar])
    assert team_for([radar, CAMERA, CAMERA]) == (2, [CAMERA, CAMERA])
    assert team_for([radar, both]) == (1, [both])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"measures": ["speed"]}, "a speed alone says nothing of where"),
        ({"measures": ["bearings"]}, "did you mean 'bearing'"),
        ({"measures": "range"}, "must be a list"),
        ({"team": 1}, "one bearing gives a line"),
        ({"measures": ["range"], "team": 2}, "two cross at two points"),
        ({"fov": 361}, "fov must be at most 360"),
        ({"turn_time": -1}, "turn_time must be at least 0"),
    ],
)
def test_what_cannot_place_a_target_is_refused_with_the_reason(options, reason):
    with pytest.raises(InputError, match=reason):
        check_teams([replace(CAMERA, **options)])


def test_a_reading_is_still_a_pair():
    assert Reading(3.0, 1.0) == (3.0, 1.0) == (*Reading(range=3.0, speed=1.0),)


def test_a_mapping_gives_what_the_sensor_measures_and_its_age():
    answer = [{"bearing": 31, "tilt": "low"}, {"bearing": 2.5, "age": 0.1}]
    assert values_in(answer, CAMERA) == [(31.0, 0.0), (2.5, 0.1)]


@pytest.mark.parametrize("answer", [[(10.0, -3.0)], [{"pan": 10.0}], {"bearing": 3.0}, [{"bearing": "NE"}]])
def test_a_camera_that_answers_otherwise_is_told_what_is_wanted(answer):
    with pytest.raises(TypeError, match=r"mappings such as \{'bearing': 31\.5"):
        values_in(answer, CAMERA)


ROW = [
    Sensor(f"{side}{i}", 8 * i + 4 * (y > 0), y, 17, sectors=4, measures=["bearing"], turn_time=1)
    for side, y in (("s", 0), ("n", 12))
    for i in range(7)
]


def test_slow_mounts_turn_ahead_of_a_hand_over():
    run = Run(field(ROW, {"t": [(0, 8, 5), (25, 45, 7)]}, noise=NOISE, duration=25))
    assert run.summary().coverage > 0.8
    facing, ready, serving = {}, {}, {}
    lines = run.lines.of["operations"]
    for line, after in pairwise(lines):
        name = line["agent"]
        if facing.setdefault(name, line["operation"]) != line["operation"]:
            facing[name], ready[name] = line["operation"], line["t"] + 1
        serving[name] = bool(line["tasks"])
        if line["t"] > 6 and after["t"] > line["t"]:
            assert sum(serving[each] and ready.get(each, 0) <= line["t"] for each in serving) >= 2
    assert len({line["agent"] for line in lines if line["tasks"]}) >= 4


def test_a_slow_mount_never_leaves_its_task_for_a_glance():
    def turns_after_finding(turn_time):
        sensors = [replace(sensor, turn_time=turn_time) for sensor in grid(1, 2, measures=["bearing"])]
        run = Run(field(sensors, {"t": [(0, 10, 8), (99, 10, 9)]}, noise=NOISE)).until(60)
        assert run.estimates(since=59)
        return [line for line in run.lines.of["operations"] if line["t"] > 20]

    assert turns_after_finding(0) and not turns_after_finding(0.5)


@pytest.mark.parametrize(("turn_time", "fails"), [(0, True), (8, False)])
def test_a_mount_that_blocks_while_it_turns_is_not_a_failing_device(turn_time, fails):
    agent = lone_agent(field(grid(2, 2, turn_time=turn_time), {}))
    agent.begin_period(0)
    for period in range(1, 32):
        agent.begin_period(period / 4, device_busy=True)
    told = [message for batch in agent.flush().messages.values() for message in batch]
    assert any(type(message).__name__ == "DeviceState" and not message.working for message in told) == fails
