from math import inf

from dydcsp_agents._operator.client.teams import Teams


def told(teams, until):
    """What a caller that honours each deadline hears."""
    heard = []
    while teams.deadline <= until:
        heard += [(team.name, team.members) for team in teams.changes(teams.deadline)]
    return heard


def pair():
    teams = Teams(period=1.0)
    teams.note(0.0, "a", "x", ["T"])
    teams.note(0.7, "b", "y", ["T"])
    assert told(teams, 5) == [("T", {"a": "x", "b": "y"})]
    return teams


def test_a_glance_away_is_no_change():
    teams = pair()
    teams.note(10.0, "a", "z", [])
    assert told(teams, 12) == []
    teams.note(12.0, "a", "x", ["T"])
    assert told(teams, 100) == []


def test_a_member_that_takes_another_task_leaves_at_once():
    teams = pair()
    teams.note(10.0, "a", "z", ["U"])
    assert told(teams, 11) == [("T", {"b": "y"}), ("U", {"a": "z"})]


def test_a_team_that_breaks_up_is_told_once_and_forgotten():
    teams = pair()
    teams.drop(10.0, "a")
    teams.note(10.0, "b", None, [])
    assert told(teams, 100) == [("T", {"b": "y"}), ("T", {})]
    assert (teams.told, teams.deadline) == ({}, inf)
