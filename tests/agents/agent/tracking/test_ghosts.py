"""Sectors that all say "yes" do not prove a target: other targets can make them say so."""

import math
from random import Random

import pytest

from dydcsp_agents._agent.tracking.fix import Look, best_fix
from dydcsp_agents._agent.tracking.geometry import sector_index
from dydcsp_agents._agent.tracking.scales import Scales
from dydcsp_agents._agent.tracking.sensor import Noise
from dydcsp_agents._world.sensing import sense
from dydcsp_agents._world.targets import Target
from tests.agents.agent.tracking.fields import SLOW, Run, field, grid

THREE = grid(2, 2)[:3]


def fix_from(targets):
    """Aim three sensors at (8, 8), where each gets a reading."""
    sectors = [sector_index(sensor, 8, 8) for sensor in THREE]
    own, *others = looks = [
        Look(sensor, sector, sense(sensor, f"s{sector}", targets, Noise(), Random(0)))
        for sensor, sector in zip(THREE, sectors, strict=True)
    ]
    assert [len(look.readings) for look in looks] == [1, 1, 1]
    return best_fix(own, others, Scales.of(THREE[0], Noise(0.3, 0.05), 0.25))


def test_three_ranges_and_speeds_fix_a_target():
    assert fix_from([Target("t", 8, 8, 1, -0.5)]).estimate[:4] == pytest.approx((8, 8, 1, -0.5), abs=0.05)


def test_ranges_reject_a_ghost_that_makes_a_whole_minimal_set_succeed():
    one_for_each = [Target("a", 5, 21, 0, 0), Target("b", 14, -6, 0, 0), Target("c", 21.5, 19, 0, 0)]
    assert fix_from(one_for_each) is None


def test_speeds_reject_a_ghost_whose_ranges_happen_to_meet():
    looks = [
        Look(
            sensor,
            sector := sector_index(sensor, 8, 8),
            sense(sensor, f"s{sector}", [target], Noise(), Random(0)),
        )
        for sensor, target in zip(THREE, [Target("t", 8, 8, u, 0) for u in (1, 1, -1)], strict=True)
    ]
    assert best_fix(looks[0], looks[1:], Scales.of(THREE[0], Noise(0.3, 0.05), 0.25)) is None


@pytest.mark.parametrize("seed", range(8))
def test_no_ghost_lasts_between_two_targets_that_feed_all_its_sensors(seed):
    """With half-circle sectors, the four middle sensors' readings also meet in the empty middle cell."""
    paths = {"left": SLOW, "right": [(0, 52, 7), (60, 46, 12)]}
    run = Run(field(grid(2, 4, sectors=2, heading=17), paths, noise=Noise(2.0, 0.1)), seed).until(15)
    assert len(run.names(since=10)) == 2
    for line in run.estimates(since=10):
        assert min(math.dist((line["x"], line["y"]), place) for place in [(8, 8), (51, 8)]) < 4
