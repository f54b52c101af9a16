"""Links that rest cost nothing, and a death is still noticed in time."""

from itertools import combinations
from random import Random

import pytest

from dydcsp_transport.links.events import Lost
from dydcsp_transport.links.network import Faults
from tests.transport.virtual import SUSPECT_AFTER, World


def test_a_crowd_of_idle_agents_pays_by_the_agent_and_not_by_the_link():
    world = World([f"n{number}" for number in range(20)], period=0.1)
    world.run(3 * SUSPECT_AFTER)
    world.frames.clear()
    world.run(9 * SUSPECT_AFTER)
    assert len(world.frames) < 0.25 * 20 * 19 * 9 / 0.45


@pytest.mark.parametrize("seeds", [40, pytest.param(1000, marks=pytest.mark.long)])
def test_every_neighbour_notices_any_deaths_in_time_and_loses_nobody_else(seeds):
    for seed in range(seeds):
        random = Random(seed)
        names = "abcdefg"[: random.randint(3, 7)]
        pairs = [pair for pair in combinations(names, 2) if random.random() < 0.8]
        world = World(names, seed, period=0.1, links=pairs)
        world.network.set_faults(random.choice([None, Faults(loss=0.1)]))
        world.run(random.uniform(2, 6) * SUSPECT_AFTER)
        dead = random.sample(names, random.randint(1, 2))
        for name in dead:
            world.kill(name)
        for _ in range(20):
            world.send_datagram(*random.sample(names, 2))
            world.run(SUSPECT_AFTER / 20)
        lost = {pair for pair, events in world.log.items() if events and isinstance(events[-1][1], Lost)}
        ends = [ends for pair in pairs for ends in (pair, pair[::-1])]
        assert lost == {(name, peer) for name, peer in ends if name not in dead and peer in dead}, seed
        assert sum(each.counters.sessions_lost for each in world.endpoints.values()) == len(lost), seed


def test_a_death_just_before_the_witness_dies_is_noticed_within_half_as_long_again():
    for tenths in range(8):
        world = World("abc", period=0.1)
        world.run(3 * SUSPECT_AFTER)
        world.kill("b")
        world.run(tenths / 10 * SUSPECT_AFTER)
        world.kill("c")
        world.run((1.6 - tenths / 10) * SUSPECT_AFTER)
        assert world.story("a", "b") == ["joined", "silence"]
