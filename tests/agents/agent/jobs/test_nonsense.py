"""Messages about jobs that are of the right types, but that no sound agent sends, end no agent."""

import types
import typing
from random import Random

import pytest

from dydcsp_agents import ListedJob
from dydcsp_agents._agent.jobs.messages import MESSAGES
from dydcsp_agents._agent.jobs.post import Post
from tests.agents.agent.jobs.site import Site

SCALARS = {
    str: ["", "r1", "r2", "r3", "nobody", "a", "b", "carry", "r1.carry", "null", "{", "\t"],
    int: [-1, 0, 1, 2, 3, 2**62],
    float: [-1e308, -1.0, 0.0, 1.0, 1e30, 1e308],
    bool: [False, True],
    type(None): [None],
}


def arbitrary(hint, random):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint in SCALARS:
        return random.choice(SCALARS[hint])
    if origin is typing.Literal:
        return random.choice(arguments)
    if origin in (typing.Union, types.UnionType):
        return arbitrary(random.choice(arguments), random)
    if origin is tuple:
        hints = arguments[:1] * random.randrange(4) if arguments[-1] is ... else arguments
        return tuple(arbitrary(each, random) for each in hints)
    return hint(*(arbitrary(each, random) for each in typing.get_type_hints(hint).values()))


def spoilt(message, random):
    field, hint = random.choice([*typing.get_type_hints(type(message)).items(), (None, None)])
    if field is None:
        return arbitrary(random.choice(MESSAGES), random)
    value = getattr(message, field)
    new = spoilt(value, random) if hasattr(value, "_fields") else arbitrary(hint, random)
    return (
        message
        if hasattr(value, "_fields") and type(new) is not type(value)
        else message._replace(**{field: new})
    )


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 300), marks=pytest.mark.long)])
def test_agents_outlive_a_peer_that_garbles_what_it_says(monkeypatch, seeds):
    send, garbled = Post.send, []

    def garble(post, peer, message):
        if post.name == "r1" != peer and post.period < 40 and random.random() < 0.4:
            garbled.append(message := spoilt(message, random))
        send(post, peer, message)

    monkeypatch.setattr(Post, "send", garble)
    for seed in seeds:
        random = Random(seed)
        costs = {"r2": 1} if seed % 2 else {}
        jobs = [
            ListedJob(name, 1 + at % 2, ["carry"], at / 4, 0.3, costs=costs)
            for at, name in enumerate("abcdefgh")
        ]
        site = Site(3, jobs, seed=seed)
        site.run(5)
        site.restart("r2")
        site.run(3)
        assert site.jobs()
    assert len(garbled) > 10 * len(seeds)
