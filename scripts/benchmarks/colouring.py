"""Time to a valid 3-colouring, beside pyDCOP's DBA on the same graphs."""

import statistics
import time
from collections.abc import Sequence
from itertools import combinations
from random import Random
from typing import NamedTuple

from dydcsp import ConstraintProblem, Search
from dydcsp_agents import ProcessSearch

from . import peers
from .figures import BenchmarkError, Figure, Result, Target

COLOURS = 3
PATIENCE = 45.0
"""Seconds for one graph."""


class Graph(NamedTuple):
    vertices: int
    edges: list[tuple[int, int]]


class Timing(NamedTuple):
    seconds: float
    seconds_with_start: float


def colourable_graph(vertices: int, seed: int) -> Graph:
    """A random connected graph with two edges a vertex, all between the classes of a hidden colouring."""
    random = Random(seed)
    hidden = random.sample([vertex % COLOURS for vertex in range(vertices)], vertices)
    allowed = [(a, b) for a, b in combinations(range(vertices), 2) if hidden[a] != hidden[b]]
    while True:
        edges = random.sample(allowed, 2 * vertices)
        reached = {0}
        while frontier := [edge for edge in edges if (edge[0] in reached) != (edge[1] in reached)]:
            reached.update(*frontier)
        if len(reached) == vertices:
            return Graph(vertices, edges)


def verify(graph: Graph, colouring: Sequence[object], solver: str) -> None:
    is_whole = len(colouring) == graph.vertices and all(colour in range(COLOURS) for colour in colouring)
    if not is_whole or any(colouring[one] == colouring[other] for one, other in graph.edges):
        raise BenchmarkError(f"{solver} gave an invalid colouring")


def ours(graph: Graph, seed: int, *, processes: bool) -> Timing | None:
    """None if it ran out of time."""
    launched = time.perf_counter()
    problem = ConstraintProblem()
    for vertex in range(graph.vertices):
        problem.variable(f"v{vertex}", range(COLOURS))
    for one, other in graph.edges:
        problem.constraint([f"v{one}", f"v{other}"], lambda a, b: a != b)
    search = (
        ProcessSearch(problem, processes=graph.vertices, seed=seed)
        if processes
        else Search(problem, seed=seed)
    )
    try:
        started = time.perf_counter()
        result = search.solve(timeout=PATIENCE)
        ended = time.perf_counter()
    finally:
        if isinstance(search, ProcessSearch):
            search.close()
    if result.status == "timeout":
        return None
    verify(graph, [result.assignment.get(f"v{vertex}") for vertex in range(graph.vertices)], "dydcsp")
    return Timing(ended - started, ended - launched)


def dba(graph: Graph, *, processes: bool) -> Timing | None:
    order = {**graph._asdict(), "colours": COLOURS, "mode": "processes" if processes else "threads"}
    if (answer := peers.ask("pydcop", order, PATIENCE)) is None:
        return None
    verify(graph, answer.pop("colouring"), "pyDCOP")
    return Timing(**answer)


def race(vertices: int, graphs: int, *, processes: bool) -> tuple[Timing, Timing, dict[str, object]]:
    """Our median and pyDCOP's. A graph on which pyDCOP stalls counts for neither."""
    pairs = []
    for seed in range(graphs):
        graph = colourable_graph(vertices, seed)
        if (mine := ours(graph, seed, processes=processes)) is None:
            raise BenchmarkError(f"dydcsp did not colour graph {seed} in {PATIENCE:g} s")
        pairs.append((mine, dba(graph, processes=processes)))
    finished = [(mine, theirs) for mine, theirs in pairs if theirs]
    if not finished:
        raise BenchmarkError(f"pyDCOP coloured none of {graphs} graphs in {PATIENCE:g} s")
    mine, theirs = (
        Timing(*map(statistics.median, zip(*side, strict=True))) for side in zip(*finished, strict=True)
    )
    return mine, theirs, {"dydcsp": [pair[0] for pair in pairs], "pydcop": [pair[1] for pair in pairs]}


def in_one_process(vertices: int = 100, graphs: int = 15) -> Result:
    mine, theirs, samples = race(vertices, graphs, processes=False)
    measure, target = f"3-colouring, {vertices} variables, one process", Target("at least", 30)
    beside = "pyDCOP in threads"
    figure = Figure(measure, 1e3 * mine.seconds, "ms", beside, 1e3 * theirs.seconds, target, inverse=True)
    return Result([figure], samples)


def in_processes(vertices: int = 20, graphs: int = 5, crowd: int = 100, crowds: int = 3) -> Result:
    mine, theirs, samples = race(vertices, graphs, processes=True)
    crowded = [ours(colourable_graph(crowd, seed), seed, processes=True) for seed in range(crowds)]
    finished = sum(timing is not None for timing in crowded)
    beside = "pyDCOP in processes"
    figures = [
        Figure(
            f"3-colouring, {vertices} variables, a process each",
            1e3 * mine.seconds,
            "ms",
            beside,
            1e3 * theirs.seconds,
            Target("at least", 20),
            inverse=True,
        ),
        Figure(
            "The same with start-up",
            mine.seconds_with_start,
            "s",
            beside,
            theirs.seconds_with_start,
            inverse=True,
        ),
        Figure(
            f"Graphs coloured by {crowd} processes",
            finished,
            f"of {crowds}",
            target=Target("at least", crowds),
        ),
    ]
    return Result(figures, samples | {"crowd": crowded})
