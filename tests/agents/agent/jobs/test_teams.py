"""Which job gets which agents, and when."""

import math
from random import Random

import pytest
from scipy.optimize import linear_sum_assignment

from dydcsp import Task
from dydcsp_agents import ListedJob
from dydcsp_agents._agent.jobs import orders
from dydcsp_agents._agent.jobs.auction import TOP_PRICE
from dydcsp_agents._agent.jobs.member import _strength
from dydcsp_agents._agent.jobs.messages import JobBid
from dydcsp_agents._agent.jobs.terms import Terms
from dydcsp_agents._lab.simulation.workshop import Workshop
from tests.agents.agent.jobs.site import PERIOD, Site

CARRY = ["carry"]


def order_of(site):
    return list(dict.fromkeys(line["job"] for line in site.lines.events("part_started")))


def test_each_member_performs_once_and_knows_its_team(monkeypatch):
    given, carry_out = [], Workshop.carry_out
    monkeypatch.setattr(Workshop, "carry_out", lambda *a: given.append(a[2]) or carry_out(*a))
    site = Site({"r1": ["carry"], "r2": ["lift"], "r3": ["look"]})
    site.submit("a", any=2, of=["carry", "r2.lift"], data={"to": ["B4", None]})
    done = site.ask("job", "a", wait=5)["job"]
    jobs = [order.assignment for order in given if isinstance(order, orders.Perform)]
    assert sorted(job.operation for job in jobs) == ["carry", "lift"]
    for job in jobs:
        assert (job.name, job.data, job.attempt) == ("a", {"to": ["B4", None]}, done["attempt"])
        assert job.team == done["team"] == {"r1": "carry", "r2": "lift"}
    assert sorted(done["results"]) == ["r1", "r2"]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 40))])
def test_jobs_that_contend_for_the_same_agents_all_run_and_waste_no_start(seed):
    random = Random(seed)
    jobs = [ListedJob(f"j{index}", random.randint(1, 5), CARRY, duration=0.2) for index in range(25)]
    site = Site(6, jobs, seed=seed)
    site.run(sum(job.any for job in jobs) * 0.2 / 6 * 2 + 1)
    assert {view["state"] for view in site.jobs().values()} == {"done"}
    assert len(site.lines.events("part_started")) == sum(job.any for job in jobs)


def test_waiting_jobs_go_by_priority_then_value_then_age():
    jobs = [ListedJob("first", 4, CARRY, priority=9)] + [
        ListedJob(name, 4, CARRY, at=0.2 + index / 20, duration=0.2, priority=priority, value=value)
        for index, (name, priority, value) in enumerate(
            [("old", 0, 1), ("young", 0, 1), ("valued", 0, 5), ("urgent", 1, 0), ("dear", 0, 9)]
        )
    ]
    site = Site(4, jobs)
    site.run(4)
    assert order_of(site) == ["first", "urgent", "dear", "valued", "old", "young"]


def test_two_small_jobs_go_before_a_large_one_that_is_worth_less_than_both():
    waiting = [("large", 2, 4), ("small", 1, 3), ("little", 1, 3)]
    jobs = [ListedJob(name, size, CARRY, at=0.3, value=value) for name, size, value in waiting]
    site = Site(2, [ListedJob("first", 2, CARRY), *jobs])
    site.run(4)
    assert order_of(site)[-1] == "large"


def test_a_job_under_way_gives_way_to_a_higher_priority_alone_and_then_starts_afresh():
    jobs = [
        ListedJob("low", 2, CARRY, duration=3),
        ListedJob("valued", 1, CARRY, at=0.5, value=1000, duration=0.1),
        ListedJob("high", 1, CARRY, at=1.5, priority=1),
    ]
    site = Site(2, jobs)
    site.run(7)
    assert [1.5 < line["t"] < 1.6 for line in site.ends("low", outcome="cancelled")] == [True, True]
    assert len(site.ends("low", outcome="returned")) == 2
    assert site.state("low") == site.state("high") == site.state("valued") == "done"


def test_nothing_gives_way_while_an_agent_is_idle_or_the_rest_of_the_team_is_lacking():
    jobs = [
        ListedJob("low", 6, CARRY, duration=9),
        ListedJob("high", 1, CARRY, at=0.5, priority=5, duration=9),
        ListedJob("middle", 7, CARRY, at=1, priority=1),
    ]
    site = Site(7, jobs)
    site.run(5)
    assert (len(site.team("low")), len(site.team("high")), site.ends("low")) == (6, 1, [])


def test_a_large_urgent_job_is_not_starved_by_a_stream_of_small_ones():
    stream = [ListedJob(f"s{index}", 1, CARRY, at=index / 10, duration=0.7) for index in range(40)]
    blocker = ListedJob("blocker", 1, CARRY, priority=1, duration=2)
    site = Site(4, [blocker, ListedJob("large", 4, CARRY, at=1, priority=1), *stream])
    site.run(3)
    assert site.starts("large")[0]["t"] < site.ends("blocker")[0]["t"] + 2 * PERIOD


@pytest.mark.parametrize("seed", range(8))
def test_jobs_that_come_together_are_both_placed_where_one_has_a_choice(seed):
    jobs = [ListedJob(f"a{seed}", 1, ["r1.carry", "r2.carry"]), ListedJob(f"b{seed}", 1, ["r1.carry"])]
    site = Site(3, jobs, seed=seed)
    site.run(0.5)
    assert [site.team(job.name) for job in jobs] == [["r2"], ["r1"]]
    assert len(site.lines.events("part_started")) == 2


def test_an_agent_that_raises_is_left_out_and_the_third_such_attempt_fails_the_job():
    jobs = [
        ListedJob("mended", 2, CARRY, fails=["r1", "r2"]),
        ListedJob("hopeless", 1, CARRY, at=5, fails=["r1", "r2", "r3", "r4"]),
        ListedJob("alone", 1, ["r1.carry"], at=8, fails=["r1"]),
    ]
    site = Site(4, jobs)
    site.run(11)
    views = site.jobs()
    assert sorted(views["mended"]["results"]) == ["r3", "r4"]
    assert len({line["agent"] for line in site.starts("hopeless")}) == len(site.starts("alone")) == 3
    assert views["hopeless"]["state"] == views["alone"]["state"] == "failed"
    assert views["alone"]["error"] == "r1: RuntimeError: the scenario makes this job fail here"


LOOKERS = {name: ["carry", "look"] for name in ("r1", "r2", "r3")}


@pytest.mark.parametrize("priority", [-1, 0, 1])
def test_a_sensed_task_that_can_move_makes_room_for_a_job_of_any_priority(priority):
    site = Site(LOOKERS, tasks=[Task.any_of("T", 1, ["r1.look", "r2.look"])])
    site.run(2)
    (server,) = site.team("T")
    site.submit("a", of=[f"{server}.carry"], priority=priority, seconds=5)
    site.run(1.5)
    assert site.team("a") == [server]
    assert site.team("T") == site.others(server, "r3")


@pytest.mark.parametrize("seed", range(3))
def test_a_sensed_task_moves_out_of_the_way_of_a_whole_team(seed):
    site = Site(
        LOOKERS, tasks=[Task.any_of("T", 1, ["r1.look", "r2.look", "r3.look"], priority=1)], seed=seed
    )
    site.run(2)
    team = [*site.team("T"), site.others(*site.team("T"))[seed % 2]]
    site.submit("a", any=2, of=[f"{name}.carry" for name in team], seconds=5)
    site.run(2.5)
    assert (site.team("a"), site.team("T")) == (sorted(team), site.others(*team))


def test_a_team_for_which_there_is_no_room_seldom_disturbs_the_sensed_tasks():
    task = Task.any_of("T", 1, ["r1.look", "r2.look"], priority=1)
    site = Site(LOOKERS, [ListedJob("a", 2, ["r1.carry", "r2.carry"], at=2)], [task])
    site.run(100)
    assert not site.starts("a")
    assert len(site.lines.events("task_claimed", task="a")) < 15


def test_a_queue_of_teams_for_which_there_is_no_room_seldom_disturbs_them_either():
    tasks = [Task.any_of("T", 1, ["r1.look", "r2.look"], priority=1)]
    robots = LOOKERS | {f"k{index}": ["carry"] for index in range(12)}
    jobs = [
        ListedJob(f"j{i}", 3, ["r1.carry", "r2.carry", f"k{i}.carry"], at=2 + 3 * i, value=i + 1)
        for i in range(12)
    ]
    site = Site(robots, jobs, tasks)
    site.run(40)
    assert not site.lines.events("part_started")
    assert len(site.lines.events("task_claimed")) < 1.5 * len(jobs)  # Two members would each try each job.


@pytest.mark.parametrize(("size", "winners"), [(1, {"a", "b"}), (2, {"a"})])
def test_agents_with_opposite_costs_differ_over_lone_jobs_but_agree_on_a_team(size, winners):
    bids = [
        JobBid(Terms(name, size, ("carry",), 0, 1, "null"), at, 0, TOP_PRICE, 0)
        for at, name in enumerate("ab")
    ]

    def winner(costs):
        return max(bids, key=lambda bid: _strength(bid, TOP_PRICE, costs[bid.terms.name])).terms.name

    assert {winner({"a": 0, "b": 9}), winner({"a": 9, "b": 0})} == winners


@pytest.mark.parametrize(("priority", "winner"), [(-1, "T"), (0, "T"), (1, "a")])
def test_a_sensed_task_that_cannot_move_gives_way_only_to_a_higher_priority(priority, winner):
    task = Task.any_of("T", 2, ["r1.look", "r2.look"])
    site = Site(LOOKERS, tasks=[task], timeline=[(0, ["T"]), (6, [])])
    site.run(2)
    site.submit("a", of=["r1.carry"], priority=priority, seconds=3)
    site.run(2)
    assert "r1" in site.team(winner)
    loser = site.lines.events("task_shed")[-1]
    assert (loser["task"], loser["blocked_by"]) == (*{"T", "a"} - {winner}, [winner])
    site.run(8)
    assert (site.state("a"), len(site.starts("a"))) == ("done", 1)


@pytest.mark.parametrize(("priority", "size", "gives_way"), [(1, 2, True), (0, 2, False), (1, 1, False)])
def test_a_job_under_way_gives_way_to_a_higher_sensed_task_that_has_no_other_team(priority, size, gives_way):
    task = Task.any_of("T", size, ["r1.look", "r2.look"], priority=priority, value=100)
    jobs = [ListedJob("a", 2, ["r1.carry", "r3.carry"], duration=8)]
    site = Site(LOOKERS, jobs, [task], [(2, ["T"]), (5, [])], objective="value")
    site.run(4)
    assert len(site.ends("a", outcome="cancelled")) == 2 * gives_way
    assert ("r1" in site.team("T")) == gives_way
    site.run(11)
    assert site.state("a") == "done"


@pytest.mark.parametrize("fault", ["raise", "hang"])
def test_a_sensed_task_leaves_a_device_that_fails_while_it_shares_it_with_a_job(fault):
    site = Site(2, tasks=[Task.any_of("T", 1, ["r1.carry", "r2.carry"])], sharing=True)
    site.run(2)
    (server,) = site.team("T")
    site.submit("a", of=[f"{server}.carry"], seconds=30)
    site.run(2)
    assert site.team("a") == site.team("T") == [server]
    site.simulator.break_device(server, fault)
    site.run(5)
    assert site.team("T") == site.others(server)


def test_a_device_that_hangs_just_before_a_job_ends_is_noticed():
    site = Site(2, tasks=[Task.any_of("T", 1, ["r1.carry", "r2.carry"])], sharing=True)
    site.run(2)
    (server,) = site.team("T")
    site.submit("a", of=[f"{server}.carry"], seconds=30)
    site.run(2)
    site.simulator.break_device(server, "hang")
    site.run(2 * PERIOD)
    site.ask("cancel", "a")
    site.run(5)
    assert site.team("T") == site.others(server)


def test_an_agent_on_a_job_never_looks_away():
    site = Site(
        LOOKERS, [ListedJob("a", 3, CARRY, duration=40)], [Task.any_of("T", 1, ["r1.look"])], [(99, [])]
    )
    site.run(40)
    start = site.starts("a")[0]["t"]
    assert [line["tasks"] for line in site.lines.of["operations"] if line["t"] >= start] == [["a"]] * 3


def test_the_cheapest_team_is_chosen_and_an_agent_may_decline():
    costs = {"r1": 5, "r2": None, "r3": 1, "r4": 9, "r5": 2}
    nobody = ListedJob("b", 1, ["r2.carry"], costs={"r2": None})
    site = Site(5, [ListedJob("a", 2, CARRY, costs=costs), nobody])
    site.run(3 * PERIOD)
    assert site.team("a") == ["r3", "r5"]
    assert site.jobs()["b"]["reason"].endswith("declined by: r2")


@pytest.mark.parametrize("trouble", ["slow", "failing"])
def test_an_agent_whose_cost_does_not_come_holds_nobody_up_and_is_the_last_choice(monkeypatch, trouble):
    site = Site(
        3,
        [
            ListedJob(name, 1, CARRY, at=at, costs={"r1": 1, "r2": 2, "r3": 3}, duration=9)
            for name, at in (("a", 0), ("b", 1), ("c", 2))
        ],
    )
    carry_out = Workshop.carry_out

    def troubled(workshop, t, order):
        if workshop is not site.simulator.workshop("r1") or not isinstance(order, orders.Appraise):
            carry_out(workshop, t, order)
        elif trouble == "failing":
            workshop.notify(t, orders.Appraised(order.number, None, failed=True))

    monkeypatch.setattr(Workshop, "carry_out", troubled)
    site.run(3)
    starts = site.lines.events("part_started")
    assert [line["agent"] for line in starts] == ["r2", "r3", "r1"]
    assert all(line["t"] % 1 < most * PERIOD for line, most in zip(starts, (5, 5, 7), strict=True))


def test_where_agents_are_too_few_the_greatest_value_less_cost_goes_first():
    jobs = [
        ListedJob(name, 1, CARRY, value=value, costs={"r1": cost, "r2": cost + 0.5})
        for name, value, cost in [("a", 5, 4), ("b", 4, 1), ("c", 9, 2), ("d", 1, 0.5)]
    ]
    site = Site(2, jobs)
    site.run(4)
    assert sorted(order_of(site)[:2]) == ["b", "c"]
    assert len(site.lines.events("part_started")) == 4


def excess_over_the_optimum(seed, arrival):
    random = Random(seed)
    places = [[(random.random(), random.random()) for _ in range(count)] for count in (20, 30)]
    distances = [[100 * math.dist(job, robot) for robot in places[1]] for job in places[0]]
    listed = [
        ListedJob(
            f"j{seed}-{index}",
            1,
            CARRY,
            at={"together": 0, "in a stream": index / 25, "behind another": 1}[arrival],
            duration=9,
            costs={f"r{number + 1}": distance for number, distance in enumerate(row)},
        )
        for index, row in enumerate(distances)
    ]
    blockers = [ListedJob("first", 30, CARRY, duration=1.5)] if arrival == "behind another" else []
    site = Site(30, listed + blockers, seed=seed, encode=False)
    site.run(3.5 if blockers else 2)
    chosen = [job.costs[robot] for job in listed for robot in site.team(job.name)]
    assert len(chosen) == sum(len(site.starts(job.name)) for job in listed) == 20
    best = sum(distances[job][robot] for job, robot in zip(*linear_sum_assignment(distances), strict=True))
    return sum(chosen) / best - 1


@pytest.mark.parametrize(
    ("arrival", "seeds"),
    [
        ("together", [0]),
        *(
            pytest.param(arrival, range(100, 150), marks=pytest.mark.long)
            for arrival in ("together", "in a stream", "behind another")
        ),
    ],
)
def test_twenty_jobs_on_thirty_robots_are_within_a_twentieth_of_the_best_assignment(arrival, seeds):
    assert max(excess_over_the_optimum(seed, arrival) for seed in seeds) < 0.05


def test_a_job_links_and_tells_only_a_few_of_a_large_pool_and_the_links_close_again():
    site = Site(300, [ListedJob("a", 3, CARRY)], encode=False)
    site.run(2)
    nodes = [site.simulator.node(name) for name in site.names]
    assert len(site.ends("a", outcome="returned")) == 3
    assert sum(node.endpoint.statistics()["joined"] > 0 for node in nodes) <= 8
    assert sum(node.agent.snapshot()["sent"]["allocation"] for node in nodes) < 50
    small = Site(6, [ListedJob("a", 3, CARRY)])
    small.run(45)
    assert not any(small.simulator.node(name).endpoint.statistics()["joined"] for name in small.names)


@pytest.mark.long
def test_the_last_free_agent_of_a_large_pool_is_found():
    jobs = [ListedJob(f"j{index}", 11, CARRY, at=index / 10, duration=99) for index in range(9)]
    site = Site(100, [*jobs, ListedJob("last", 1, CARRY, at=1)], encode=False)
    site.run(9)
    assert len(site.lines.events("part_started")) == 100


def test_a_long_queue_sends_nothing_while_it_waits():
    site = Site(4, [ListedJob(f"j{index}", 2, CARRY, duration=1000) for index in range(60)])

    def sent():
        return sum(site.simulator.node(name).agent.snapshot()["sent"]["allocation"] for name in site.names)

    site.run(2)
    before = sent()
    site.run(10)
    # Each of the four members tells its leader, every two seconds, that it is still at work.
    assert sent() - before <= 4 * 5
