"""Theorems II, III, VII and VIII, and overload, on random problems judged by brute force."""

from random import Random

import pytest

from dydcsp import AllocationProblem
from tests.agents.agent.problems import (
    best_by_priority,
    best_with_sharing,
    crowded_problem,
    meets_the_papers_assumptions,
    random_problem,
    random_task,
)
from tests.agents.agent.swarm import Swarm

SETTLING, WATCHED = 150, 100


def seeds(quick, long):
    return pytest.mark.parametrize(
        "seeds",
        [
            pytest.param(range(quick), id="quick"),
            pytest.param(range(quick, long), id="long", marks=pytest.mark.long),
        ],
    )


def assert_serves_exactly(swarm, wanted, seed):
    history = swarm.run(SETTLING + WATCHED)
    assert wanted in history[:SETTLING], f"seed {seed}"
    later = history[SETTLING:]
    assert set().union(*later) == wanted, f"seed {seed}"
    for name in wanted:
        assert sum(name in performed for performed in later) >= 0.8 * WATCHED, f"seed {seed}, {name}"


def some_tasks(random, problem, share):
    return {name for name in problem.tasks if random.random() < share}


@seeds(14, 1000)
def test_theorems_7_and_8_mapping_two_performs_every_present_task(seeds):
    contended = 0
    for seed in seeds:
        random = Random(seed)
        problem = random_problem(random, agents=random.randint(4, 10), tasks=random.randint(3, 8))
        swarm = Swarm(problem, names_tasks=False, seed=seed)
        candidates = (some_tasks(random, problem, 0.5) for _ in range(200))
        fair = [present for present in candidates if meets_the_papers_assumptions(problem, present)]
        for swarm.present in fair[:3]:
            assert_serves_exactly(swarm, swarm.present, seed)
            agents = [agent for name in swarm.present for agent in problem.tasks[name].agents]
            contended += len(set(agents)) < len(agents)
    assert contended > len(seeds) / 2


@seeds(6, 500)
def test_theorems_2_and_3_mapping_one_performs_every_present_task_if_strongly_conflict_free(seeds):
    for seed in seeds:
        random = Random(seed)
        crews = [{f"A{crew}_{index}": ["s0", "s1"] for index in range(4)} for crew in range(3)]
        tasks = [random_task(random, f"T{index}", crew, 0) for index, crew in enumerate(crews)]
        problem = AllocationProblem(crews[0] | crews[1] | crews[2], tasks)
        swarm = Swarm(problem, names_tasks=False, seed=seed, mapping=1)
        for _ in range(3):
            swarm.present = some_tasks(random, problem, 0.6)
            assert_serves_exactly(swarm, swarm.present, seed)


@seeds(14, 1000)
@pytest.mark.parametrize("with_crashes", [False, True])
def test_an_overloaded_swarm_serves_what_brute_force_picks_by_priority(seeds, with_crashes):
    overloads = 0
    for seed in seeds:
        random = Random(seed)
        sizes = {"agents": random.randint(3, 12), "tasks": random.randint(3, 12)}
        problem = random_problem(random, **sizes, sharing=random.random() < 0.3)
        swarm = Swarm(problem, names_tasks=True, seed=seed)
        for _ in range(3):
            for name in problem.agents:
                if with_crashes and random.random() < 0.2:
                    swarm.kill(name) if name in swarm.agents else swarm.start(name)
            swarm.present = some_tasks(random, problem, 0.7)
            wanted = best_by_priority(problem, swarm.present, problem.agents.keys() - swarm.agents.keys())
            assert_serves_exactly(swarm, wanted, seed)
            for name, shed in swarm.unserved().items():
                assert name in swarm.present - wanted
                assert set(shed["blocked_by"]) <= wanted
            overloads += wanted != swarm.present
    assert overloads > len(seeds)


@seeds(6, 300)
@pytest.mark.long
def test_a_crowd_of_tasks_that_share_operations_is_settled_exactly(seeds):
    for seed in seeds:
        problem = crowded_problem(Random(seed))
        swarm = Swarm(problem, names_tasks=True, seed=seed)
        swarm.present = set(problem.tasks)
        assert_serves_exactly(swarm, best_with_sharing(problem), seed)
        assert all(shed["proven"] for shed in swarm.unserved().values()), f"seed {seed}"
