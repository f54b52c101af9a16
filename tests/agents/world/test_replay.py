import json
from dataclasses import replace
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._world.rehearsal import sensed_part
from dydcsp_agents._world.world import World, device_of_part

CAMERA = Sensor("a", 0, 0, 9, sectors=2, measures=("bearing",), fov=90)
STILL = {"t": [(0, 1, 2), (99, 1, 2)]}


def replay(readings, sensor=CAMERA):
    return SensorScenario((sensor,), STILL, period=0.25, duration=10, readings={"a": readings})


def bearings(device, t, operation):
    return [reading["bearing"] for reading in device.sense(t, operation)]


def test_a_look_gets_only_the_readings_of_its_period_and_sector():
    scenario = replay([(0, 0, [1]), (0.1, 1, [50]), (0.2, 0, [2]), (0.3, 0, [3]), (0.6, 0, [4]), (1, 0, [5])])
    whole = World(scenario, loop=True)
    part = json.loads(json.dumps(sensed_part(whole, "a")))
    assert part["paths"] == {}
    for device in (whole.device("a", Random(0)), device_of_part(part, Random(0))):
        assert bearings(device, 0, "s0") == [1]
        assert device.sense(0.25, "s0") == [{"bearing": 2, "age": pytest.approx(0.05)}]
        assert bearings(device, 0.5, "s1") == []
        assert bearings(device, 1, "s0") == [5]
        assert bearings(device, 10.25, "s1") == [50]


@given(st.lists(st.floats(0.15, 0.35), min_size=20, max_size=20))
def test_looks_that_come_early_or_late_get_each_reading_once(gaps):
    device = World(replay([(k / 20, 0, [k]) for k in range(40)])).device("a", Random(0))
    looks = [sum(gaps[:count]) for count in range(len(gaps))]
    assert [bearing for t in looks for bearing in bearings(device, t, "s0")] == list(range(40))


@pytest.mark.parametrize("replayed", [False, True])
def test_a_turning_mount_senses_nothing(replayed):
    scenario = replay([(k / 4, 1, [60]) for k in range(9)], replace(CAMERA, turn_time=0.5))
    device = World(scenario if replayed else replace(scenario, readings=None)).device("a", Random(0))
    sectors = ["s1", "s0", "s1", "s1", "s1", "s1"]
    assert [len(device.sense(k / 4, sector)) for k, sector in enumerate(sectors)] == [1, 0, 0, 0, 1, 1]


def test_a_simulated_sensor_answers_in_its_own_angles_and_with_its_own_noise():
    sensor = replace(CAMERA, measures=("range", "bearing"), zero=90, clockwise=True, noise=Noise())
    device = World(SensorScenario((sensor,), STILL, Noise(bearing=5))).device("a", Random(0))
    assert device.sense(1, "s0") == [pytest.approx({"range": 5**0.5, "bearing": 26.565051})]


def test_false_alarms_lie_in_the_active_sector():
    device = World(SensorScenario((CAMERA,), noise=Noise(false_alarms=50))).device("a", Random(0))
    assert 45 <= min(found := bearings(device, 0, "s1")) < max(found) < 90
