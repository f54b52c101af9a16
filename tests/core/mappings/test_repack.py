from dataclasses import replace
from itertools import permutations
from random import Random

import pytest
from scipy.optimize import linear_sum_assignment

from dydcsp import Task
from dydcsp._mappings.moves.packing import Entry
from dydcsp._mappings.moves.repack import repack
from dydcsp._mappings.moves.worth import worth
from tests.agents.agent.problems import greatest_value, sets_of, value_by_priority, valued_problem


def settle(tasks, sharing, random, teams=None):
    """Make one of the moves found, any one, until there is none. Yield the teams after each."""
    teams = teams or dict.fromkeys(tasks, ())
    while moves := repack([Entry(tasks[name], teams[name]) for name in tasks], sharing, random, 12_000)[0]:
        teams = teams | random.choice(moves)
        yield teams


@pytest.mark.parametrize("count", [30, pytest.param(2000, marks=pytest.mark.long)])
def test_each_move_is_valid_and_gains_and_the_last_is_nearly_always_the_optimum(count):
    misses = []
    for seed in range(count):
        random = Random(seed)
        problem = valued_problem(random, agents=7, tasks=8, sharing=seed % 3 == 0, levels=1 + seed % 2 * 2)
        value = value_by_priority(problem, [])
        for teams in settle(problem.tasks, problem.sharing, random):
            served = [name for name in teams if teams[name]]
            assert all(set(teams[name]) in map(set, sets_of(problem.tasks[name])) for name in served), seed
            used = [operation for team in teams.values() for operation in team]
            agents = [operation.split(".")[0] for operation in (set(used) if problem.sharing else used)]
            assert len(agents) == len(set(agents)), seed
            assert value_by_priority(problem, served) > value, seed
            value = value_by_priority(problem, served)
        if value != greatest_value(problem, problem.tasks):
            misses.append(seed)
    assert len(misses) <= 1 + count // 100, misses


@pytest.mark.parametrize("seed", range(3))
def test_twenty_tasks_on_thirty_agents_get_the_cheapest_assignment(seed):
    random, operations = Random(seed), [f"A{index}.x" for index in range(30)]
    matrix = [[random.uniform(0, 100) for _ in operations] for _ in range(20)]
    tasks = {
        f"T{index}": Task.any_of(f"T{index}", 1, operations, costs=dict(zip(operations, row, strict=True)))
        for index, row in enumerate(matrix)
    }
    *_, teams = settle(tasks, False, random, {name: (operations[i],) for i, name in enumerate(tasks)})
    paid = sum(row[operations.index(team[0])] for row, team in zip(matrix, teams.values(), strict=True))
    assert paid <= 1.005 * sum(matrix[i][j] for i, j in zip(*linear_sum_assignment(matrix), strict=True))


def test_a_barred_operation_is_never_taken():
    task = Task.any_of("T", 1, ["A.x", "B.x"], costs={"B.x": 9})
    assert repack([Entry(task, (), frozenset(["A.x"]))], False, Random(0), 100)[0] == [{"T": ("B.x",)}]
    assert repack([Entry(task, (), frozenset(task.operations))], False, Random(0), 100)[0] == []


def test_worth_stays_positive_and_in_order_however_dear_the_task():
    task = Task.any_of("T", 1, ["A.x"])
    for low, high in permutations([0, 0.5, 1, 30, 1e15], 2):
        if low < high:
            cheap, dear = (replace(task, costs=(("A.x", cost),)) for cost in (low, high))
            assert worth(cheap) > worth(dear) > 0
            assert worth(replace(dear, value=high)) > worth(replace(dear, value=low)) > 0
