import json
from dataclasses import replace
from random import Random

import pytest

from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._world.world import World, device_of_part
from tests.agents.lab.simulation.scenarios import CONFIGS, square, two_of_three

BRIEF = ((1, ["T"]), (2, []))


@pytest.mark.parametrize(("evidence", "no", "yes"), [("success", False, True), ("tasks", set(), {"T"})])
def test_an_operation_succeeds_while_its_task_is_present(evidence, no, yes):
    device = World(two_of_three(evidence=evidence, timeline=BRIEF)).device("A", Random(0))
    assert [device.sense(t, "x") for t in (0.9, 1, 1.9, 2)] == [no, yes, yes, no]
    assert device.sense(1.5, "y") == no


def test_with_no_timeline_every_task_is_always_present():
    assert World(two_of_three()).device("A", Random(0)).sense(1e6, "x") == {"T"}


@pytest.mark.parametrize("loop", [False, True])
def test_a_looping_world_starts_again(loop):
    device = World(two_of_three(timeline=BRIEF, duration=3), loop=loop).device("A", Random(0))
    assert bool(device.sense(4.5, "x")) == loop


@pytest.mark.parametrize("name", ["figure-1b.yaml", "table1-3x4.yaml"])
def test_an_agents_part_of_the_world_senses_what_the_whole_does(name):
    scenario = read_scenario(CONFIGS / name)
    world, answers = World(scenario, loop=True), []
    for agent, spec in specs_of(scenario).items():
        whole = world.device(agent, Random(1))
        part = device_of_part(json.loads(json.dumps(world.part(agent))), Random(1))
        for t in range(0, 100, 3):
            for operation in spec.operations:
                answers.append(whole.sense(t, operation))
                assert part.sense(t, operation) == answers[-1]
    assert any(answers)


def test_a_part_leaves_out_targets_that_never_come_near():
    scenario = square()
    scenario = replace(scenario, paths={**scenario.paths, "far": [(0, 500, 0), (9, 600, 0)]})
    assert list(World(scenario).part("r0c0")["paths"]) == ["t"]
