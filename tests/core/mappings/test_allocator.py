import pytest

from dydcsp import Task
from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.messages import Definition
from dydcsp._mappings.names import ADMITTED, admitted
from dydcsp._solver.messages import PREDICATE_PRIORITY, NogoodFound, Ok


def test_an_agent_sheds_its_own_task_while_it_waits_for_another_to_shed_a_distant_one():
    own = [Task.any_of(name, 1, ["A.x", "B.x"], priority=rank) for rank, name in enumerate(["low", "high"])]
    allocator = Allocator("A", ["B"])
    low, high = own
    distant = Task.any_of("distant", 1, ["B.y", "C.y"], priority=-1)
    allocator.list_tasks(own)
    allocator.neighbour_joined("B")
    for task in own:
        allocator.claim(task)
    allocator.take_messages()
    allocator.receive("B", Definition.of(distant))
    allocator.receive("B", NogoodFound((admitted(distant), admitted(high)), ()))
    allocator.receive(
        "B", Ok(ADMITTED + "distant", admitted(distant)[1:], PREDICATE_PRIORITY, "B", linked=True)
    )
    allocator.receive("B", NogoodFound((admitted(high), admitted(low)), ()))
    allocator.take_messages()
    assert [(shed.task, shed.blocked_by) for shed in allocator.sheds.values()] == [("low", ("high",))]


@pytest.mark.parametrize(("is_brief", "periods"), [(False, 2), (True, 1)])
def test_a_team_makes_room_a_period_sooner_where_tasks_are_brief(is_brief, periods):
    allocator = Allocator("A", ["B"])
    if is_brief:
        allocator.expect_brief_tasks()
    allocator.neighbour_joined("B")
    allocator.claim(Task.any_of("old", 1, ["A.x", "B.x"]), prefer=["A.x"])
    for _ in range(3):
        allocator.begin_period()
    assert allocator.team("old") == ("A.x",)
    allocator.claim(Task.any_of("new", 1, ["A.y"]))
    duties = [allocator.begin_period().tasks for _ in range(periods)]
    assert duties == [("old",)] * (periods - 1) + [("new",)]
