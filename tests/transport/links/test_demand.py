"""Links that open when one side wants them, and whom they are refused to."""

from itertools import combinations
from random import Random

import pytest

from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.wire.notices import PathSought
from tests.transport.virtual import SUSPECT_AFTER, World


def strangers(names="ab"):
    world = World(names, period=0.1, links=[], directory=set(names))
    world.run(1)
    return world


def call(world, method, name, peer):
    getattr(world.endpoints[name], method)(peer)
    world.step(name)


def test_one_side_opens_a_link_in_a_round_trip_and_a_half_and_it_ends_in_silence():
    world = strangers()
    assert not world.frames
    call(world, "add_peer", "a", "b")
    world.run(0.0035)
    assert world.story("a", "b") == world.story("b", "a") == ["joined"]
    world.run(60)
    world.send("a", "b", flush=False)
    call(world, "release_peer", "a", "b")
    world.run(3 * SUSPECT_AFTER)
    assert world.story("a", "b") == world.story("b", "a") == ["joined", "unwanted"]
    assert all(session.received or session.sent for session in world.sessions)
    world.run(3 * SUSPECT_AFTER)
    world.frames.clear()
    world.run(60)
    assert not world.frames
    assert world.endpoints["a"].counters.sessions_lost == 0


def test_a_link_stays_while_either_side_wants_it():
    world = strangers()
    call(world, "add_peer", "a", "b")
    world.run(1)
    call(world, "add_peer", "b", "a")
    call(world, "release_peer", "a", "b")
    world.run(60)
    assert world.story("a", "b") == ["joined"]
    assert (world.endpoints["a"].wanted, world.endpoints["b"].wanted) == ([], ["a"])


def test_the_side_that_wants_a_link_reopens_it_when_the_other_restarts():
    world = strangers()
    call(world, "add_peer", "a", "b")
    world.run(1)
    world.start("b")
    world.run(SUSPECT_AFTER / 2)
    assert world.story("a", "b") == ["joined", "closed", "joined"]
    world.check_settled(["ab"])


@pytest.mark.parametrize("dead", [["ab"], ["ab", "ac", "bd", "be"]])
def test_strangers_are_asked_to_relay_a_dead_link_and_are_let_go_after_it(dead):
    world = strangers("abcdef")
    for ends in dead:
        world.network.partition(*ends)
    call(world, "add_peer", "a", "b")
    world.run((2 if len(dead) == 1 else 10) * SUSPECT_AFTER)
    world.check_settled(["ab"])
    world.network.heal()
    world.run(5 * SUSPECT_AFTER)
    assert set(world.open) == {("a", "b"), ("b", "a")}
    assert world.story("a", "b") == ["joined"]


def test_only_those_in_the_directory_can_open_a_link_or_keep_one():
    world = strangers()
    call(world, "add_peer", "a", "b")
    world.run(1)
    world.endpoints["b"].set_directory(())
    world.step("b")
    world.run(60)
    assert world.story("b", "a") == ["joined", "removed"]
    assert not world.open


def test_endpoints_on_other_terms_do_not_join_and_say_so():
    world = World("ab")
    world.network.cut("b")
    world.options["terms"] = 1
    world.start("b")
    world.run(30)
    assert not world.open
    assert sorted(world.reports) == [("a", "terms_differ", "b"), ("b", "terms_differ", "a")]


@pytest.mark.parametrize("names", ["ab", "abc"])
def test_a_second_holder_of_a_key_is_reported_by_both_and_harms_neither(names):
    world = World(names, period=0.1)
    world.run(10)
    copy = Endpoint("b", ["a"], incarnation=99, suspect_after=SUSPECT_AFTER)
    for _ in range(100):
        copy.tick(world.now)
        world.network.send(world.now, copy.flush(world.now))  # answers go to the address of the real b
        world.run(0.1)
    assert sorted(world.reports) == [("a", "second_key_holder", "b"), ("b", "second_key_holder", "b")]
    assert world.story("a", "b") == ["joined"]


def test_restarts_are_not_taken_for_a_second_holder():
    world = World("abc", period=0.1)
    for step in range(40):
        world.start("b")
        world.run(step / 7)
    assert not world.reports


def test_many_connections_that_are_slow_to_open_set_off_no_flood_of_questions():
    world, random = strangers("abcdefghijkl"), Random(0)
    pairs = list(combinations(world.names, 2))
    for pair in pairs:
        world.network.partition(*pair)
        call(world, "add_peer", *pair)
    for pair in random.sample(pairs, len(pairs)):
        world.run(1.5 * SUSPECT_AFTER / len(pairs))
        world.network.mend(*pair)
    world.run(SUSPECT_AFTER)
    world.check_settled(pairs)
    assert sum(type(item) is PathSought for frame in world.frames for item in frame.stream) < 6 * len(pairs)


def test_an_overloaded_host_puts_off_the_search_for_a_path_but_not_for_ever():
    world = World("abc", period=0.1, links=["ac", "bc"], directory=set("abc"))
    world.network.partition("a", "b")
    world.run(1)
    call(world, "add_peer", "a", "b")
    while ("a", "b") not in world.open and world.now < 10 * SUSPECT_AFTER:
        world.freeze("a")
        world.run(0.6)
        world.thaw("a")
        world.run(0.01)
    assert 4 * SUSPECT_AFTER < world.now < 10 * SUSPECT_AFTER
