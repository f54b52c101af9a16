"""Tasks that are defined anew while the swarm runs, by one agent after another."""

from dataclasses import replace
from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from tests.agents.agent.problems import best_by_priority, random_problem, random_task
from tests.agents.agent.swarm import Swarm


def redefine(swarm, task):
    problem = swarm.problem
    tasks = {**problem.tasks, task.name: task}.values()
    swarm.problem = AllocationProblem(
        problem.agents, tasks, sharing=problem.sharing, objective=problem.objective
    )


@pytest.mark.parametrize("objective", ["priority", "value"])
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 200), marks=pytest.mark.long)], ids=str)
def test_nothing_learnt_of_an_old_definition_outlives_it(seeds, objective):
    for seed in seeds:
        random = Random(seed)
        drawn = random_problem(random, agents=6, tasks=6, sharing=seed % 3 == 0)
        tasks, agents = drawn.tasks.values(), drawn.agents
        problem = AllocationProblem(agents, tasks, sharing=drawn.sharing, objective=objective)
        swarm = Swarm(problem, names_tasks=True, seed=seed, latency=random.choice([0.02, 0.5]))
        swarm.present = set(problem.tasks)
        swarm.run(60)
        for turn in range(3):
            priority = random.randrange(6) + 0.1 * (turn + 1)
            old = random.choice(list(swarm.problem.tasks.values()))
            if old.size and random.random() < 0.5:
                redefine(swarm, replace(old, size=random.randint(1, len(old.agents)), priority=priority))
            else:
                redefine(swarm, random_task(random, old.name, agents, priority))
            for name in random.sample(list(agents), len(agents)):
                swarm.take_up(name)
                swarm.run(random.randrange(4))
        swarm.run(120)  # Long enough for busy agents to look round and find every task.
        assert swarm.run_until_quiet() == best_by_priority(swarm.problem, swarm.present), seed


@pytest.mark.parametrize("objective", ["priority", "value"])
@pytest.mark.parametrize("first", "ABC")
@pytest.mark.parametrize(
    "edit", [{"priority": 3}, {"value": 2}, {"size": 1}, {"operations": ("B.x", "C.x", "E.x")}], ids=str
)
def test_a_dispute_over_one_task_is_named_and_quiet_and_spares_the_others(objective, first, edit):
    disputed = Task.any_of("T", 2, ["A.x", "B.x", "C.x"])
    other = Task.any_of("other", 1, ["C.x", "D.x"], costs={"C.x": 1})
    problem = AllocationProblem({name: ["x"] for name in "ABCDE"}, [disputed, other], objective=objective)
    swarm = Swarm(problem, names_tasks=True)
    swarm.present = {"T", "other"}
    swarm.run(20)
    teams = swarm.teams()
    redefine(swarm, replace(disputed, **edit))
    swarm.take_up(first)
    history = swarm.run(40)
    sent = swarm.envelopes
    history += swarm.run(50)
    assert swarm.envelopes == sent
    named = {name for agent in swarm.agents.values() for name in agent._allocator.disputed()}
    assert named == {"T"} or (first == "A" and "operations" in edit)  # Then A has no link left.

    for name in swarm.agents:
        swarm.take_up(name)
        history += swarm.run(2)
    history += swarm.run(10)
    assert history[-1] == swarm.present
    assert len(swarm.teams()["T"]) == swarm.problem.tasks["T"].size
    assert all("other" in performed for performed in history)
    assert not any(agent._allocator.disputed() for agent in swarm.agents.values())
    if edit.keys() <= {"priority", "value"}:
        assert history == [swarm.present] * len(history)
        assert swarm.teams() == teams


def test_a_failed_device_that_is_left_with_nothing_to_sense_is_given_work_again():
    problem = AllocationProblem({"A": ["x"], "B": ["x"]}, [Task.any_of("T", 1, ["A.x"])])
    swarm = Swarm(problem, names_tasks=True)
    swarm.broken_devices.add("A")
    swarm.run(30)
    allocator = swarm.agents["A"]._allocator
    assert not allocator.is_available("A")
    redefine(swarm, Task.any_of("T", 1, ["B.x"]))
    swarm.take_up("A")
    swarm.run(2)
    assert allocator.is_available("A")
