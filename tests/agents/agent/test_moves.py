"""Value and cost in whole swarms, judged by brute force."""

from dataclasses import replace
from itertools import count
from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp._mappings.moves.messages import MOVE_MESSAGES, Decision, Proposal, Vote
from tests.agents.agent.problems import fits, greatest_value, least_cost, value_by_priority, valued_problem
from tests.agents.agent.swarm import Swarm


def seeds(quick, long):
    return pytest.mark.parametrize(
        "seeds", [range(quick), pytest.param(range(quick, long), marks=pytest.mark.long)], ids=str
    )


def swarm_of(tasks, objective="value", **options):
    agents = {agent: ["x"] for task in tasks for agent in task.agents}
    return Swarm(AllocationProblem(agents, tasks, objective=objective), names_tasks=True, **options)


def task(name, size, agents, **options):
    return Task.any_of(name, size, [f"{agent}.x" for agent in agents], **options)


def one_in_the_way_of_two(**big):
    return [task("big", 2, "BC", **big), task("left", 2, "AB"), task("right", 2, "CD")]


@pytest.mark.parametrize(
    ("objective", "big", "served"),
    [
        ("value", {}, {"left", "right"}),
        ("value", {"value": 2}, {"big"}),
        ("value", {"value": 1.999}, {"big"}),
        ("value", {"value": 0.1, "priority": 1}, {"big"}),
        ("value", {"value": 100, "priority": -1}, {"left", "right"}),
        ("value", {"value": 5, "costs": {"B.x": 4}}, {"left", "right"}),
        ("priority", {}, {"big"}),
    ],
)
def test_a_running_task_gives_way_to_two_only_where_that_gains(objective, big, served):
    swarm = swarm_of(one_in_the_way_of_two(**big), objective)
    swarm.present = {"big"}
    swarm.run(5)
    swarm.present = {"big", "left", "right"}
    assert swarm.run(30)[5:] == [served] * 25
    lost_to = {name: shed["blocked_by"] for name, shed in swarm.unserved().items()}
    assert lost_to.keys() == swarm.present - served
    assert all(rivals and served.issuperset(rivals) for rivals in lost_to.values())


def test_a_swarm_with_nothing_to_gain_sends_no_message_of_a_move():
    swarm, sent = swarm_of([task("T", 2, "ABC"), task("U", 1, "BC")]), []
    swarm.on_envelope = lambda _, __, messages: sent.extend(messages)
    swarm.present = {"T", "U"}
    assert swarm.run(30)[-1] == swarm.present
    assert not [message for message in sent if isinstance(message, MOVE_MESSAGES)]


def test_room_at_the_far_end_of_a_chain_is_found():
    tasks = [task(f"T{i}", 1, [f"A{i}", f"A{i + 1}"], priority=1) for i in range(20)]
    swarm = swarm_of([task("first", 1, ["A0"], priority=1), *tasks, task("last", 1, ["A20"])])
    swarm.present = set(swarm.problem.tasks)
    served = swarm.run_until_quiet()
    assert swarm.unserved() == {
        "last": {"task": "last", "blocked_by": sorted(served), "unavailable": [], "proven": True}
    }
    swarm.present.remove("first")
    assert swarm.run_until_quiet() == swarm.present

    swarm.present = set()
    swarm.run(220)
    for agent in swarm.agents.values():
        sizes = agent.snapshot()["sizes"]
        assert sizes["tasks"] == sizes["view"] == sizes["moves"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_task_returns_with_a_distant_agent_that_its_leader_cannot_see(seed):
    swarm = swarm_of([task("near", 2, "AB"), task("far", 1, "BC", priority=1)], seed=seed)
    swarm.present = {"near", "far"}
    swarm.kill("C")
    swarm.run(60)
    assert swarm.run_until_quiet() == {"far"}
    swarm.start("C")
    assert swarm.run(60)[-10:].count({"near", "far"}) > 5


@pytest.mark.parametrize("seed", range(3))
def test_a_leader_whose_device_fails_leaves_no_verdict_behind(seed):
    swarm = swarm_of([task("small", 1, "AB"), task("big", 3, "ABC", value=5)], seed=seed)
    swarm.present = {"small", "big"}
    swarm.run(60)
    assert swarm.run_until_quiet() == {"big"}
    swarm.broken_devices.add("A")
    swarm.run(60)
    assert swarm.run_until_quiet() == {"small"}


@seeds(3, 300)
def test_small_overloads_end_at_the_greatest_value_as_tasks_and_agents_come_and_go(seeds):
    verdicts = []
    for seed in seeds:
        random = Random(seed)
        problem = valued_problem(random, agents=7, tasks=8, sharing=seed % 3 == 0, levels=1 + seed % 2 * 2)
        swarm = Swarm(problem, names_tasks=True, seed=seed, latency=random.choice([0.02, 0.5, 2]))
        for _ in range(8):
            swarm.present = {name for name in problem.tasks if random.random() < 0.85}
            name = random.choice(list(problem.agents))
            if name in swarm.agents:
                swarm.kill(name)
            swarm.run(random.randrange(3))
            if random.random() < 0.8:
                swarm.start(name)
            swarm.run(random.randrange(8))
        swarm.run(120)  # Long enough for busy agents to look round and find every task.
        served, dead = swarm.run_until_quiet(), problem.agents.keys() - swarm.agents.keys()
        assert fits(problem, sorted(served), dict.fromkeys(dead)), seed
        for name in swarm.present - served:
            priority = problem.tasks[name].priority
            peers = [other for other in served if problem.tasks[other].priority >= priority]
            assert not fits(problem, [name, *peers], dict.fromkeys(dead)), seed
        for name, shed in swarm.unserved().items():
            group, lacking = [name, *shed["blocked_by"]], dict.fromkeys(shed["unavailable"])
            assert served.issuperset(shed["blocked_by"]), seed
            assert not (shed["proven"] and fits(problem, group, lacking)), seed
        verdicts.append(value_by_priority(problem, served) == greatest_value(problem, swarm.present, dead))
    assert sum(verdicts) >= 0.9 * len(verdicts)


@pytest.mark.parametrize("victim", "ABCD")
def test_whoever_dies_at_whichever_message_of_a_move_the_rest_serve_their_best(victim):
    for fatal in count():
        swarm = swarm_of(one_in_the_way_of_two(value=1.5), latency=0.3)
        swarm.present = {"big"}
        swarm.run(5)
        swarm.present = set(swarm.problem.tasks)
        if not swarm.kill_after(victim, fatal, (Proposal, Vote, Decision)):
            break
        served = swarm.run_until_quiet(quiet=20)
        best = greatest_value(swarm.problem, swarm.present, [victim])
        assert value_by_priority(swarm.problem, served) == best, fatal
    assert fatal > 6


@seeds(4, 200)
@pytest.mark.parametrize("objective", ["priority", "value"])
def test_teams_end_within_the_margin_of_the_least_cost(seeds, objective):
    for seed in seeds:
        random, tasks = Random(seed), []
        for name in "PQRS":
            pool = random.sample("ABCDEFGH", 5)
            costs = {f"{agent}.x": random.randint(1, 40) for agent in pool}
            tasks.append(task(name, random.randint(1, 2), pool, costs=costs))
        swarm = swarm_of(tasks, objective, seed=seed)
        if (best := least_cost(swarm.problem)) is not None:
            swarm.present = set("PQRS")
            assert swarm.run_until_quiet(quiet=20) == swarm.present, seed
            teams = swarm.teams()
            paid = sum(cost for each in tasks for used, cost in each.costs if used in teams[each.name])
            assert paid <= 1.01 * best, seed


def test_a_listed_set_gives_up_a_cheap_agent_to_a_task_that_saves_more():
    listed = Task.from_sets("listed", [["A.x", "B.x"], ["C.x", "D.x"]], costs={"C.x": 1})
    swarm = swarm_of([listed, task("pooled", 1, "AE", costs={"E.x": 5})], "priority")
    swarm.present = {"listed"}
    swarm.run(5)
    assert swarm.teams() == {"listed": {"A.x", "B.x"}}
    swarm.present.add("pooled")
    swarm.run(15)
    assert swarm.teams() == {"listed": {"C.x", "D.x"}, "pooled": {"A.x"}}


def test_a_new_value_is_acted_on_while_the_swarm_runs():
    big, *others = one_in_the_way_of_two()
    swarm = swarm_of([big, *others])
    swarm.present = set(swarm.problem.tasks)
    assert swarm.run(20)[-1] == {"left", "right"}
    swarm.problem = AllocationProblem(
        swarm.problem.agents, [replace(big, value=3), *others], objective="value"
    )
    for name in swarm.agents:
        swarm.take_up(name)
    assert swarm.run(20)[-1] == {"big"}
