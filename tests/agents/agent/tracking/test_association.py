from itertools import product
from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp_agents._agent.tracking.association import associate


@given(st.lists(st.dictionaries(st.integers(0, 4), st.floats(0.01, 1e9)), max_size=5))
def test_no_reading_serves_two_tracks(odds):
    matches = associate(odds)
    taken = [match.reading for match in matches if match.reading is not None]
    assert len(taken) == len(set(taken))
    for match, options in zip(matches, odds, strict=True):
        assert match.reading in (None, *options) and 0 <= match.chance <= 1 and match.odds >= 0


@pytest.mark.parametrize(
    "odds", [[{0: 9}, {0: 3}], [{0: 50, 1: 40}, {0: 30}], [{0: 2}, {0: 9, 1: 4}, {1: 20}]]
)
def test_the_likeliest_sharing_is_found_by_brute_force_too(odds):
    def weight(way):
        taken = [reading for reading in way if reading is not None]
        return len(taken) == len(set(taken)) and prod(o.get(r, 1) for o, r in zip(odds, way, strict=True))

    best = max(product(*([None, *options] for options in odds)), key=weight)
    assert tuple(match.reading for match in associate(odds)) == best


def test_of_two_duplicates_the_senior_has_the_better_evidence():
    senior, junior = associate([{0: 1000.0}, {0: 1000.0}])
    assert senior.odds > 4 * junior.odds
