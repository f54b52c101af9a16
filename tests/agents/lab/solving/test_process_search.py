import subprocess
import sys
import time
from contextlib import suppress
from random import Random

import psutil
import pytest

from dydcsp._csp.problem import ConstraintProblem
from dydcsp._errors import InputError
from dydcsp_agents._errors import RunError
from dydcsp_agents._lab.solving.process_search import ProcessSearch
from tests.core.csp.test_search import clique, colouring, planted_edges
from tests.core.solver.harness import problem_from
from tests.core.solver.oracle import random_puzzle


def workers_of(search):
    return psutil.Process(search._pool._nursery.pid).children()


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("seed", [0, 4])
def test_answers_agree_with_brute_force_as_predicates_change(seed):
    random = Random(seed)
    puzzle = random_puzzle(random)
    while puzzle.is_solvable(puzzle.predicates) or not puzzle.is_solvable(()):
        puzzle = random_puzzle(random)
    statuses = set()
    with ProcessSearch(problem_from(puzzle), processes=3) as search:
        for _ in range(40):
            holding = {name for name in puzzle.predicates if random.random() < 0.6}
            for name in puzzle.predicates:
                search.set(name, name in holding)
            result = search.solve()
            statuses.add(result.status)
            if result.status == "solved":
                assert puzzle.is_solution(result.assignment, holding)
            else:
                assert holding >= set(result.ruled_out_by)
                assert not puzzle.is_solvable(result.ruled_out_by)
    assert statuses == {"solved", "unsolvable"}


@pytest.mark.parametrize("size", [12, pytest.param(100, marks=pytest.mark.long)])
def test_one_process_an_agent_with_links_only_between_neighbours(size, monkeypatch):
    monkeypatch.setattr("dydcsp_agents._lab.solving.briefing.FULL_MESH", 0)
    edges = planted_edges(size, 2 * size, 3, seed=1)
    with ProcessSearch(colouring(edges, "rgb"), processes=1000) as search:
        workers = workers_of(search)
        result = search.solve()
    assert all(result.assignment[str(one)] != result.assignment[str(other)] for one, other in edges)
    assert result.messages >= 2 * len(edges)
    assert len(workers) == len(result.assignment)
    assert not any(map(is_running, workers))


@pytest.mark.parametrize("owner", [str, lambda name: "all"])
def test_a_timeout_pauses_the_workers_and_a_dead_one_is_reported(owner):
    with ProcessSearch(colouring(clique(14), range(13), owner), processes=2) as search:
        assert search.solve(timeout=0.1).status == "timeout"
        assert search.solve(timeout=0.1).status == "timeout"
        workers = workers_of(search)
        workers[0].kill()
        with pytest.raises(RunError, match="ended unexpectedly"):
            search.solve()
        assert not any(map(is_running, workers))
        with pytest.raises(RunError, match="closed"):
            search.solve()


def test_busy_workers_die_with_their_parent(tmp_path):
    edges = clique(14)
    path = tmp_path / "clique.col"
    path.write_text(
        f"p edge 14 {len(edges)}\n" + "".join(f"e {one + 1} {other + 1}\n" for one, other in edges)
    )
    command = [sys.executable, "-m", "dydcsp_agents", "solve", path, "--colors", "13", "--processes", "2"]
    with subprocess.Popen([*command, "--timeout", "60"], stderr=subprocess.PIPE) as parent:
        assert b"searching" in parent.stderr.readline()
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    deadline = time.monotonic() + 30
    while any(map(is_running, family)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert len(family) == 3
    assert not any(map(is_running, family))


def test_a_function_too_large_to_send_is_refused_before_any_process_starts():
    problem = ConstraintProblem()
    for name in "abcdefg":
        problem.variable(name, range(10))
    problem.constraint(list("abcdefg"), lambda *values: sum(values) == 9)
    with pytest.raises(InputError, match="10,000,000 combinations"):
        ProcessSearch(problem, processes=2)
