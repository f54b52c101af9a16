from itertools import product
from random import Random

import pytest

from dydcsp import Task
from dydcsp._mappings.names import admitted
from dydcsp._mappings.set_search import Clash, SetSearch, Wish
from tests.core.allocation import brute_force


def random_use(random, tasks):
    task = random.choice(tasks)
    return task.name, random.choice(task.operations)


def obeys(sets, rules):
    return not any(all(operation in sets.get(name, ()) for name, operation in uses) for uses in rules)


def has_solution(tasks, sharing, rules):
    for choice in product(*map(brute_force.minimal_sets, tasks)):
        sets = {task.name: chosen for task, chosen in zip(tasks, choice, strict=True)}
        if obeys(sets, rules) and brute_force.is_solution(sets, tasks, sharing):
            return True
    return False


@pytest.mark.long
def test_each_answer_is_a_solution_or_a_reason_that_holds_by_itself():
    reasons = 0
    for seed in range(600):
        random = Random(seed)
        problem = brute_force.random_problem(random)
        tasks = list(problem.tasks.values())[:4]
        rules = {
            ("rule", str(index)): tuple(
                dict.fromkeys(random_use(random, tasks) for _ in range(random.randint(1, 3)))
            )
            for index in range(random.randint(0, 8))
        }
        bans = {uses[0]: frozenset([name]) for name, uses in rules.items() if len(uses) == 1}
        clashes = [Clash(uses, frozenset([name])) for name, uses in rules.items() if len(uses) > 1]
        wishes = [
            Wish(task, tuple(sorted(random.choice([(), *brute_force.minimal_sets(task)]))), task.operations)
            for task in tasks
        ]
        outcome = SetSearch(wishes, problem.sharing, bans, clashes, proposals=10_000).run()
        if isinstance(outcome, dict):
            assert brute_force.is_solution(
                {task.name: outcome[task.name] for task in tasks}, tasks, problem.sharing
            )
            assert obeys(outcome, rules.values())
        else:
            reasons += 1
            blamed = [task for task in tasks if admitted(task) in outcome]
            assert not has_solution(
                blamed, problem.sharing, [rules[name] for name in rules if name in outcome]
            )
    assert 100 < reasons < 500


def test_any_k_of_n_is_never_expanded():
    pool = [f"A{index}.x" for index in range(200)]
    wishes = [Wish(Task.any_of(name, 70, pool), (), pool) for name in "abc"]
    assert SetSearch(wishes, False, {}, proposals=1).run() == {admitted(wish.task) for wish in wishes}


def test_a_new_task_takes_free_agents_before_it_moves_a_running_one():
    pool = ["A.x", "B.x", "C.x"]
    wishes = [
        Wish(Task.any_of("new", 1, pool), (), pool),
        Wish(Task.any_of("old", 2, pool), ("A.x", "B.x"), pool),
    ]
    assert SetSearch(wishes, False, {}, proposals=1).run() == {"new": ("C.x",), "old": ("A.x", "B.x")}


def test_shared_operations_are_settled_as_trying_every_choice_of_them_would():
    def fit(tasks):
        ways = product(*([f"A{agent}.{each}" for each in "xy"] for agent in range(7)))
        return any(all(len(set(way) & set(task.operations)) >= 2 for task in tasks) for way in ways)

    refuted = 0
    for seed in range(150):
        random = Random(seed)
        pools = (
            [f"A{agent}.{random.choice('xy')}" for agent in random.sample(range(7), 5)] for _ in range(26)
        )
        tasks = [Task.any_of(f"T{index}", 2, pool) for index, pool in enumerate(pools)]
        outcome = SetSearch([Wish(task, (), task.operations) for task in tasks], True, {}, proposals=20).run()
        if isinstance(outcome, dict):
            assert brute_force.is_solution(outcome, tasks, True)
        else:
            refuted += 1
            assert not fit([task for task in tasks if admitted(task) in outcome])
    assert 30 < refuted < 120
