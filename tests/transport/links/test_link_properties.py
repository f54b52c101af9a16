"""Random schedules of every fault. The world checks each event; after healing, everything must arrive."""

from collections import Counter
from random import Random

import pytest

from dydcsp_transport.links.link import Link
from dydcsp_transport.links.network import Faults
from dydcsp_transport.links.streams import Incoming
from tests.transport.virtual import SUSPECT_AFTER, World

LONGEST_DELAY = 5.0


def disturb(world, random):
    name, peer = random.sample(world.names, 2)
    match random.randrange(30):
        case 0 | 1:
            world.start(name)
        case 2:
            world.kill(name)
        case 3:
            world.freeze(name)
        case 4 | 5:
            world.thaw(name)
        case 6:
            world.skew[name] += random.choice([-1, 1]) * 10 ** random.uniform(-2, 6)
        case 7:
            world.network.partition([name], [peer], one_way=random.random() < 0.5)
        case 8:
            world.network.cut(name, peer)
        case 9 | 10:
            world.network.heal()
        case 11 | 12:
            faults = Faults(
                loss=random.choice([0, 0.2, 0.6]),
                delay=random.choice([0, 0, 0.1, 2]),
                duplication=random.choice([0, 0.5]),
                reordering=random.choice([0, 0.05, 0.5, 3]),
                garbage=random.choice([0, 0, 0.1]),
            )
            world.network.set_faults(faults, random.choice([None, [name]]))
        case 13 | 14 if world.frames:
            world.network.send(world.now, random.choices(world.frames[-random.choice([10, 1000]) :], k=10))
        case 15:
            world.send(name, peer, random.choice([30, 600, 1100]))
        case 16 | 17 | 18:
            world.send_datagram(name, peer)
        case _:
            world.send(name, peer, random.randint(1, 3), flush=random.random() < 0.8)
    world.run(random.choice([0, 0.001, 0.002, 0.05, 0.5]))


def run_schedule(seed):
    random = Random(seed)
    world = World(
        random.choice(["ab", "abc", "abcde"]), seed, period=random.choice([None, 0.1]), outbox_limit=1000
    )
    for _ in range(150):
        disturb(world, random)
    world.network.heal()
    for name in world.names:
        world.thaw(name)
        if name not in world.endpoints:
            world.start(name)
    world.run(LONGEST_DELAY + SUSPECT_AFTER)
    world.check_settled()
    return world


@pytest.mark.parametrize("seeds", [60, pytest.param(3000, marks=pytest.mark.long)])
def test_links_keep_their_promises_under_every_fault(seeds):
    seen = Counter()
    for seed in range(seeds):
        try:
            world = run_schedule(seed)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        seen += world.network.injected + Counter(world.story("a", "b"))
    faults = {"loss", "delay", "duplication", "reordering", "garbage", "cut", "partition"}
    assert seen.keys() >= faults | {"silence", "closed", "replaced", "overflow"}


def test_a_seed_replays_exactly():
    assert run_schedule(1).frames == run_schedule(1).frames != run_schedule(2).frames


def reuse_tokens(monkeypatch):
    real = Link.open

    def open_and_keep_the_offer(link, theirs, now):
        real(link, theirs, now)
        link.offer = link.mine

    monkeypatch.setattr(Link, "open", open_and_keep_the_offer)


def deliver_repeats(monkeypatch):
    real = Incoming._consume
    monkeypatch.setattr(Incoming, "_consume", lambda self, _, *rest: real(self, self.position, *rest))


@pytest.mark.parametrize("plant", [reuse_tokens, deliver_repeats])
def test_the_schedules_expose_a_planted_bug(plant, monkeypatch):
    plant(monkeypatch)
    with pytest.raises((AssertionError, IndexError)):
        for seed in range(200):
            run_schedule(seed)
