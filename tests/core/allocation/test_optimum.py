from random import Random

import pytest

from dydcsp import AllocationProblem, Task, check
from tests.agents.agent.problems import greatest_value, sets_of, value_by_priority, valued_problem


@pytest.mark.parametrize("count", [12, pytest.param(500, marks=pytest.mark.long)])
def test_the_optimum_is_that_of_brute_force_and_its_allocation_is_valid(count):
    for seed in range(count):
        problem = valued_problem(Random(seed), agents=6, tasks=7, sharing=seed % 3 == 0, levels=1 + seed % 4)
        result, best = check(problem), greatest_value(problem, problem.tasks)
        teams = result.best_allocation
        assert value_by_priority(problem, teams) == best, seed
        assert result.optimum == result.best_value == result.bound == sum(best), seed
        assert all(set(teams[name]) in map(set, sets_of(problem.tasks[name])) for name in teams), seed
        used = [operation for team in teams.values() for operation in team]
        agents = [operation.split(".")[0] for operation in (set(used) if problem.sharing else used)]
        assert len(agents) == len(set(agents)), seed


def test_a_search_that_runs_out_of_time_gives_a_bound_and_no_optimum():
    random, agents = Random(0), [f"A{index}" for index in range(300)]
    tasks = [
        Task.from_sets(f"T{i}", [[f"{agent}.x" for agent in random.sample(agents, 5)]], value=1 + i % 7)
        for i in range(600)
    ]
    result = check(AllocationProblem(dict.fromkeys(agents, ("x",)), tasks, objective="value"), timeout=0.5)
    assert result.timed_out
    assert result.optimum is None
    assert result.best_value == sum(task.value for task in tasks if task.name in result.best_allocation)
    assert result.best_value < result.bound <= sum(task.value for task in tasks)


def test_without_the_objective_there_is_no_optimum():
    assert check(AllocationProblem({"A": ["x"]}, [Task.any_of("T", 1, ["A.x"], value=2)])).bound is None
