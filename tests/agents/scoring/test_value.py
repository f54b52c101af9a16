from dydcsp import AllocationProblem, Task
from dydcsp_agents import AllocationScenario
from dydcsp_agents._scoring.value import ValueTally


def test_a_task_counts_while_its_whole_team_works_or_has_only_just_looked_away():
    tasks = [Task.any_of("T", 2, ["A.x", "B.x"], value=3)]
    problem = AllocationProblem({"A": ["x", "y"], "B": ["x"]}, tasks, objective="value")
    tally = ValueTally(AllocationScenario(problem, period=1))
    a, b = ({"t": 1, "agent": agent, "operation": "x", "tasks": ["T"]} for agent in "AB")
    tally.add(None, a)
    assert tally.total(2, {"T"}) == 0
    tally.add(None, b)
    assert tally.total(50, {"T"}) == 3
    tally.add(a, {"t": 50, "agent": "A", "operation": "y", "tasks": []})
    assert [tally.total(55, {"T"}), tally.total(55, set()), tally.total(70, {"T"})] == [3, 0, 0]
