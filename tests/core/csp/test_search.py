import os
import subprocess
import sys
from itertools import combinations, count, pairwise
from operator import ne
from random import Random
from types import SimpleNamespace

import pytest

from dydcsp._csp.baseline import RestartedSearch
from dydcsp._csp.problem import ConstraintProblem
from dydcsp._csp.search import Search
from dydcsp._errors import InputError
from tests.core.solver.harness import problem_from
from tests.core.solver.oracle import random_puzzle


def colouring(edges, colours, owner=lambda name: name):
    problem = ConstraintProblem()
    for name in dict.fromkeys(str(vertex) for edge in edges for vertex in edge):
        problem.variable(name, colours, owner=owner(name))
    for edge in edges:
        problem.constraint([*map(str, edge)], ne)
    return problem


def planted_edges(vertices, edges, colours, seed):
    pairs = [pair for pair in combinations(range(vertices), 2) if (pair[0] - pair[1]) % colours]
    return Random(seed).sample(pairs, edges)


def clique(size):
    return list(combinations(range(size), 2))


@pytest.mark.parametrize("kind", [Search, RestartedSearch])
@pytest.mark.parametrize("indexed_rows", [0, 256])
def test_answers_agree_with_brute_force_as_predicates_change(kind, indexed_rows, monkeypatch):
    monkeypatch.setattr("dydcsp._csp.conflicts.MAX_INDEXED_ROWS", indexed_rows)
    for seed in range(150):
        random = Random(seed)
        puzzle = random_puzzle(random)
        search = kind(problem_from(puzzle), seed=seed)
        for _ in range(5):
            holding = {name for name in puzzle.predicates if random.random() < 0.5}
            for name in puzzle.predicates:
                search.set(name, name in holding)
            result = search.solve()
            if result.status == "solved":
                assert puzzle.is_solution(result.assignment, holding)
            else:
                assert holding >= set(result.ruled_out_by)
                assert not puzzle.is_solvable(result.ruled_out_by)


@pytest.mark.parametrize("agents", [1, 3, 60])
def test_any_number_of_variables_an_agent(agents):
    edges = planted_edges(60, 140, 3, seed=1)
    result = Search(colouring(edges, "rgb", lambda name: f"A{int(name) % agents}")).solve()
    assert all(result.assignment[str(one)] != result.assignment[str(other)] for one, other in edges)
    assert (result.messages == 0) == (agents == 1)


def test_overruling_finds_a_hard_colouring_and_does_not_keep_a_proof_from_ending():
    edges = planted_edges(60, 420, 5, seed=2)
    result = Search(colouring(edges, range(5))).solve()
    assert all(result.assignment[str(one)] != result.assignment[str(other)] for one, other in edges)
    assert Search(colouring(clique(5), range(4))).solve().status == "unsolvable"


def test_values_are_any_hashable_objects_and_come_back_as_they_are():
    values = [None, (1, 2), frozenset("a"), object()]
    result = Search(colouring(clique(4), values)).solve()
    assert set(result.assignment.values()) == set(values)


def test_a_function_of_many_variables_is_called_only_as_needed():
    problem, calls = ConstraintProblem(), []
    for name in "abcdefghij":
        problem.variable(name, range(10))
    problem.constraint(list("abcdefghij"), lambda *values: calls.append(values) or sum(values) % 7 == 3)
    assert sum(Search(problem).solve().assignment.values()) % 7 == 3
    assert len(calls) < 1000


def test_allowed_rows():
    problem = colouring([("x", "y")], [1, 2, 3])
    problem.constraint(["x", "y"], allowed=[(1, 1), (3, 2)])
    assert Search(problem).solve().assignment == {"x": 3, "y": 2}


def test_a_repair_costs_a_fraction_of_a_restart():
    problem = colouring(list(pairwise(range(200))), range(3))
    for colour in range(3):
        problem.predicate(f"not {colour}", owner="100")
        problem.constraint(["100"], forbidden=[(colour,)], when=f"not {colour}")
    costs = []
    for search in (Search(problem), RestartedSearch(problem)):
        colour = search.solve().assignment["100"]
        assert search.solve().messages == 0
        search.set(f"not {colour}", True)
        result = search.solve()
        assert result.assignment["100"] != colour
        costs.append(result.messages)
    assert 0 < costs[0] * 10 < costs[1]


def test_effort_is_counted_along_the_longest_chain():
    one = Search(colouring([("x", "y")], [0, 1])).solve()
    many = Search(colouring([(f"x{n}", f"y{n}") for n in range(50)], [0, 1])).solve()
    # One agent tries two values, then the other does, then the first checks its own once more.
    assert (one.messages, one.cycles, one.nccc) == (2, 3, 5)
    assert (many.messages, many.cycles, many.nccc) == (100, 3, 5)


@pytest.mark.parametrize("owner", [str, lambda name: "all"])
def test_a_timeout_ends_even_one_agents_long_search_and_progress_is_shown(owner, monkeypatch):
    monkeypatch.setattr("dydcsp._csp.search.PROGRESS_SECONDS", 0)
    shown = []
    search = Search(colouring(clique(14), range(13), owner))
    result = search.solve(timeout=0.2, progress=lambda *figures: shown.append(figures))
    assert (result.status, result.assignment) == ("timeout", {})
    assert shown


def test_a_search_carries_on_after_each_timeout(monkeypatch):
    monkeypatch.setattr("dydcsp._csp.search.time", SimpleNamespace(monotonic=count().__next__))
    problem = colouring(planted_edges(40, 90, 3, seed=3), range(3))
    search, whole = Search(problem), Search(problem).solve()
    pieces = [search.solve(timeout=10)]
    while pieces[-1].status == "timeout":
        pieces.append(search.solve(timeout=10))
    assert len(pieces) > 10
    assert (pieces[-1].assignment, sum(each.messages for each in pieces)) == (
        whole.assignment,
        whole.messages,
    )


def test_a_search_survives_an_error_in_a_users_function():
    errors = [ZeroDivisionError]

    def adds_up(x, y):
        if errors:
            raise errors.pop()
        return x + y == 300

    problem = ConstraintProblem()
    problem.variable("x", range(300))
    problem.variable("y", range(300))
    problem.constraint(["x", "y"], adds_up)
    search = Search(problem)
    with pytest.raises(ZeroDivisionError):
        search.solve()
    assert sum(search.solve().assignment.values()) == 300


def test_the_seed_alone_fixes_the_run():
    program = """
import dataclasses
from tests.core.csp.test_search import *
for agents, colours, edges in (40, {"r", "g", "b"}, 100), (8, "rgb", 100), (40, "abcd", 190):
    graph = planted_edges(40, edges, len(colours), 1)
    problem = colouring(graph, colours, lambda name: str(int(name) % agents))
    print(dataclasses.replace(Search(problem, seed=5).solve(), seconds=0))
"""
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": hash_seed}
        )
        for hash_seed in "12"
    ]
    assert runs[0] == runs[1]
    assert runs[0].count(b"solved") == 3


def test_an_empty_problem_is_solved():
    assert Search(ConstraintProblem()).solve().status == "solved"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda problem: problem.variable("left", [1]), "already"),
        (lambda problem: problem.variable("z", []), "from 1 to"),
        (lambda problem: problem.variable("z", range(10**12)), "from 1 to"),
        (lambda problem: problem.variable("z", [1, True]), "same value twice"),
        (lambda problem: problem.variable("z", [[1]]), "hashable"),
        (lambda problem: problem.variable(3, [1]), "not text"),
        (lambda problem: problem.constraint(["lft"], bool), "did you mean 'left'"),
        (lambda problem: problem.constraint("left", bool), "must be a list"),
        (lambda problem: problem.constraint(["left", "left"], ne), "none twice"),
        (lambda problem: problem.constraint(["left"]), "exactly one"),
        (lambda problem: problem.constraint(["left"], [(1,)]), "must be a function"),
        (lambda problem: problem.constraint(["left"], allowed=[(7,)]), r"row \(7,\)"),
        (lambda problem: problem.constraint(["left"], bool, when="rain"), "unknown predicate"),
        (lambda problem: Search(problem).set("rain", True), "unknown predicate"),
        (lambda problem: Search(problem).solve(timeout=-1), "at least 0"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake(colouring([("left", "right")], [1, 2]))
