"""The paper's classes and theorems, and the two places where its text does not hold."""

from itertools import combinations, product
from random import Random

import pytest

from dydcsp._allocation.check import check
from dydcsp._allocation.classes import task_exactness
from dydcsp._allocation.reduction import colouring_problem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from tests.core.allocation import brute_force
from tests.core.allocation.brute_force import problem_of, random_task

FIGURE_1B = [
    Task.any_of("T1", 3, ["A1.s0", "A2.s2", "A3.s0", "A4.s1"]),
    Task.from_sets("T2", [["A3.s0", "A4.s2"]]),
]


def test_definition_3_counts_the_sets_however_they_are_written():
    every = list(combinations(FIGURE_1B[0].operations, 3))
    assert task_exactness(FIGURE_1B[0]) == task_exactness(Task.from_sets("T", every)) == "n-k"
    assert task_exactness(Task.from_sets("T", every[1:])) == "unrestricted"
    assert task_exactness(Task.any_of("T", 2, ["A.x", "A.y", "B.x"])) == "unrestricted"


def test_definitions_4_to_6_give_a_problem_the_class_of_its_least_regular_task():
    problem = problem_of([*FIGURE_1B, Task.from_sets("T3", [["A1.s0"], ["A2.s2", "A3.s0"]])])
    classes = [check(problem, present).exactness for present in (["T2"], ["T1", "T2"], ["T2", "T3"])]
    assert classes == ["n-n", "n-k", "unrestricted"]


def test_definition_7_forbids_even_a_conflict_that_could_be_avoided():
    result = check(problem_of([Task.any_of("T1", 1, ["A.x", "B.x"]), Task.any_of("T2", 1, ["B.y", "C.x"])]))
    assert (result.strongly_conflict_free, result.pairwise_conflict_free, result.solvable) == (
        False,
        True,
        True,
    )


def test_definition_8_holds_for_every_pair_of_a_problem_that_has_no_solution():
    result = check(problem_of([Task.any_of(name, 1, ["A.x", "B.x"]) for name in ("T1", "T2", "T3")]))
    assert result.pairwise_conflict_free
    assert not result.solvable
    assert result.collision == ("T1", "T2", "T3")


def test_figure_1b_has_no_solution_by_the_papers_conflict_rule():
    assert not brute_force.solvable(FIGURE_1B, sharing=False)
    result = check(problem_of(FIGURE_1B))
    assert (result.pairwise_conflict_free, result.collision, result.complexity) == (False, ("T1", "T2"), None)


def test_figure_1b_has_exactly_one_solution_with_sharing():
    choices = product(*map(brute_force.minimal_sets, FIGURE_1B))
    assert sum(not brute_force.conflict(*choice, sharing=True) for choice in choices) == 1
    allocation = check(problem_of(FIGURE_1B, sharing=True)).allocation
    assert allocation == {"T1": ("A1.s0", "A2.s2", "A3.s0"), "T2": ("A3.s0", "A4.s2")}


def test_theorem_1_any_choice_solves_a_strongly_conflict_free_problem():
    found = 0
    for seed in range(100):
        random = Random(seed)
        tasks = [random_task(random, f"T{number}", 60, 2, "sets") for number in range(3)]
        result = check(problem_of(tasks))
        if result.strongly_conflict_free:
            found += 1
            assert (result.method, result.complexity) == ("greedy", "O(n)")
            assert brute_force.is_solution(result.allocation, tasks, sharing=False)
            for choice in product(*(task.sets for task in tasks)):
                assert brute_force.is_solution(
                    dict(zip(result.allocation, choice, strict=True)), tasks, False
                )
    assert found >= 10


def results_for(kind):
    """Random problems of one kind of task, each checked against brute force."""
    results = []
    for seed in range(100):
        random = Random(seed)
        tasks = [random_task(random, f"T{number}", 9, 2, kind) for number in range(4)]
        results.append(result := check(problem_of(tasks)))
        assert result.solvable == brute_force.solvable(tasks, sharing=False)
        assert not result.solvable or brute_force.is_solution(result.allocation, tasks, sharing=False)
    assert {result.solvable for result in results} == {True, False}
    return results


def test_theorem_4_greedy_choice_solves_n_n_exact_problems():
    for result in results_for("single"):
        assert (result.exactness, result.method) == ("n-n", "greedy")
        assert result.complexity == ("O(n)" if result.pairwise_conflict_free else None)


def test_theorem_5_maximum_flow_solves_n_k_exact_problems():
    for result in results_for("pool"):
        assert (result.exactness, result.method) == ("n-k", "flow")
        assert result.complexity == ("O((n+m)^3)" if result.pairwise_conflict_free else None)


def test_theorem_5_does_not_extend_to_sharing_where_any_one_of_is_a_clause():
    clauses = [Task.any_of(f"{x}{y}", 1, [f"X.{x}", f"Y.{y}"]) for x, y in product("tf", repeat=2)]
    result = check(problem_of(clauses, sharing=True))
    assert (result.exactness, result.complexity, result.method) == ("n-k", "NP-complete", "sat")
    assert len(result.collision) == 4


def test_theorem_6_the_reduction_is_solvable_just_when_the_graph_is_3_colourable():
    verdicts = set()
    for seed in range(120):
        random = Random(seed)
        vertices = range(random.randint(1, 7))
        density = random.random()
        edges = [edge for edge in combinations(vertices, 2) if random.random() < density]
        problem = colouring_problem(vertices, edges)
        result = check(problem)
        colourings = product(range(3), repeat=len(vertices))
        assert result.solvable == any(all(each[a] != each[b] for a, b in edges) for each in colourings)
        assert result.pairwise_conflict_free  # So the hard question is the joint one, not Definition 8.
        if result.solvable:
            colours = [task.sets.index(result.allocation[name]) for name, task in problem.tasks.items()]
            assert all(colours[a] != colours[b] for a, b in edges)
        verdicts.add(result.solvable)
    assert verdicts == {True, False}


def test_theorem_6_gives_an_isolated_vertex_sets_that_are_not_empty():
    problem = colouring_problem("abc", [("a", "b")])
    assert [len(each) for each in problem.tasks["c"].sets] == [1, 1, 1]
    assert check(problem).solvable


@pytest.mark.parametrize("edge", [(1, 1), (1, 3)])
def test_the_reduction_refuses_an_edge_that_is_none(edge):
    with pytest.raises(InputError, match="does not join two of the vertices"):
        colouring_problem([1, 2], [edge])
