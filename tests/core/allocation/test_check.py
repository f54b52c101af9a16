import subprocess
import sys
from collections import Counter
from itertools import combinations
from random import Random

import pytest

from dydcsp._allocation import pairs
from dydcsp._allocation.check import check
from dydcsp._allocation.deadline import Deadline, OutOfTime
from dydcsp._allocation.reduction import colouring_problem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from tests.core.allocation import brute_force
from tests.core.allocation.brute_force import problem_of


def pool(name, size, agents, operation="s"):
    return Task.any_of(str(name), size, [f"A{agent}.{operation}" for agent in agents])


def compare_with_brute_force(seeds):
    seen = Counter()
    for seed in seeds:
        problem = brute_force.random_problem(Random(seed))
        tasks, sharing = list(problem.tasks.values()), problem.sharing
        result = check(problem)
        assert result.exactness == brute_force.exactness(tasks), seed
        assert result.strongly_conflict_free == brute_force.strongly_conflict_free(tasks, sharing), seed
        assert result.pairwise_conflict_free == brute_force.pairwise_conflict_free(tasks, sharing), seed
        if result.solvable:
            assert brute_force.is_solution(result.allocation, tasks, sharing), seed
        else:
            assert brute_force.is_minimal_collision(
                [problem.tasks[name] for name in result.collision], sharing
            ), seed
        seen[result.method, sharing, min(len(result.collision or ()), 3)] += 1
    return seen


def test_every_verdict_agrees_with_brute_force():
    seen = compare_with_brute_force(range(400))
    for method, sharing in [("flow", False), ("sat", False), ("sat", True)]:
        assert all(seen[method, sharing, collision] for collision in (0, 2, 3))
    assert all(seen["greedy", sharing, collision] for sharing in (False, True) for collision in (0, 2))


def test_the_pair_search_agrees_with_brute_force_on_sparse_matrices_in_small_blocks(monkeypatch):
    monkeypatch.setattr(pairs, "_DENSE_FROM", 0.5)
    monkeypatch.setattr(pairs, "_PAIRS_AT_ONCE", 10)
    compare_with_brute_force(range(1000, 1150))


@pytest.mark.long
def test_every_verdict_agrees_with_brute_force_at_length():
    compare_with_brute_force(range(2000, 32000))


@pytest.mark.long
def test_collisions_among_large_pools_are_minimal_by_halls_condition():
    def overloaded(group):
        return sum(task.size for task in group) > len({agent for task in group for agent in task.agents})

    sizes = set()
    for seed in range(150):
        random = Random(seed)
        needs = [random.randint(1, 6) for _ in range(9)]
        agents = range(max(14, sum(needs) - random.randint(1, 5)))
        tasks = [pool(at, k, random.sample(agents, k + random.randint(3, 8))) for at, k in enumerate(needs)]
        problem = problem_of(tasks)
        group = [problem.tasks[name] for name in check(problem).collision]
        assert overloaded(group)
        assert not any(overloaded(part) for size in range(len(group)) for part in combinations(group, size))
        sizes.add(len(group))
    assert len(sizes) >= 4


def test_only_present_tasks_count():
    problem = problem_of([pool("T1", 1, [1]), pool("T2", 1, [1, 2]), pool("T3", 1, [1])])
    assert check(problem).collision == ("T1", "T3")
    assert check(problem, ["T2", "T1", "T2"]).allocation == {"T1": ("A1.s",), "T2": ("A2.s",)}
    assert check(problem, ["T1"]).exactness == "n-n"
    assert check(problem, []).allocation == {}


def test_an_unknown_present_task_gets_a_suggestion():
    problem = problem_of([pool("north", 1, [1])])
    with pytest.raises(InputError, match="unknown task 'nort'; did you mean 'north'"):
        check(problem, ["nort"])
    with pytest.raises(InputError, match="must be a list"):
        check(problem, "north")


def test_a_chain_of_thousands_of_tasks_is_named_whole():
    links = [pool(at, 2, range(2 * at, 2 * at + 4)) for at in range(2000)]
    ends = [pool("left", 2, [0, 1]), pool("right", 2, [4000, 4001])]
    result = check(problem_of([*links, pool("bystander", 1, [7, "spare"]), *ends]))
    assert result.collision == tuple(task.name for task in links + ends)
    assert result.pairwise_conflict_free


@pytest.mark.parametrize("sharing", [False, True])
def test_half_of_a_large_pool_is_never_expanded(sharing):
    result = check(
        problem_of(
            [pool("T1", 100, range(200)), pool("T2", 100, range(200), "t"), pool("T3", 1, [0, "x"])], sharing
        )
    )
    assert [len(each) for each in result.allocation.values()] == [100, 100, 1]


def test_an_overload_beside_an_unrestricted_task_is_counted_not_searched():
    odd = Task.from_sets("odd", [["A0.s", "A1.s"], ["A2.s", "A3.s", "B.s"]])
    result = check(problem_of([*(pool(at, 1, range(40)) for at in range(39)), odd]), timeout=100)
    assert (result.method, len(result.collision), result.timed_out) == ("sat", 40, False)


def test_out_of_time_gives_no_verdict_rather_than_a_wrong_one():
    result = check(colouring_problem(range(4), combinations(range(4), 2)), timeout=-1)
    assert (result.timed_out, result.solvable, result.allocation, result.collision) == (
        True,
        None,
        None,
        None,
    )


def test_out_of_time_while_shrinking_still_names_tasks_that_collide(monkeypatch):
    problem = colouring_problem(range(5), combinations(range(5), 2))
    outcomes = set()
    for allowed in range(20):
        checks = iter(range(allowed))

        def run_out(_, checks=checks):
            if next(checks, None) is None:
                raise OutOfTime

        monkeypatch.setattr(Deadline, "check", run_out)
        result = check(problem)
        outcomes.add((result.solvable, result.timed_out))
        assert result.collision is None or len(result.collision) >= 4
    assert outcomes == {(None, True), (False, True), (False, False)}


def test_importing_the_model_and_the_check_loads_no_heavy_library():
    code = (
        "import sys, dydcsp._allocation.check, dydcsp_agents._formats.scenario.stored;"
        "print(*{'numpy', 'scipy', 'yaml', 'pysat', 'pydantic'}.intersection(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
