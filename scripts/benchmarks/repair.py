"""Messages to repair one change in a field of sensors, beside AWC restarted on the same change.

A sensor's variable is its sector. Each region has a predicate, "a target is here", and while that holds,
three of the sectors that see the region must be chosen.
"""

import statistics
from collections.abc import Iterable, Mapping
from itertools import combinations, product
from random import Random

from dydcsp import ConstraintProblem, Search, SearchResult
from dydcsp._csp.baseline import RestartedSearch

from .fields import SENSORS_A_TARGET, TEAM_SIZE, Region, grid, regions_of_cell
from .figures import BenchmarkError, Figure, Result, Target

PATIENCE = 60.0


def is_served(region: Region, sectors: Mapping[str, object]) -> bool:
    return sum(sectors[sensor] == sector for sensor, sector in region) >= TEAM_SIZE


def field_problem(sensors: Iterable[str], regions: Iterable[Region]) -> ConstraintProblem:
    problem, sectors = ConstraintProblem(), ("s0", "s1", "s2")
    for sensor in sensors:
        problem.variable(sensor, sectors)
    for region in regions:
        problem.predicate(repr(region), owner=region[0][0])
        # Small constraints prune best: three of n are chosen just if no n - 2 are all turned away.
        for part in combinations(region, len(region) - TEAM_SIZE + 1):
            away = product(*([other for other in sectors if other != sector] for _, sector in part))
            problem.constraint([sensor for sensor, _ in part], forbidden=away, when=repr(region))
    return problem


def measure(side: int = 20, changes: int = 100, seed: int = 0) -> Result:
    sensors, random = grid(side, side), Random(seed)
    places = [
        region for cell in product(range(side - 1), repeat=2) for region in regions_of_cell(sensors, *cell)
    ]
    problem = field_problem((sensor.name for sensor in sensors), dict.fromkeys(places))
    search, restarted = Search(problem, seed=seed), RestartedSearch(problem, seed=seed)
    present: list[Region] = []

    def change(region: Region, holds: bool) -> SearchResult:
        (present.append if holds else present.remove)(region)
        restarted.set(repr(region), holds)
        search.set(repr(region), holds)
        return search.solve(timeout=PATIENCE)

    def messages(result: SearchResult) -> int:
        if result.status != "solved" or not all(is_served(region, result.assignment) for region in present):
            raise BenchmarkError(f"a search left a target unserved, and said {result.status!r}")
        return result.messages

    # Only arrivals in the full field count. A departure needs no repair, which would flatter us.
    ours, theirs, refused = [], [], 0
    while len(ours) < changes:
        if (region := random.choice(places)) in present:
            continue
        if (result := change(region, True)).status == "unsolvable":
            refused += 1
            change(region, False)
        elif len(present) >= round(len(sensors) / SENSORS_A_TARGET):
            ours.append(messages(result))
            theirs.append(messages(restarted.solve(timeout=PATIENCE)))
            change(present[0], False)
    figure = Figure(
        f"Messages to repair one change among {len(sensors)} agents",
        statistics.mean(ours),
        "",
        "AWC restarted",
        statistics.mean(theirs),
        Target("at least", 10),
        inverse=True,
    )
    return Result([figure], {"dydcsp": ours, "restarted": theirs, "unsolvable": refused})
