from itertools import permutations

import pytest

from dydcsp_agents._operator.client.job_board import JobBoard


def view(state, version):
    return {"state": state, "version": [version], "team": {}} | dict.fromkeys(
        ("attempt", "reason", "results", "error")
    )


@pytest.mark.parametrize(
    "order", list(permutations([("waiting", 0), ("running", 1), ("done", 2), ("done", 3)]))
)
def test_in_any_order_a_job_only_moves_forward_and_ends_once(order):
    heard = []
    board = JobBoard(lambda status: heard.append(status.state))
    for time, each in enumerate(order * 2):
        board.note(time, "j", view(*each))
    assert heard == [state for state in ("waiting", "running", "done") if state in heard]
    assert heard[-1] == "done"
    assert not board.open


def test_an_end_from_before_the_reader_came_is_no_news_and_silences_a_stale_copy():
    heard = []
    board = JobBoard(heard.append)
    board.note(0, "old", view("done", 2), may_be_old=True)
    board.note(0, "old", view("waiting", 0), may_be_old=True)
    board.note(0, "open", view("running", 1), may_be_old=True)
    board.note(1, "open", view("failed", 2), may_be_old=True)
    assert [(each.name, each.state) for each in heard] == [("open", "running"), ("open", "failed")]


def test_two_attempts_never_show_as_one_team():
    teams = []
    board = JobBoard(lambda _: None, lambda team: teams.append(list(team.members)))
    for version, (state, member) in enumerate([("running", "a"), ("running", "b"), ("done", "b")]):
        board.note(0, "j", view(state, version) | {"team": {member: "carry"}})
    assert (teams, board.teams) == ([["a"], ["b"], []], {})
