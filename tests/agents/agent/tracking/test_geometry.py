import math
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp_agents._agent.tracking.geometry import (
    neighbours,
    operations_of_region,
    point_in,
    region_name,
    sector_of,
)
from dydcsp_agents._agent.tracking.sensor import Sensor


@pytest.mark.parametrize(
    ("x", "y", "heading", "sector"),
    [
        (1, 0, 0, "s0"),
        (0, 1, 0, "s0"),
        (-1, 0, 0, "s1"),
        (0, -1, 0, "s2"),
        (1, -1e-300, 0, "s2"),
        (1, 0, 90, "s2"),
        (1, 0, -130, "s1"),
        (5, 0, 0, "s0"),
        (5.001, 0, 0, None),
    ],
)
def test_sectors_run_anticlockwise_from_the_heading(x, y, heading, sector):
    assert sector_of(Sensor("a", 0, 0, 5, heading=heading), x, y) == sector


def test_a_point_in_a_sector_is_seen_by_it():
    sensor = Sensor("a", 3, -4, 5, sectors=7, heading=200)
    assert [sector_of(sensor, *point_in(sensor, k + 0.5, 4)) for k in range(7)] == [f"s{k}" for k in range(7)]


def test_neighbours_are_those_whose_ranges_overlap():
    draw = Random(1).uniform
    sensors = [Sensor(f"n{i}", draw(-50, 50), draw(-50, 50), draw(1, 12)) for i in range(150)]
    assert neighbours(sensors) == {
        a.name: tuple(
            b.name for b in sensors if a != b and math.dist((a.x, a.y), (b.x, b.y)) < a.range + b.range
        )
        for a in sensors
    }


@given(st.sets(st.text("ab.+#%23 é", min_size=1), min_size=1), st.none() | st.just("k3x"))
def test_a_task_name_gives_its_operations_back(names, track):
    operations = [f"{name}.s1" for name in names]
    assert operations_of_region(region_name(operations, track)) == tuple(sorted(operations))
