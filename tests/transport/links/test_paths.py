"""Relays: a peer is lost only if no path reaches it."""

from itertools import combinations
from random import Random

import pytest

from dydcsp_transport.links.events import Lost
from dydcsp_transport.links.network import Faults
from dydcsp_transport.wire.frames import BEAT, DATA
from tests.transport.virtual import SUSPECT_AFTER, World


def settled(names, **options):
    world = World(names, period=0.1, encode=True, **options)
    world.run(3 * SUSPECT_AFTER)
    return world


def break_links(world, *links, one_way=False):
    for a, b in links:
        world.network.partition(a, b, one_way=one_way)


def losses(world):
    return {pair for pair, events in world.log.items() if any(isinstance(event, Lost) for _, event in events)}


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("link", ["ab", "ba", "ac", "ca"])
def test_a_session_outlives_its_link_and_goes_direct_when_that_returns(link, one_way):
    world = settled("abc")
    break_links(world, link, one_way=one_way)
    world.check_settled()
    (relay,) = set("abc") - set(link)
    assert world.endpoints[link[0]].relays() == {link[1]: (relay,)}
    assert (link[0], "link_relayed", link[1], [relay]) in world.reports
    world.run(60)
    world.network.heal()
    world.run(SUSPECT_AFTER)
    assert not any(endpoint.relays() for endpoint in world.endpoints.values())
    assert (link[0], "link_direct", link[1]) in world.reports
    world.check_settled()
    assert not losses(world)


def test_datagrams_alone_find_a_way_round_a_link_that_died_at_rest():
    world = settled("abc")
    break_links(world, "ab")
    for _ in range(20):
        world.send_datagram("a", "b")
        world.run(0.1)
    assert world.open["b", "a"].last_sample > 0
    assert not losses(world)


def test_two_relays_join_agents_that_never_had_a_link():
    world = World("abcd", period=0.1)
    break_links(world, "ac", "ad", "bd")
    world.network.cut("a")
    world.network.cut("d")
    world.run(SUSPECT_AFTER)
    world.check_settled()
    assert world.endpoints["a"].relays() == {"c": ("b",), "d": ("b", "c")}


def test_another_relay_takes_over_from_one_that_dies():
    world = settled("abcd")
    break_links(world, "ab")
    world.check_settled()
    (relay,) = world.endpoints["a"].relays()["b"]
    world.kill(relay)
    world.check_settled(["ab"])
    assert losses(world) == {(name, relay) for name in "abcd" if name != relay}


def test_a_dead_agent_is_sought_once_and_then_costs_only_greetings():
    world = settled("abcdef")
    world.kill("a")
    world.run(3 * SUSPECT_AFTER)
    before = [endpoint.counters.notices for endpoint in world.endpoints.values()]
    world.run(60)
    assert [endpoint.counters.notices for endpoint in world.endpoints.values()] == before


@pytest.mark.parametrize("knowing", "abcd")
def test_no_path_is_used_if_any_on_it_has_revoked_another(knowing):
    world = settled("abcd", links=["ab", "bc", "cd", "ad"], directory=set("abcd"))
    break_links(world, "ad")
    world.check_settled()
    revoked = {"a": "c", "b": "d", "c": "a", "d": "b"}[knowing]
    world.endpoints[knowing].set_directory(set("abcd") - {revoked})
    world.run(SUSPECT_AFTER)
    world.frames.clear()
    world.run(10 * SUSPECT_AFTER)
    paths = {frame.path for frame in world.frames if frame.kind in (DATA, BEAT)}
    assert not any({knowing, revoked} <= set(path) for path in paths)


def within_two_relays(links, a, b):
    near = {a}
    for _ in range(3):
        near |= {name for link in links if near & link for name in link}
    return b in near


@pytest.mark.parametrize("seeds", [25, pytest.param(1000, marks=pytest.mark.long)])
def test_those_that_a_path_connects_are_joined_and_no_others(seeds):
    for seed in range(seeds):
        random = Random(seed)
        names = "abcdefg"[: random.randint(3, 7)]
        pairs = [pair for pair in combinations(names, 2) if random.random() < 0.8]
        world = World(names, seed, period=random.choice([None, 0.1]), links=pairs, directory=set(names))
        for _ in range(3):
            world.network.heal()
            dead = random.sample(pairs, random.randint(0, len(pairs) * 2 // 3))
            for pair in dead:
                break_links(world, random.sample(pair, 2), one_way=random.random() < 0.4)
            world.network.set_faults(random.choice([None, Faults(loss=0.1, reordering=0.02)]))
            world.start(random.choice(names))
            world.run(random.uniform(0, SUSPECT_AFTER))
            world.network.set_faults(None)
            world.run(2 * SUSPECT_AFTER)
            working = [set(pair) for pair in pairs if pair not in dead]
            connected = [pair for pair in pairs if within_two_relays(working, *pair)]
            possible = [set(pair) for pair in combinations(names, 2) if pair not in dead]  # through strangers
            assert set(connected) <= world.open.keys(), seed
            assert all(within_two_relays(possible, *pair) for pair in world.open), seed
            if connected:
                world.check_settled(connected)
