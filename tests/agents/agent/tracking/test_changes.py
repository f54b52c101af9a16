"""Tracks outlive an agent that stops, and a change of the sensors."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from dydcsp_agents import Noise, Sensor
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.tracking.geometry import operations_of_region
from dydcsp_agents._agent.tracking.names import draw_name, is_track_name, task_in_words
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._world.world import World
from tests.agents.agent.tracking.fields import SLOW, Run, field, grid

SQUARE = field(grid(2, 2), {"t": SLOW}, noise=Noise(0.3, 0.05), duration=30)


def longest_silence(run):
    return max(b["t"] - a["t"] for a, b in pairwise(run.estimates())) / run.scenario.period


def take_up(run, scenario, names):
    specs, world = specs_of(scenario, mapping=2, suspect_after=20), World(scenario)
    for name in names:
        run.simulator.take_up(specs[name], world.device(name, Random(name)), Ring({}))


@pytest.mark.parametrize("seed", range(3))
def test_a_keeper_that_stops_hands_its_track_over_first(seed):
    run = Run(SQUARE, seed).until(5)
    keeper = run.keeper()
    run.simulator.stop(keeper)
    run.until(7)
    assert run.simulator.node(keeper) is None and run.keeper() != keeper
    assert len(run.aimed_at("t")) == 3
    assert len(run.names()) == 1 and longest_silence(run) < 2.1


@pytest.mark.parametrize("whose", ["the keeper", "another"])
def test_a_sensor_is_moved_while_its_neighbours_hear_of_it_one_by_one(whose):
    run = Run(SQUARE).until(5)
    names = sorted((sensor.name for sensor in SQUARE.sensors), key=lambda name: name != run.keeper())
    moved = names[whose == "another"]
    sensors = [replace(s, x=s.x + 3, heading=50, sectors=2) if s.name == moved else s for s in SQUARE.sensors]
    for step, name in enumerate(sorted(names, key=lambda name: name != moved)):
        take_up(run, replace(SQUARE, sensors=sensors), [name])
        run.until(8 + 3 * step)
    assert len(run.names()) == 1 and longest_silence(run) < 2.1
    assert all(abs(e["x"] - 7 - e["t"] / 10) + abs(e["y"] - 6 - e["t"] / 7.5) < 1 for e in run.estimates(2))


def test_a_sensor_is_added_and_another_removed():
    extra = Sensor("extra", 10, -5, 22)
    run = Run(replace(SQUARE, sensors=[*SQUARE.sensors, extra]))
    run.simulator.kill("extra")
    take_up(run, SQUARE, [sensor.name for sensor in SQUARE.sensors])
    gone = next(sensor for sensor in SQUARE.sensors if sensor.name != run.until(5).keeper())
    after = replace(SQUARE, sensors=[*(sensor for sensor in SQUARE.sensors if sensor != gone), extra])
    run.simulator.restart("extra")
    take_up(run, after, [sensor.name for sensor in after.sensors])
    [task] = run.summary().serving
    assert {each.partition(".")[0] for each in operations_of_region(task)} == {s.name for s in after.sensors}
    assert len(run.names()) == 1 and longest_silence(run) < 2.1


def test_names_can_be_said_aloud_and_seldom_repeat():
    random = Random(0)
    names = [draw_name(random) for _ in range(1000)]
    assert all(is_track_name(name) and len(name.split("-")) == 3 for name in names)
    assert len(set(names)) > 995


@pytest.mark.parametrize(
    ("task", "words"),
    [
        ("a.s0+b.s1+c.s2#amber-otter-42", "the region of amber-otter-42"),
        ("a.s0+b%2B.s1+c.s2", "the region between a (s0), b+ (s1) and c (s2)"),
        ("lift+carry#2", "lift+carry#2"),
        ("T1", "T1"),
    ],
)
def test_a_region_is_told_in_words(task, words):
    assert task_in_words(task) == words
