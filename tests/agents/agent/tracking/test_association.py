from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp_agents._agent.tracking.association import associate


def total(gains, choices):
    return sum(options[choice] for options, choice in zip(gains, choices, strict=True) if choice is not None)


def is_one_each(choices):
    taken = [choice for choice in choices if choice is not None]
    return len(taken) == len(set(taken))


@given(st.lists(st.dictionaries(st.integers(0, 4), st.floats(0.1, 10)), max_size=5))
def test_the_total_gain_is_what_brute_force_finds(gains):
    choices = associate(gains)
    ways = filter(is_one_each, product(*([None, *options] for options in gains)))
    assert is_one_each(choices)
    assert total(gains, choices) == pytest.approx(max(total(gains, way) for way in ways))


def test_a_crowd_gets_one_reading_each():
    assert sorted(associate([dict.fromkeys(range(20), 1.0)] * 20)) == list(range(20))
