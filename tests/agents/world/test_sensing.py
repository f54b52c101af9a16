import math
from random import Random
from statistics import fmean, stdev

import pytest

from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._world.sensing import sense
from dydcsp_agents._world.targets import Target, Targets

SENSOR = Sensor("a", 0, 0, 10)
AHEAD = Target("t", 3, 4, 1, 0)


def looks(targets, noise):
    random = Random(1)
    return [sense(SENSOR, "s0", targets, noise, random) for _ in range(4000)]


def test_a_sector_reads_the_range_and_radial_speed_of_what_is_in_it():
    others = [Target("near", 0, 2, 5, -1), Target("behind", -3, 0, 0, 0), Target("far", 9, 9, 0, 0)]
    assert sense(SENSOR, "s0", [AHEAD, *others], Noise(), Random(1)) == [Reading(2, -1), Reading(5, 0.6)]


def test_noise_has_the_stated_deviations():
    ranges, speeds = zip(*(look[0] for look in looks([AHEAD], Noise(0.5, 0.1))), strict=True)
    assert (stdev(ranges), stdev(speeds)) == pytest.approx((0.5, 0.1), rel=0.05)


def test_misses_and_false_alarms_come_at_the_stated_rates():
    assert fmean(map(len, looks([AHEAD], Noise(missed=0.3)))) == pytest.approx(0.7, abs=0.03)
    assert fmean(map(len, looks([], Noise(false_alarms=1.5)))) == pytest.approx(1.5, abs=0.06)


def test_a_target_exists_from_its_first_point_until_its_last():
    targets = Targets({"t": [(1, 0, 0), (3, 4, 0), (4, 4, 1)], "point": [(2, 0, 0)]})
    assert [targets.at(t) for t in (0.9, 2, 3.5, 4)] == [[], [("t", 2, 0, 2, 0)], [("t", 4, 0.5, 0, 1)], []]


def test_near_finds_what_a_full_search_would():
    draw = Random(2).uniform
    paths = {
        f"t{i}": [(t, draw(-width, width), draw(-width, width)) for t in sorted(draw(0, 6) for _ in range(8))]
        for i, width in enumerate([30] * 40 + [300] * 5)
    }
    targets, found = Targets(paths), 0
    for _ in range(300):
        t, sensor = draw(0, 6), Sensor("a", draw(-30, 30), draw(-30, 30), draw(2, 20))
        expected = {
            each for each in targets.at(t) if math.dist(each[1:3], (sensor.x, sensor.y)) <= sensor.range
        }
        assert set(targets.near(sensor, t)) == expected
        found += len(expected)
    assert found > 300
