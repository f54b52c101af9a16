"""LD-AWC against brute force: random problems, random orders of delivery, and changes in mid-search."""

import pytest

from tests.core.solver.harness import ROUNDS, UnsettledError, trials

CONDITIONS = {
    "plain": {},
    "restarts": {"restarts": True, "reminders": 20},
    "relayed links": {"relayed": True, "most_variables": 8},
    "relayed links and restarts": {"relayed": True, "restarts": True, "reminders": 20, "most_variables": 8},
    "forgetting": {"forgetful": True, "reminders": 20},
    "forgetting over relayed links": {
        "forgetful": True,
        "reminders": 20,
        "relayed": True,
        "most_variables": 8,
    },
}


def check(seeds, **conditions):
    answers, failures = trials(seeds, **conditions)
    assert failures == {}
    assert answers.total() == ROUNDS * len(seeds)
    assert min(answers["solved"], answers["unsolvable"]) > answers.total() / 10


@pytest.mark.parametrize("name", CONDITIONS)
def test_every_answer_is_right_and_every_run_settles(name):
    check(range(500 if name == "plain" else 150), **CONDITIONS[name])


@pytest.mark.long
def test_a_hundred_thousand_problems():
    check(range(100_000))


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in CONDITIONS if name != "plain"])
def test_thousands_of_problems_under_faults(name):
    check(range(3000), **CONDITIONS[name])


@pytest.mark.parametrize("limit", [1, 4])
@pytest.mark.long
def test_a_tiny_store_may_cost_an_answer_but_never_gives_a_wrong_one(limit, monkeypatch):
    monkeypatch.setattr("tests.core.solver.harness.MOST_TURNS", 500)
    answers, failures = trials(range(200), nogood_limit=limit, reminders=5)
    assert failures.keys() <= {UnsettledError}
    assert answers["solved"] > 400
    assert answers["unsolvable"] > 80
