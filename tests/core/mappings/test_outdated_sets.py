"""A set that was stated for one definition of a task does not outlive it."""

import pytest

from dydcsp import Task
from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.messages import Claim, Definition


@pytest.mark.parametrize(("before", "after"), [(3, 2), (2, 3)])
def test_its_author_restates_it_though_another_agent_now_claims_the_task(before, after):
    def claim_by_a(size):
        task = Task.any_of("T", size, ["A.x", "B.x", "C.x", "D.x"])
        for message in (Definition.of(task), Claim("T", True)):
            allocator.receive("A", message)
        return task

    allocator = Allocator("D", ["A", "B", "C"])
    for neighbour in "ABC":
        allocator.neighbour_joined(neighbour)
    allocator.claim(claim_by_a(before))
    allocator.settle()
    allocator.withdraw("T")
    allocator.settle()
    assert len(allocator.sets["T"]) == before
    claim_by_a(after)
    allocator.settle()
    assert len(allocator.sets["T"]) == after
