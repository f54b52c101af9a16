"""Theorem VI: 3-colouring reduced to resource allocation."""

from collections.abc import Hashable, Iterable, Sequence

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import quote
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError

COLOURS = 3


def colouring_problem(
    vertices: Sequence[Hashable], edges: Iterable[tuple[Hashable, Hashable]]
) -> AllocationProblem:
    """A problem that has a solution just if the graph has a 3-colouring.

    Each vertex is a task of that name, and its minimal set number c stands for colour c. Each edge has an
    agent for each colour, which both its ends need in order to take that colour. The paper's construction
    leaves a vertex with no edge three empty sets, which no task may have, so it gets an edge to nowhere.
    """
    links: dict[Hashable, list[str]] = {vertex: [] for vertex in vertices}
    for number, (one, other) in enumerate(edges):
        if one == other or one not in links or other not in links:
            raise InputError(f"the edge {quote((one, other))} does not join two of the vertices")
        links[one].append(f"edge{number}")
        links[other].append(f"edge{number}")
    for number, own in enumerate(links.values()):
        if not own:
            own.append(f"alone{number}")
    tasks = [
        Task.from_sets(str(vertex), [[f"{link}-{colour}.use" for link in own] for colour in range(COLOURS)])
        for vertex, own in links.items()
    ]
    return AllocationProblem({agent: ["use"] for task in tasks for agent in task.agents}, tasks)
