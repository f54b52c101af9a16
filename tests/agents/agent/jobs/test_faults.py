"""No job is lost, and none that has ended starts again."""

from random import Random

import pytest

from dydcsp_agents._agent.jobs.orders import DirectoryChanged
from dydcsp_agents._agent.jobs.ring import Ring
from tests.agents.agent.jobs.site import Site


def attempts(site, name):
    return len({line["attempt"] for line in site.starts(name)})


@pytest.mark.parametrize("size", [2, 3, pytest.param(4, marks=pytest.mark.long)])
@pytest.mark.parametrize("power_cut", [False, True])
def test_a_job_outlasts_the_loss_of_any_one_agent_from_the_moment_that_it_is_accepted(size, power_cut):
    for lost in range(size):
        site = Site(size, seed=lost)
        site.submit("a", any=size - 1)
        site.wipe(site.names[lost])
        if power_cut:
            site.restart(*site.alive())
        site.run(12)
        assert site.state("a") == "done"


@pytest.mark.parametrize("size", [2, 5, *(pytest.param(size, marks=pytest.mark.long) for size in (3, 20))])
def test_two_agents_that_are_all_that_is_up_take_a_job_and_either_may_then_be_lost(size):
    for seed in range(4):
        site = Site(size, seed=seed)
        pair = Random(seed).sample(site.names, 2)
        site.kill(*site.others(*pair))
        assert site.submit("a", of=[f"{name}.carry" for name in pair] if seed % 2 else ["carry"])["job"]
        site.wipe(pair[0])
        site.run(8)
        assert site.state("a") == "done"
        assert f"{site.others(pair[1])[0]} is out of reach" in site.submit("b")["cause"]


@pytest.mark.parametrize("lost", ["r1", "r2", "r3"])
def test_a_swarm_may_be_stopped_one_by_one_and_come_back_without_any_one(lost):
    site = Site(3)
    site.submit("a", seconds=8)
    for name in site.names:
        site.run(1.2)
        site.simulator.stop(name)
    site.run(1.2)
    site.restart(*site.others(lost))
    site.run(12)
    assert site.state("a") == "done"


def test_a_submission_that_lost_its_second_keeper_half_way_does_not_block_its_name():
    site = Site(3)
    first, second, third = site.ring.after("a")
    site.kill(third)
    site.simulator.ask(first, {"ask": "submit", "name": "a", "any": 1, "of": ["carry"]})
    while not site.holders("a"):
        site.run(0.0005)
    site.wipe(second)
    site.restart(third)
    site.run(8)
    assert site.submit("a")["job"]["state"] == "done"


def test_agents_may_be_lost_one_after_another_down_to_the_last():
    site = Site(5)
    site.submit("a", seconds=9)
    while len(site.alive()) > 1:
        site.run(7)
        site.kill(*site.team("a"))
    site.run(14)
    assert site.state("a") == "done"


def test_what_the_last_survivor_ended_alone_stays_ended_when_the_others_return_without_it():
    site = Site(3)
    site.submit("a", any=3, seconds=100)
    site.run(0.5)
    for name in ("r1", "r2"):
        site.kill(name)
        site.run(7)
    assert site.ask("cancel", "a")["job"]["state"] == "cancelled"
    site.kill("r3")
    site.restart("r1", "r2")
    site.run(30)
    assert site.jobs()["a"]["reason"].endswith("it needs r3")
    site.restart("r3")
    site.run(4)
    assert (site.ask("jobs", via="r1")["jobs"]["a"]["state"], attempts(site, "a")) == ("cancelled", 1)


def test_a_team_works_on_while_its_leader_is_replaced():
    site = Site(6)
    site.submit("a", any=2, seconds=10)
    site.run(0.5)
    for _ in range(2):
        site.kill(next(name for name in site.holders("a") if name in site.alive()))
        site.run(4)
    assert site.ask("job", "a", wait=10)["job"]["state"] == "done"
    assert attempts(site, "a") == 1


def test_a_team_that_loses_a_member_is_stopped_before_another_starts():
    site = Site(4)
    site.submit("a", any=2, seconds=6)
    site.run(0.5)
    lost, left = site.team("a")
    site.kill(lost)
    site.run(12)
    (stop,) = site.ends("a", outcome="cancelled")
    assert (stop["agent"], stop["cause"]) == (left, f"{lost} was lost")
    assert stop["t"] < site.starts("a")[2]["t"] < 4
    assert (site.state("a"), attempts(site, "a")) == ("done", 2)


def test_a_member_that_has_finished_may_be_lost():
    site = Site(3)
    site.submit("first", any=3, seconds=0.3)
    site.submit("a", any=3, seconds=8)
    leader = site.holders("a")[0]
    site.simulator.workshop(leader).labour.efforts["a"] = site.simulator.workshop(leader).labour.effort("")
    site.run(2)
    site.kill(leader)
    site.run(8)
    assert (site.state("a"), attempts(site, "a")) == ("done", 1)


@pytest.mark.parametrize("ending", ["done", "cancelled"])
@pytest.mark.parametrize("size", [3, pytest.param(6, marks=pytest.mark.long)])
def test_a_keeper_that_returns_alone_with_a_stale_record_starts_nothing(ending, size):
    for place in range(3):
        site = Site(size)
        site.submit("blocker", any=size, seconds=100)
        site.run(0.1)
        site.submit("a", seconds=1 if ending == "done" else 100)
        site.run(1.5)
        stale = site.holders("a")[place]
        site.kill(stale)
        site.run(3)
        if ending == "cancelled":
            site.ask("cancel", "a")
        site.ask("cancel", "blocker")
        site.run(3)
        assert site.state("a") == ending
        starts = len(site.starts("a"))
        site.kill(*site.names)
        site.restart(stale)
        site.run(30)
        assert "too few of the agents that keep it" in site.jobs()["a"]["reason"]
        site.restart(*site.others(stale))
        site.run(4)
        assert site.ask("jobs", via=stale)["jobs"]["a"]["state"] == ending
        assert len(site.starts("a")) == starts


def test_a_stale_keeper_and_one_with_a_new_disk_do_not_outvote_the_third():
    for seed in range(6):
        site = Site(3, seed=seed)
        site.submit("a", seconds=2)
        site.run(1.5)
        stale, wiped, _ = site.names[seed % 3 :] + site.names[: seed % 3]
        site.kill(stale)
        site.run(7)
        starts = len(site.starts("a"))
        site.wipe(wiped)
        site.restart(stale, wiped)
        site.run(8)
        assert (site.state("a"), len(site.starts("a"))) == ("done", starts)


def test_an_order_to_start_that_waited_for_a_frozen_member_is_not_obeyed():
    site = Site(5)
    site.submit("a", seconds=0.1)
    while not site.lines.events("job_changed", state="running"):
        site.run(0.0003)
    (member,) = site.lines.events("job_changed", state="running")[0]["team"]
    site.simulator.freeze(member)
    site.run(5)
    site.simulator.thaw(member)
    site.run(3)
    assert site.state("a") == "done"
    assert [line["agent"] != member for line in site.starts("a")] == [True]


def test_a_member_that_is_cut_off_stops_and_the_others_do_the_job():
    site = Site(5)
    site.submit("a", seconds=20)
    site.run(0.5)
    (member,) = site.team("a")
    site.simulator.network.partition([member], site.others(member))
    site.run(10)
    assert site.ends("a", agent=member, outcome="cancelled")
    site.simulator.network.heal()
    site.run(16)
    assert (site.state("a"), attempts(site, "a")) == ("done", 2)


def test_the_second_team_ends_soon_after_a_partition_does():
    site = Site(5)
    site.submit("a", seconds=100)
    site.run(0.5)
    side = [*site.team("a"), site.holders("a")[0]]
    site.simulator.network.partition(side, site.others(*side))
    site.run(8)
    assert len(site.team("a")) == 2
    site.simulator.network.heal()
    site.run(5)
    assert len(site.team("a")) == 1


def test_agents_that_were_away_learn_of_a_job_that_a_search_would_ask_them_about():
    site = Site(12)
    away = list(site.ring.after("a"))[:6]
    site.kill(*away)
    site.submit("a")
    site.run(3)
    site.restart(*away)
    site.run(3)
    assert site.submit("a", via=away[0])["job"]["state"] == "done"


def test_jobs_follow_the_directory_as_agents_are_added_and_retired():
    site = Site(20)

    def publish(names):
        ring = Ring(dict.fromkeys(names, ("carry",)))
        for name in site.alive():
            site.simulator.workshop(name).notify(site.simulator.now, DirectoryChanged(ring))
        site.run(1)

    first = list(site.ring.after("a"))[-3:]
    publish(first)
    site.submit("a", via=first[0])
    site.submit("b", any=3, seconds=5, via=first[0])
    site.run(1.5)
    publish(site.names)
    assert site.submit("a", via=site.others(*first)[0])["job"]["state"] == "done"
    site.kill(*first[:2])
    site.run(3)
    assert site.state("b") != "done"
    publish(site.alive())
    site.run(12)
    assert site.state("b") == "done"


def test_an_agent_that_leaves_hands_its_job_on_at_once():
    site = Site(4)
    site.submit("a", any=2, seconds=100)
    site.run(0.5)
    member = site.team("a")[0]
    node = site.simulator.node(member)
    node.leave(0.0)
    site.run(0.4)
    assert node.has_left
    assert len(site.team("a")) == 2
    assert member not in site.team("a")
