"""Problems built in Python. tests/agents/formats/scenario tests the same rules on files."""

from itertools import combinations

import pytest

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError

TASK = Task.any_of("T", 1, ["A.x"])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Task.any_of("T", 3, ["A.x", "B.x"]), "task 'T': it needs any 3 of only 2"),
        (lambda: Task.any_of("T", 0, ["A.x"]), "at least 1"),
        (lambda: Task.any_of("T", 1.5, ["A.x", "B.x"]), "a whole number"),
        (lambda: Task.any_of("T", True, ["A.x"]), "a whole number"),
        (lambda: Task.any_of("T", 1, "A.x"), "must be a list"),
        (lambda: Task.any_of("T", 1, [("A", "x")]), "AGENT.OPERATION"),
        (lambda: Task.any_of("T", 1, ["A.x"], priority=float("nan")), "a finite number"),
        (lambda: Task.any_of("T", 1, ["A.x"], priority="high"), "must be a number"),
        (lambda: Task.from_sets("T", ["A.x", "B.x"]), "each set of task 'T' must be a list"),
        (lambda: Task.from_sets("T", []), "no minimal set"),
        (lambda: Task.from_sets("T", combinations([f"A{n}.x" for n in range(150)], 2)), "limit of 10,000"),
        (lambda: AllocationProblem(["A"], []), "must map each name"),
        (lambda: AllocationProblem({"A": "xy"}, []), "must be a list"),
        (lambda: AllocationProblem({1: ["x"]}, []), "is not text"),
        (lambda: AllocationProblem({"\ud800": ["x"]}, []), "control character"),
        (lambda: AllocationProblem({"A": ["x"]}, [TASK, TASK]), "two tasks are named 'T'"),
        (lambda: AllocationProblem({"A": ["x"]}, {"T": TASK}), "is not a Task"),
        (lambda: AllocationProblem({"A": ["x"]}, [TASK], sharing="no"), "true or false"),
        (lambda: AllocationProblem({"A": ["y"]}, [TASK]), "unknown operation 'A.x'"),
        (lambda: AllocationProblem({"A": ["x"]}, [Task("T", ("A.x",), size=2)]), "any 2 of only 1"),
        (lambda: AllocationProblem({"A": ["x"]}, [Task("T", (), sets=(("A.x",),))]), "not those of its sets"),
    ],
)
def test_an_inconsistent_problem_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_an_agents_name_may_hold_dots_spaces_and_any_script():
    task = Task.any_of("任务 1", 2, ["10.0.0.7.on", "Tür Süd.on"])
    assert AllocationProblem({"10.0.0.7": ["on"], "Tür Süd": ["on"]}, [task]).tasks["任务 1"].agents == (
        "10.0.0.7",
        "Tür Süd",
    )


def test_python_sets_give_the_same_task_whatever_the_hash_seed():
    names = [f"A{number}.x" for number in range(10)]
    assert Task.any_of("T", 2, set(names)) == Task.any_of("T", 2, names)
    pairs = list(combinations(names, 2))
    assert Task.from_sets("T", set(map(frozenset, pairs))) == Task.from_sets("T", pairs)


def test_a_task_is_performed_by_operations_of_different_agents():
    task = Task.any_of("T", 2, ["A.x", "A.y", "B.x"])
    assert task.performed_by(["A.y", "B.x", "C.x"])
    assert not task.performed_by(["A.x", "A.y"])
