import json
import math
from random import Random

import pytest

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, SensorScenario
from dydcsp_agents._world.presence import Presence
from dydcsp_agents._world.rehearsal import sensed_part, turned
from dydcsp_agents._world.targets import Targets
from dydcsp_agents._world.world import World, device_of_part

SENSORS = tuple(Sensor(name, x, y, 10) for name, x, y in (("a", 0, 0), ("b", 5, 0), ("c", 0, 5)))


def field(random):
    def path():
        times = sorted(random.uniform(-2, 25) % 25 for _ in range(6))
        return [(t, random.uniform(-20, 20), random.uniform(-20, 20)) for t in times]

    paths = {f"secret{n}": path() for n in range(4)} | {"still": [(0, 1, 2), (20, 1, 2)]}
    return SensorScenario(SENSORS, paths, duration=20)


def flat(rows):
    return [number for row in sorted(rows) for number in row]


@pytest.mark.parametrize("seed", range(10))
def test_a_host_gets_all_that_it_can_sense_and_no_more(seed):
    random = Random(seed)
    world = World(field(random), loop=True)
    text = json.dumps(sensed_part(world, "a"))
    part = json.loads(text)
    assert "secret" not in text
    assert max(math.hypot(x, y) for path in part["paths"].values() for _, x, y in path) < 10.001
    whole, cut = world.device("a", Random(0)), device_of_part(part, Random(0))
    for _ in range(200):
        t, sector = random.uniform(0, 60), random.choice(["s0", "s1", "s2"])
        assert flat(cut.sense(t, sector)) == pytest.approx(flat(whole.sense(t, sector)), abs=1e-6)


@pytest.mark.parametrize("offset", [0, 0.001, 7.3, 20, 1e6 + 19.9, -3])
def test_a_turned_field_is_the_same_world_seen_later(offset):
    random = Random(1)
    scenario = field(random)
    before, after = Targets(scenario.paths), Targets(turned(scenario, offset).paths)
    for t in (random.uniform(0, 20) for _ in range(200)):
        expected = flat(target[1:] for target in before.at((t + offset) % 20))
        assert flat(target[1:] for target in after.at(t)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("offset", [0, 1, 2, 4.5, 9.9, 12])
def test_a_turned_timeline_is_the_same_world_seen_later(offset):
    problem = AllocationProblem({"A": ["x"]}, [Task.from_sets(name, [["A.x"]]) for name in "ST"])
    timeline = Change(2, ("S",)), Change(5, ("S", "T")), Change(8, ("T",))
    scenario = AllocationScenario(problem, timeline, duration=10)
    before, after = Presence.of(scenario), Presence.of(turned(scenario, offset))
    for t in (0.05 + step / 10 for step in range(100)):
        assert after.at(t) == before.at((t + offset) % 10)
