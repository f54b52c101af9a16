import math
from collections import Counter
from random import Random

import pytest

from dydcsp_agents._agent.tracking.geometry import sector_of, team_for
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._world import survey as module
from dydcsp_agents._world.survey import share_of_target_time, survey

TRIANGLE = [Sensor("a", 0, 0, 1, 1), Sensor("b", 1, 0, 1, 1), Sensor("c", 0.5, math.sqrt(3) / 2, 1, 1)]
MAST = [Sensor(name, 0, 0, 2, 4) for name in "abc"]


def test_three_discs_through_each_others_centres_see_a_reuleaux_triangle():
    seen = survey(TRIANGLE)
    assert seen.area_seen_by_team == pytest.approx((math.pi - math.sqrt(3)) / 2, rel=0.005)
    assert seen.regions == [("a.s0", "b.s0", "c.s0")]


def test_sensors_in_one_place_have_regions_but_no_rectangle():
    seen = survey([*MAST, Sensor("far", 1e9, 0, 2)])
    assert (seen.region_count, seen.share_of_field, seen.unused) == (4, None, ["far"])
    assert (seen.area_seen_by_team, seen.area_seen_by_one) == pytest.approx(
        (4 * math.pi, 8 * math.pi), rel=0.005
    )


def test_it_agrees_with_the_agents_geometry_at_random_points():
    random = Random(1)
    sensors = [
        Sensor(
            f"n{n}",
            10 * (n % 3) - 7,
            10 * (n // 3),
            random.uniform(8, 14),
            random.randint(2, 5),
            random.uniform(-400, 400),
        )
        for n in range(9)
    ]
    regions = Counter()
    for _ in range(10_000):
        x, y = random.uniform(-7, 13), random.uniform(0, 20)
        view = tuple(f"{sensor.name}.{sector}" for sensor in sensors if (sector := sector_of(sensor, x, y)))
        if len(view) >= 3:
            regions[view] += 1
    seen = survey(sensors)
    assert seen.share_of_field == pytest.approx(regions.total() / 10_000, abs=0.015)
    assert {region for region, points in regions.items() if points > 2} <= set(seen.regions)


def test_a_mixed_field_with_narrow_views_has_the_regions_that_agents_derive():
    random, kinds = Random(0), [("range",), ("bearing",), ("range", "bearing")]
    sensors = [
        Sensor(
            f"n{n}",
            n % 3 * 4,
            n // 3 * 4,
            6,
            2,
            random.uniform(0, 360),
            kinds[n % 7 % 3],
            fov=200,
            clockwise=n > 4,
        )
        for n in range(9)
    ]
    regions = Counter()
    for x, y in ((column / 10 + 0.05, row / 10 + 0.05) for column in range(80) for row in range(80)):
        if team := team_for(sensor for sensor in sensors if sector_of(sensor, x, y)):
            regions[tuple(f"{sensor.name}.{sector_of(sensor, x, y)}" for sensor in team[1])] += 1
    seen = survey(sensors)
    assert seen.share_of_field == pytest.approx(regions.total() / 6400, abs=0.01)
    assert {region for region, points in regions.items() if points > 2} <= set(seen.regions)


def test_too_many_regions_are_counted_but_not_listed(monkeypatch):
    monkeypatch.setattr(module, "MAX_LISTED_OPERATIONS", 11)
    seen = survey(MAST)
    assert (seen.region_count, seen.regions) == (4, None)


def test_the_share_of_target_time_counts_only_the_run():
    assert share_of_target_time(SensorScenario(MAST, {"t": [(0, 0, 0), (16, 16, 0)]}, duration=8)) == 0.25
    assert share_of_target_time(SensorScenario(MAST)) is None
