from collections import Counter

import pytest

from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.links.events import Delivered, Joined, Lost
from dydcsp_transport.links.network import Faults
from dydcsp_transport.links.streams import FRAME_ITEMS, WINDOW
from dydcsp_transport.wire.frames import BEAT, DATA
from tests.transport.messages import Note, Sample
from tests.transport.virtual import SUSPECT_AFTER, World

PERIOD = SUSPECT_AFTER / 20


def joined_world(names="ab", **options):
    world = World(names, **options)
    world.run(1)
    return world


def next_frame(world, **fields):
    """An empty frame of the open session from a to b, with some fields changed."""
    last = next(frame for frame in reversed(world.frames) if frame.sender == "a" and frame.kind == DATA)
    return last._replace(**{"stream": (), "datagrams": ()} | fields)


def test_a_late_starter_joins_in_a_round_trip_and_a_half():
    world = World(latency=0.01)
    world.kill("b")
    world.network.cut("b")
    world.run(30.3)
    world.start("b")
    world.run(0.0301)
    assert world.story("a", "b") == world.story("b", "a") == ["joined"]


def test_sends_to_a_peer_that_has_not_joined_are_dropped():
    world = World()
    world.send("a", "b")
    world.send_datagram("a", "b")
    world.send("a", "stranger")
    world.run(1)
    assert [event for _, event in world.log["b", "a"]] == [Joined("a")]
    assert world.endpoints["a"].statistics()["dropped_not_joined"] == 3


@pytest.mark.parametrize("period", [None, PERIOD])
@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.parametrize("phase", [0.0, 0.25, 0.5, 0.75])
def test_silence_is_noticed_in_time(period, fault, phase):
    world = joined_world(period=period)
    world.run(phase)
    world.send("b", "a")
    began = world.now
    getattr(world, fault)("b")
    world.run(SUSPECT_AFTER)
    assert world.story("a", "b") == ["joined", "silence"]
    assert 0.85 * SUSPECT_AFTER < world.time_of_last(Lost, "a", "b") - began < 0.95 * SUSPECT_AFTER


def test_a_restart_is_noticed_at_once_and_the_first_messages_after_it_arrive():
    world = joined_world()
    world.start("b")
    world.run(0.0025)
    world.send("b", "a")
    world.run(0.0015)
    assert world.story("a", "b") == ["joined", "replaced", "joined"]
    assert world.open["a", "b"].received == world.open["b", "a"].sent != []


def test_a_goodbye_follows_the_last_messages_and_is_noticed_at_once():
    world = joined_world()
    world.send("b", "a", flush=False)
    world.network.send(world.now, world.endpoints["b"].close())
    world.kill("b")
    world.run(0.0015)
    assert [type(event) for _, event in world.log["a", "b"]] == [Joined, Delivered, Lost]


def test_a_one_way_partition_is_a_loss_to_both_sides_until_it_heals():
    world = joined_world()
    world.network.partition("a", "b", one_way=True)
    world.run(SUSPECT_AFTER)
    assert not world.open
    world.run(60)
    assert (world.story("a", "b"), world.story("b", "a")) == (["joined", "closed"], ["joined", "silence"])
    world.network.heal()
    world.run(SUSPECT_AFTER / 2)
    world.check_settled()


def test_replaying_every_frame_of_earlier_lives_changes_nothing():
    world = joined_world()
    for name in "abab":
        world.send("a", "b")
        world.send_datagram("b", "a")
        world.run(0.5)
        world.start(name)
        world.run(0.5)
    before = {pair: list(events) for pair, events in world.log.items()}
    world.network.send(world.now, world.frames + world.frames[::-1])
    world.run(5)
    assert world.log == before
    world.check_settled()


def test_an_envelope_larger_than_the_window_arrives_as_one_batch():
    world = joined_world()
    world.network.set_faults(Faults(loss=0.2, duplication=0.2, reordering=0.02))
    world.send("a", "b", 3 * WINDOW)
    world.run(10)
    assert [len(envelope) for envelope in world.open["b", "a"].received] == [3 * WINDOW]
    assert max(len(frame.stream) for frame in world.frames) == FRAME_ITEMS


def test_envelopes_that_are_ready_together_share_a_frame_and_stay_apart():
    world = joined_world()
    world.frames.clear()
    world.send("a", "b", 2, flush=False)
    world.send("a", "b", 3)
    assert len(world.frames) == 1
    world.run(0.002)
    assert [len(envelope) for envelope in world.open["b", "a"].received] == [2, 3]


def test_reordering_alone_needs_no_retransmission():
    world = joined_world()
    world.network.set_faults(Faults(reordering=0.02))
    for _ in range(50):
        world.send("a", "b")
    world.run(0.021)
    assert len(world.open["b", "a"].received) == 50
    world.run(1)
    assert world.endpoints["a"].counters.retransmissions == 0


def test_acks_ride_on_answers_and_otherwise_cover_many_frames():
    world = joined_world()
    counters = world.endpoints["b"].counters
    before = counters.acks
    for _ in range(20):
        world.send("a", "b")
        world.run(0.002)
        world.send("b", "a")
    world.run(0.3)
    assert counters.acks == before
    for _ in range(20):
        world.send("a", "b")
        world.run(0.002)
    world.run(0.3)
    assert counters.acks == before + 1
    assert world.endpoints["a"].backlog("b") == world.endpoints["a"].counters.retransmissions == 0


def test_retransmission_backs_off():
    world = joined_world()
    world.network.partition("a", "b")
    world.send("a", "b")
    world.run(1.5)
    assert 2 <= world.endpoints["a"].counters.retransmissions <= 4


def test_a_full_outbox_resets_the_session_on_both_sides():
    world = joined_world(outbox_limit=100)
    for _ in range(60):
        world.send("a", "b", flush=False)
        assert world.endpoints["a"].backlog("b") <= 100
    world.step("a")
    world.run(0.01)
    assert world.story("a", "b") == ["joined", "overflow", "joined"]
    assert world.story("b", "a") == ["joined", "closed", "joined"]
    world.check_settled()


def test_a_message_that_the_peer_always_refuses_resets_the_session():
    world = joined_world(encode=True)
    world.endpoints["a"].send("b", [Sample(1, float("nan"))])
    world.step("a")
    world.run(7 * SUSPECT_AFTER)
    assert world.story("a", "b") == ["joined", "stalled", "joined"]
    world.check_settled()


def test_datagrams_are_not_acknowledged_or_repeated_and_stale_ones_are_dropped():
    world = joined_world()
    acks = world.endpoints["b"].counters.acks
    world.network.set_faults(Faults(loss=0.2, duplication=0.5, reordering=0.03))
    for _ in range(100):
        world.send_datagram("a", "b")
        world.run(0.01)
    assert sum(bool(frame.datagrams) for frame in world.frames) == 100
    assert 40 < sum(isinstance(event, Delivered) for _, event in world.log["b", "a"]) < 90
    assert world.endpoints["b"].counters.acks == acks
    assert world.endpoints["b"].statistics()["dropped_stale_datagram"] > 20


def test_idle_heartbeats_are_few_and_share_the_wake_ups_of_the_period():
    world = joined_world("abcdef", period=PERIOD)
    for peer in "bcdef":
        world.send("a", peer)
        world.run(0.13)
    world.run(5)
    world.frames.clear()
    world.timer_wake_ups.clear()
    world.run(300 * PERIOD)
    beats = Counter((frame.sender, frame.receiver) for frame in world.frames if frame.kind == BEAT)
    assert len(beats) == 2 * 5, "one should watch for all"
    assert max(beats.values()) <= 300 / 9 + 1
    assert len(world.frames) < 1.3 * beats.total()
    assert world.timer_wake_ups.total() < 20


def test_neighbours_that_start_apart_fall_into_step_at_no_extra_cost():
    world = World("abcdef", period=PERIOD)
    for name in world.names:
        world.start(name)
        world.run(0.137)
    world.run(5)
    before, instants = world.endpoints["a"].counters.heartbeats, 0
    for _ in range(900):
        world.frames.clear()
        world.run(0.01)
        instants += bool(world.frames)
    assert instants <= 2 * 11
    assert world.endpoints["a"].counters.heartbeats - before <= 5 * 11


def test_any_frame_counts_as_a_heartbeat():
    world = joined_world()
    before = [endpoint.counters.heartbeats for endpoint in world.endpoints.values()]
    for _ in range(100):
        world.send("a", "b")
        world.run(0.2)
    assert [endpoint.counters.heartbeats for endpoint in world.endpoints.values()] == before


@pytest.mark.parametrize("seconds", [3600, pytest.param(360_000, marks=pytest.mark.long)])
def test_losing_a_fifth_of_the_frames_loses_no_peer(seconds):
    world = joined_world()
    world.network.set_faults(Faults(loss=0.2))
    for _ in range(seconds // 100):
        world.run(100)
        world.frames.clear()
    assert world.network.injected["loss"] > seconds / 3
    assert world.story("a", "b") == world.story("b", "a") == ["joined"]


@pytest.mark.parametrize("jump", [-1e9, -3, -0.3, 0.3, 0.55, 0.9, 1.3, 3, 1e9])
@pytest.mark.parametrize("phase", [0.0, 0.3, 0.6, 0.85])
def test_a_clock_jump_loses_no_live_peer_and_hides_no_dead_one(jump, phase):
    world = joined_world("abc", period=PERIOD)
    world.run(phase)
    world.send_datagram("c", "a")
    world.kill("c")
    world.run(0.002)
    world.skew["a"] += jump
    world.run(SUSPECT_AFTER - 0.002)
    assert world.story("a", "c") == ["joined", "silence"]
    world.run(10)
    assert world.story("a", "b") == world.story("b", "a") == ["joined"]


def test_a_thawed_endpoint_learns_that_it_was_dropped_and_rejoins():
    world = joined_world()
    world.freeze("a")
    world.run(30)
    world.thaw("a")
    world.run(0.01)
    assert world.story("a", "b") == ["joined", "closed", "joined"]
    world.check_settled()


def test_freezing_everything_loses_nobody():
    world = joined_world()
    for action in (world.freeze, world.thaw):
        action("a")
        action("b")
        world.run(30)
    assert world.story("a", "b") == world.story("b", "a") == ["joined"]


def test_a_peer_can_be_removed_and_added_again():
    world = joined_world()
    world.send("b", "a")
    world.run(0.5)
    old_frames = list(world.frames)
    world.endpoints["a"].remove_peer("b")
    world.step("a")
    world.run(5)
    assert (world.story("a", "b"), world.story("b", "a")) == (["joined", "removed"], ["joined", "closed"])
    world.endpoints["a"].add_peer("b")
    world.step("a", [frame for frame in old_frames if frame.receiver == "a"])
    assert not world.open
    world.run(0.01)
    world.check_settled()


def test_a_peer_that_breaks_the_protocol_cannot_fill_memory():
    world = joined_world(outbox_limit=1000)
    world.send("b", "a")
    endpoint, items = world.endpoints["b"], (Note(0),) * 100
    endpoint.receive(world.now, next_frame(world, ack=99))
    endpoint.receive(world.now, next_frame(world, receiver="c"))
    for sequence in range(1, 2 * WINDOW, 7):
        endpoint.receive(world.now, next_frame(world, sequence=sequence, stream=items))
    statistics = endpoint.statistics()
    assert statistics["dropped_false_ack"] == statistics["dropped_misaddressed"] == 1
    assert 0 < statistics["inbox"] <= WINDOW
    endless = [next_frame(world, sequence=100 * n, stream=items) for n in range(11)]
    assert [event for frame in endless for event in endpoint.receive(world.now, frame)] == [
        Lost("a", "overflow")
    ]


def test_a_time_limit_that_is_not_positive_is_refused():
    with pytest.raises(ValueError, match="positive"):
        Endpoint("a", [], incarnation=1, suspect_after=0)
