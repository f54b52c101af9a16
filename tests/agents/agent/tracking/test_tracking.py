"""Whole swarms of sensors, in the simulator."""

from dataclasses import replace
from itertools import pairwise

import pytest

from dydcsp_agents._agent.tracking.geometry import operations_of_region
from dydcsp_agents._agent.tracking.messages import Sighting
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._agent.tracking.station import Station
from tests.agents.agent.tracking.fields import SLOW, Run, field, grid

CORRIDOR = [
    Sensor(f"{side}{i}", 8 * i + 4 * (y > 0), y, 17, sectors=2)
    for side, y in (("s", 0), ("n", 12))
    for i in range(12)
]
"""A target that walks down the middle stays in one sector of each sensor, and always has one to spare."""
DOWN_THE_CORRIDOR = {"t": [(0, 10, 5), (40, 80, 7)]}


@pytest.mark.parametrize("sharing", [False, True])
def test_a_track_keeps_its_name_from_keeper_to_keeper(sharing):
    run = Run(field(grid(2, 6), {"t": [(0, 5, 8), (50, 95, 12)]}, sharing=sharing, duration=50))
    assert run.summary().coverage > 0.9
    assert len(run.names()) == 1
    assert len({line["agent"] for line in run.estimates()}) >= 4
    assert max(b["t"] - a["t"] for a, b in pairwise(run.estimates())) <= 2 * 0.25


@pytest.mark.parametrize("sharing", [False, True])
def test_the_next_sensor_joins_before_the_last_is_lost(sharing):
    run = Run(field(CORRIDOR, DOWN_THE_CORRIDOR, noise=Noise(0.1, 0.02), sharing=sharing, duration=40))
    teams = [run.until(step / 20).aimed_at("t") for step in range(40, 700)]
    assert len(set().union(*teams)) >= 8
    assert min(map(len, teams)) >= 3
    assert all(len(before & after) >= 2 for before, after in pairwise(teams))


def test_a_target_keeps_the_sensors_that_still_see_it():
    run = Run(field(CORRIDOR, DOWN_THE_CORRIDOR, noise=Noise(0.1, 0.02), duration=40))
    teams = [run.until(step / 4).aimed_at("t") for step in range(8, 140)]
    joined = [name for before, after in pairwise(teams) for name in after - before]
    assert len(joined) == len(set(joined)) < len(run.lines.events("task_claimed"))


def test_a_sharp_turn_and_a_stop_do_not_break_a_track():
    path = [(0, 7, 6), (10, 30, 12), (14, 30, 12), (24, 28, 33), (34, 8, 30)]
    run = Run(field(grid(3, 3), {"t": path}, duration=34))
    assert run.summary().rms_error < 1
    assert len(run.names()) == 1


@pytest.mark.parametrize(("sharing", "tasks"), [(True, 1), (False, 2)])
def test_two_targets_in_one_region_need_two_tasks_unless_sensors_are_shared(sharing, tasks):
    paths = {"a": [(0, 6, 7), (60, 6, 8)], "b": [(0, 12, 9), (60, 12, 10)]}
    run = Run(field(grid(2, 2, sectors=1), paths, noise=Noise(0.2, 0.05), sharing=sharing, duration=10))
    summary = run.summary()
    assert len(run.names(since=5)) == 2
    assert (len(summary.serving), len(summary.unserved)) == (1, tasks - 1)
    assert {len(operations_of_region(task)) for task in summary.serving} == {4}


def test_a_target_that_leaves_frees_its_sensors_and_is_forgotten():
    run = Run(field(grid(2, 2), {"t": [(0, 7, 6), (5, 8, 7)]}, duration=25))
    assert run.summary().serving == {}
    assert run.names()
    assert not run.names(since=6.5)
    for sensor in run.scenario.sensors:
        sizes = run.simulator.node(sensor.name).agent.snapshot()["sizes"]
        assert [sizes[key] for key in ("tracks_kept", "tracks_watched", "echoes", "sightings")] == [0] * 4


@pytest.mark.parametrize("false_alarms", [0, 0.3])
def test_a_target_is_found_when_every_sensor_that_could_see_it_is_busy(false_alarms):
    sensors = [Sensor(name, x, 0, 22, sectors=2) for name, x in (("a", 0), ("b", 10), ("c", 20))]
    paths = {"first": [(0, 9, 8), (90, 11, 9)], "second": [(10, 12, -9), (90, 10, -8)]}
    run = Run(field(sensors, paths, noise=Noise(0.3, 0.05, false_alarms=false_alarms), duration=50))
    assert run.summary().coverage > 0.5
    assert {operations_of_region(line["task"]) for line in run.lines.events("task_shed")} == {
        ("a.s1", "b.s1", "c.s1")
    }


def test_of_busy_sensors_that_see_the_same_place_only_one_glances_at_it():
    sensors = [Sensor(name, x, 0, 22, sectors=2) for name, x in (("a", 0), ("b", 10), ("c", 20))]
    run = Run(field(sensors, {"t": [(0, 9, 8), (90, 11, 9)]}, noise=Noise(0.3, 0.05), duration=90)).until(89)
    glances = [line for line in run.lines.of["operations"] if line["t"] > 5 and not line["tasks"]]
    assert {line["agent"] for line in glances} == {"a"}


@pytest.mark.parametrize("seed", range(3))
def test_idle_sensors_that_find_the_same_target_ask_about_it_once(seed, monkeypatch):
    askers, send = set(), Station.send

    def spy(station, neighbour, message, **how):
        if isinstance(message, Sighting) and message.attempt:
            askers.add(station.name)
        send(station, neighbour, message, **how)

    monkeypatch.setattr(Station, "send", spy)
    run = Run(field(grid(2, 2), {"t": [(2, 10, 10), (60, 10, 11)]}, noise=Noise(0.1, 0.02)), seed).until(5)
    assert len(run.aimed_at("t")) >= 3
    assert len(askers) == 1


@pytest.mark.parametrize("false_alarms", [0, 0.2, 2])
@pytest.mark.long
def test_a_field_with_no_target_is_silent(false_alarms):
    summary = Run(field(grid(3, 3), {}, noise=Noise(2.0, 0.1, 0.1, false_alarms), duration=100)).summary()
    assert (summary.messages_per_agent, summary.readings_per_agent, summary.serving) == (0, 0, {})


def test_a_target_that_only_two_sensors_see_is_not_claimed_and_costs_little():
    run = Run(field(grid(2, 2), {"t": [(0, 10, -12), (100, 11, -12)]}, duration=100))
    assert run.summary().messages_per_agent < 30
    assert not run.lines.events("task_claimed")


TWO_TARGETS = field(grid(2, 4), {"a": SLOW, "b": [(0, 54, 7), (60, 46, 12)]}, duration=60)
STACKS = [replace(sensor, name=f"{sensor.name}-{'long' * 8}-{k}") for sensor in grid(2, 4) for k in range(4)]
CHANGES = {
    "no noise": {"noise": Noise()},
    "much noise": {"noise": Noise(4, 0.5)},
    "misses and false alarms": {"noise": Noise(2, 0.1, missed=0.2, false_alarms=0.5)},
    "one sector": {"sensors": grid(2, 4, sectors=1)},
    "twelve sectors": {"sensors": grid(2, 4, sectors=12)},
    "a heading and a range each": {
        "sensors": [replace(s, heading=47 * i, range=21 + 2 * i) for i, s in enumerate(grid(2, 4))]
    },
    "shared positions": {"sensors": STACKS, "duration": 20},
    "a short period": {"period": 0.02, "duration": 5},
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.long
def test_the_same_settings_suit_other_fields(change):
    summary = Run(replace(TWO_TARGETS, **CHANGES[change])).summary()
    assert min(summary.coverage, summary.tracked) > 0.88
    assert summary.rms_error < 2
    assert summary.tracks_per_target < 1.1


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_unit_of_length_does_not_matter(unit):
    sensors = [Sensor(s.name, s.x * unit, s.y * unit, s.range * unit) for s in grid(2, 2)]
    path = [(t, x * unit, y * unit) for t, x, y in SLOW]
    scaled = Run(field(sensors, {"t": path}, noise=Noise(unit, 0.1 * unit))).summary()
    plain = Run(field(grid(2, 2), {"t": SLOW})).summary()
    assert (scaled.coverage, scaled.rms_error / unit) == pytest.approx((plain.coverage, plain.rms_error))


def test_three_sensors_at_one_position_serve_a_target_that_no_other_sees():
    sensors = [Sensor(name, 0, 0, 10) for name in "abc"]
    assert (
        Run(field(sensors, {"t": [(0, 2, 4), (20, 1, 6)]}, noise=Noise(0.2, 0.05))).summary().coverage > 0.8
    )


@pytest.mark.long
def test_a_crowd_in_a_dense_field_is_not_held_to_one_dozen_sensors():
    sensors = [Sensor(f"n{x}-{y}", x, y, 12) for x in range(7) for y in range(6)]
    paths = {f"t{i}": [(0, 0.5 + i, 0.4 + 2 * (i % 3)), (99, 0.6 + i, 0.5 + 2 * (i % 3))] for i in range(7)}
    summary = Run(field(sensors, paths, noise=Noise(0.05, 0.02), duration=8)).summary()
    assert (len(summary.serving), summary.unserved) == (7, [])
    assert {len(operations_of_region(task)) for task in summary.serving} == {12}
