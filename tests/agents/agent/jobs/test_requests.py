"""What an operator is told."""

import pytest

from dydcsp import Task
from dydcsp_agents._agent.jobs import desk, keeper, ledger
from dydcsp_agents._lab.simulation import workshop
from tests.agents.agent.jobs.site import Site


def test_a_submission_is_answered_once_two_agents_of_the_pool_have_it_on_disk():
    for name in "abcdef":
        site = Site({"r1": ["carry"], "r2": ["carry"]} | {f"c{index}": ["look"] for index in range(6)})
        assert site.submit(name, via="c3")["job"]["state"] == "waiting"
        assert {"r1", "r2"} <= set(site.holders(name))


def test_the_largest_team_data_and_results_travel_whole(monkeypatch):
    largest = "é" * 4095
    monkeypatch.setattr(workshop, "RESULT", largest)
    site = Site(32)
    site.submit("a", any=32, data=largest, seconds=0.1)
    assert site.ask("job", "a", wait=2)["job"]["results"] == dict.fromkeys(site.names, largest)
    monkeypatch.setattr(workshop, "RESULT", largest + "!")
    site.submit("b", seconds=0.1)
    assert "more than the limit of 8,192" in site.ask("job", "b", wait=2)["job"]["error"]


def test_a_lone_agent_takes_jobs():
    site = Site(1)
    site.submit("a")
    done = site.ask("job", "a", wait=5)["job"]
    assert (done["state"], done["results"]) == ("done", {"r1": {"simulated": True}})


def test_the_same_job_again_is_harmless_and_another_of_that_name_is_refused():
    site = Site({f"r{index}": ["carry" if index < 10 else "lift"] for index in range(20)})
    site.submit("a", data={"x": 1, "y": 2})
    for state in ("running", "done"):
        site.run(0.1 if state == "running" else 2)
        for via in site.names:
            assert site.submit("a", data={"y": 2, "x": 1}, via=via)["job"]["state"] == state
        for other in ({"data": 3}, {"any": 2}, {"of": ["lift"]}, {"priority": 1}):
            assert site.submit("a", **{"data": {"x": 1, "y": 2}} | other)["refused"] == "conflict"
    assert len(site.starts("a")) == 1


@pytest.mark.parametrize("pools", [("carry", "carry"), ("carry", "lift")])
def test_of_two_jobs_that_race_for_one_name_one_is_refused(pools):
    for seed in range(2):
        site = Site({f"r{index}": ["carry" if index < 4 else "lift"] for index in range(8)}, seed=seed)
        for via, pool in zip(("r0", "r7"), pools, strict=True):
            request = {"ask": "submit", "name": f"a{seed}", "any": 1, "of": [pool], "data": via}
            site.simulator.ask(via, request)
        site.run(7)
        assert sorted(each.get("refused", "") for each in site.simulator.replies.values()) == ["", "conflict"]
        assert len(site.starts(f"a{seed}")) == 1


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"any": 4}, "needs 4 agents, but its pool has 3"),
        ({"any": 0}, "at least 1"),
        ({"any": True}, "whole number"),
        ({"of": ["cary"]}, "did you mean 'carry'"),
        ({"of": ["r9.carry"]}, "unknown agent 'r9'"),
        ({"of": ["r1.lift"]}, "has no operation 'lift'"),
        ({"of": []}, "names no operation"),
        ({"of": "carry"}, "'of'"),
        ({"of": [3]}, "neither OPERATION"),
        ({"data": "x" * 9000}, "limit of 8,192"),
        ({"data": float("nan")}, "not JSON"),
        ({"data": "\ud800"}, "not JSON"),
        ({"priority": "high"}, "must be a number"),
        ({"value": -1}, "at least 0"),
        ({"name": "a\tb"}, "control character"),
        ({"name": None}, "not text"),
        ({"name": "T"}, "a task of the allocation file"),
    ],
)
def test_bad_input_is_refused_with_its_cause(request_, cause):
    site = Site(3, tasks=[Task.any_of("T", 1, ["r1.carry"])])
    reply = site.ask("submit", **{"name": "a", "any": 1, "of": ["carry"]} | request_)
    assert reply["refused"] == "bad_input"
    assert cause in reply["cause"]
    assert not site.jobs()


def test_a_job_that_cannot_reach_two_disks_is_refused_and_never_runs():
    site = Site(3)
    site.kill("r2")
    reply = site.submit("a", of=["r1.carry", "r2.carry"])
    assert (reply["refused"], "r2 is out of reach" in reply["cause"]) == ("not_stored", True)
    site.restart("r2")
    for name in site.names:
        site.simulator.workshop(name).disk_error = "the disk is full"
    reply = site.submit("a")
    assert (reply["refused"], "the disk is full" in reply["cause"]) == ("not_stored", True)
    for name in site.names:
        site.simulator.workshop(name).disk_error = None
    site.run(5)
    assert not site.jobs()
    assert site.submit("a", data="other")["job"]


@pytest.mark.parametrize("full", ["r1", "r2", "r3", "r4"])
def test_one_full_disk_stops_no_job(full):
    site = Site(4)
    site.submit("old", any=4, seconds=2)
    site.simulator.workshop(full).disk_error = "the disk is full"
    assert site.submit("new", any=4)["job"]
    site.run(6)
    assert (site.state("old"), site.state("new")) == ("done", "done")
    assert len(site.starts("old")) == len(site.starts("new")) == 4


def test_the_limit_on_open_jobs_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(keeper, "MOST_OPEN", 3)
    monkeypatch.setattr(desk, "MOST_OPEN", 3)
    site = Site(3)
    assert all(site.submit(f"j{index}", any=3, seconds=2)["job"] for index in range(3))
    site.run(1.5)
    reply = site.submit("j3", any=3)
    assert (reply["refused"], "3 open jobs" in reply["cause"]) == ("full", True)
    site.run(2)
    assert site.submit("j3", any=3)["job"]


def test_any_agent_cancels_a_job_and_answers_once_every_member_has_been_stopped():
    for via in ("r1", "r5", "r9"):
        site = Site(9)
        site.submit("a", any=3, seconds=100)
        site.submit("b", any=9)
        site.run(0.5)
        assert site.ask("cancel", "b", via=via)["job"]["state"] == "cancelled"
        assert site.ask("cancel", "a", via=via)["job"]["state"] == "cancelled"
        assert len(site.ends("a", outcome="cancelled")) == 3
        assert site.ask("cancel", "c", via=via)["refused"] == "unknown"
        site.run(3)
        assert not site.starts("b")


def test_a_list_says_why_a_job_waits():
    site = Site(5)
    site.kill("r5")
    site.submit("a", any=3, seconds=100)
    site.run(1)
    site.submit("b", any=2)
    site.run(2)
    assert site.jobs()["b"]["reason"] == (
        "it needs 2 of a pool of 5; too many are busy with work of the same or a higher priority; "
        "out of reach: r5"
    )
    assert site.ask("job", "b", wait=1)["job"]["reason"] == site.jobs()["b"]["reason"]


def test_old_jobs_shrink_to_their_endings_and_are_forgotten_only_past_the_retention(monkeypatch):
    monkeypatch.setattr(ledger, "RETAINED_WHOLE", 2)
    monkeypatch.setattr(ledger, "RETAINED", 3)
    site = Site(3)
    for index in range(6):
        site.submit(f"j{index}", seconds=0.1)
        site.run(2.5)
    site.restart(*site.names)
    assert sorted(site.jobs()) == ["j4", "j5"]
    assert all(len(site.simulator.workshop(name).disk) == 5 for name in site.names)
    old = site.submit("j1")["job"]
    assert (old["state"], old["results"]) == ("done", None)
    assert site.submit("j1", any=2)["refused"] == "conflict"
    assert site.submit("j0")["job"]["state"] == "waiting"
