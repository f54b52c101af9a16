"""Wide tasks, whose agents are linked only to a few hubs."""

from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp._mappings import hubs
from tests.agents.agent.problems import best_by_priority, random_problem
from tests.agents.agent.swarm import Swarm


@pytest.fixture
def two_hubs_from_four_agents_up(monkeypatch):
    monkeypatch.setattr(hubs, "WIDE", 3)
    monkeypatch.setattr(hubs, "HUBS", 2)
    hubs._first_by_name.cache_clear()
    yield
    hubs._first_by_name.cache_clear()


def test_any_three_of_a_hundred_outlives_its_team_and_all_its_hubs_but_one():
    agents = {f"A{index:02}": ["x"] for index in range(100)}
    problem = AllocationProblem(agents, [Task.any_of("T", 3, [f"{agent}.x" for agent in agents])])
    swarm = Swarm(problem, names_tasks=True)
    assert sum(len(agent.spec.neighbours) for agent in swarm.agents.values()) == 8 * 99 + 92 * 8
    swarm.present = {"T"}
    assert swarm.run(3)[-1] == {"T"}
    for name in sorted({*list(agents)[:7], *(each.split(".")[0] for each in swarm.teams()["T"])} - {"A07"}):
        swarm.kill(name)
    assert swarm.run(3)[-1] == {"T"}
    assert len(swarm.teams()["T"]) == 3
    swarm.present = set()
    swarm.run(10)
    assert swarm.teams() == {}


@pytest.mark.usefixtures("two_hubs_from_four_agents_up")
@pytest.mark.parametrize("objective", ["priority", "value"])
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 200), marks=pytest.mark.long)], ids=str)
def test_overloads_with_wide_tasks_are_settled_as_any_other(seeds, objective):
    for seed in seeds:
        random = Random(seed)
        drawn = random_problem(random, agents=8, tasks=6, sharing=seed % 3 == 0)
        tasks, agents = drawn.tasks.values(), drawn.agents
        problem = AllocationProblem(agents, tasks, sharing=drawn.sharing, objective=objective)
        swarm = Swarm(problem, names_tasks=True, seed=seed, latency=random.choice([0.02, 0.5]))
        for _ in range(4):
            swarm.present = {name for name in problem.tasks if random.random() < 0.85}
            swarm.kill(name := random.choice(list(agents)))
            swarm.run(random.randrange(5))
            swarm.start(name)
            swarm.run(random.randrange(10))
        swarm.kill(dead := random.choice(list(agents)))
        swarm.run(120)  # Long enough for busy agents to look round and find every task.
        assert swarm.run_until_quiet() == best_by_priority(problem, swarm.present, [dead]), seed
