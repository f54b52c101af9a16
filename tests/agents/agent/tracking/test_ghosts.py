"""Sectors that all say "yes" do not prove a target: other targets can make them say so."""

import math
from random import Random

import pytest

from dydcsp_agents._agent.tracking.fix import Witness, crossings, fix_at
from dydcsp_agents._agent.tracking.geometry import sector_index
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._world.sensing import sense
from dydcsp_agents._world.targets import Target
from tests.agents.agent.tracking.fields import SLOW, Run, field, grid

THREE = grid(2, 2)[:3]
SPEED = 2.6


def fix_from(targets):
    """Aim three sensors at (8, 8), where each gets a reading: of its own target, if there are three."""
    witnesses = []
    for sensor, target in zip(THREE, targets * 3, strict=False):
        sector = sector_index(sensor, 8, 8)
        (reading,) = sense(sensor, f"s{sector}", [target], Noise(), Random(0))
        witnesses.append(Witness.of(Instrument(sensor, Noise(0.3, 0.05), 0.25), sector, reading, 0.0, SPEED))
    own, *others = witnesses
    return next(filter(None, (fix_at(place, others, SPEED) for place in crossings(own, others))), None)


def test_three_ranges_and_speeds_fix_a_target():
    assert fix_from([Target("t", 8, 8, 1, -0.5)]).estimate[:4] == pytest.approx((8, 8, 1, -0.5), abs=0.05)


def test_ranges_reject_a_ghost_that_makes_a_whole_minimal_set_succeed():
    one_for_each = [Target("a", 5, 21, 0, 0), Target("b", 14, -6, 0, 0), Target("c", 21.5, 19, 0, 0)]
    assert fix_from(one_for_each) is None


def test_speeds_reject_a_ghost_whose_ranges_happen_to_meet():
    assert fix_from([Target("t", 8, 8, u, 0) for u in (1, 1, -1)]) is None


def ghost_lasts(seed):
    paths = {"left": SLOW, "right": [(0, 52, 7), (60, 46, 12)]}
    run = Run(field(grid(2, 4, sectors=2, heading=17), paths, noise=Noise(2.0, 0.1)), seed).until(12)
    errors = [
        min(math.dist((e["x"], e["y"]), place) for place in [(8, 8), (51, 8)]) for e in run.estimates(10)
    ]
    return len(run.names(since=10)) != 2 or max(errors) > 4


@pytest.mark.parametrize("seeds", [8, pytest.param(80, marks=pytest.mark.long)])
def test_a_ghost_seldom_lasts_between_two_targets_that_feed_all_its_sensors(seeds):
    """With half-circle sectors, the four middle sensors' readings also meet in the empty middle cell."""
    assert sum(map(ghost_lasts, range(seeds))) <= seeds / 8


def test_a_track_that_no_team_can_see_gives_up_its_readings_to_a_target_on_the_same_ray():
    cameras = [Sensor(name, x, 0, 20, 1, measures=("bearing",)) for name, x in (("a", 0), ("b", 26))]
    paths = {"gone": [(0, 12, 5), (15, 3, 3), (20, 3, 3)], "new": [(20, 11, 11), (60, 11, 11)]}
    run = Run(field(cameras, paths, noise=Noise(bearing=1), duration=60)).until(45)
    assert run.aimed_at("new") == {"a", "b"}
