from itertools import pairwise
from math import inf
from random import Random

from structlog.testing import capture_logs

from dydcsp_transport.counters import LOG_INTERVAL, DropLog
from dydcsp_transport.links.network import Faults, Network
from dydcsp_transport.wire.frames import DATA, Frame
from tests.transport.messages import new_codec


def numbered(count, sender="a", receiver="b"):
    return [Frame(sender, receiver, DATA, 1, 2, sequence=n) for n in range(count)]


def carried(network, frames):
    network.send(0, frames)
    return network.receive(inf)


def faulty(**faults):
    network = Network(Random(0), codec=new_codec())
    network.set_faults(Faults(**faults))
    return network


def test_frames_arrive_after_the_latency():
    network = Network(Random(0), latency=0.5)
    network.send(1, numbered(3))
    assert (network.deadline, network.receive(1.4), network.receive(1.5)) == (1.5, [], numbered(3))
    assert network.deadline == inf


def test_jitter_and_the_end_of_a_delay_keep_the_order():
    assert carried(Network(Random(0), jitter=1), numbered(50)) == numbered(50)
    network = faulty(delay=3)
    network.send(0, numbered(2)[:1])
    network.heal()
    network.send(1, numbered(2)[1:])
    assert (network.receive(3), network.receive(3.001)) == ([], numbered(2))


def test_a_link_has_the_faults_of_both_its_ends():
    network = Network(Random(0))
    network.set_faults(Faults(delay=3), ["a"])
    network.set_faults(Faults(delay=1, duplication=1), ["b"])
    network.send(0, numbered(1))
    assert (network.receive(2), network.receive(4)) == ([], 2 * numbered(1))


def test_loss_duplication_and_reordering():
    assert 650 < len(carried(faulty(loss=0.3), numbered(1000))) < 750
    assert 1250 < len(carried(faulty(duplication=0.3), numbered(1000))) < 1350
    shuffled = carried(faulty(reordering=1), numbered(50))
    assert shuffled != sorted(shuffled) == numbered(50)


def test_faults_can_be_confined_to_some_endpoints():
    network = Network(Random(0))
    network.set_faults(Faults(loss=1), ["c"])
    frames = numbered(1) + numbered(1, "a", "c") + numbered(1, "c", "b")
    assert carried(network, frames) == numbered(1)
    network.set_faults(None, ["c"])
    assert carried(network, frames) == frames


def test_overlapping_partitions_mend_one_by_one():
    network, back = Network(Random(0)), numbered(1, "b", "a")
    network.partition("a", "b")
    network.partition("a", "b", one_way=True)
    assert carried(network, numbered(1) + back) == []
    network.mend("a", "b")
    assert carried(network, numbered(1) + back) == back


def test_a_cut_loses_only_what_is_in_flight_on_that_connection():
    network = Network(Random(0))
    network.send(0, numbered(5) + numbered(5, "b", "a") + numbered(1, "a", "c"))
    network.cut("a", "b")
    assert carried(network, numbered(1)) == numbered(1, "a", "c") + numbered(1)


def test_bursts_lose_a_fifth_of_the_frames_in_runs_of_their_length():
    network = faulty(loss_bursts=0.5)
    for frame in numbered(5000):
        network.send(frame.sequence / 100, [frame])
    arrived = [frame.sequence for frame in network.receive(inf)]
    assert len(arrived) == 4000
    assert {later - earlier - 1 for earlier, later in pairwise(arrived)} == {0, 50}


def test_garbage_meets_the_decoder_and_is_counted_by_reason():
    network = faulty(garbage=1)
    assert carried(network, numbered(100)) == numbered(100)
    counts = network.drops["b"].counts
    assert counts.keys() == {"malformed", "oversized", "other_version", "invalid"}
    assert sum(counts.values()) == 100


def test_every_drop_is_counted_and_few_are_logged():
    drops = DropLog("a")
    with capture_logs() as logs:
        for step in range(150):
            drops.record(step * LOG_INTERVAL / 100, "malformed")
        drops.record(1.5 * LOG_INTERVAL, "oversized")
    assert drops.as_dict() == {"dropped_malformed": 150, "dropped_oversized": 1}
    assert [log["total"] for log in logs] == [1, 101, 1]
