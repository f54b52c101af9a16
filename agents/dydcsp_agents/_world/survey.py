"""How much of a field its sensors see, and its regions, measured on a lattice of points.

A sliver narrower than the lattice's step can go uncounted. Agents do not depend on this: they derive
a region from the point where a target is.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._world.targets import Targets

MAX_LISTED_OPERATIONS = 500_000

_STEPS_A_RANGE = 250
_MOST_SIGHTINGS = 20_000_000  # Pairs of a sensor and a point near it: a second or two of work.
_TILE = 256  # Points along the side of a tile, which is all that is in memory at once.
_INSTANTS = 200
_MOST_TARGET_TESTS = 50_000_000


@dataclass(frozen=True)
class Survey:
    step: float
    area_seen_by_one: float
    area_seen_by_three: float
    share_of_field: float | None
    """How much of the rectangle around the sensors three see. None where that has no area."""
    region_count: int
    regions: list[tuple[str, ...]] | None
    """The operations that see each region. None where they would be too many to list."""
    unused: list[str]
    """The sensors that see no region."""


class _Sighting(NamedTuple):
    """What one sensor sees of a tile."""

    sensor: int
    window: tuple[slice, slice]
    in_range: Any
    sectors: Any


def survey(sensors: Sequence[Sensor]) -> Survey:
    lattice = _Lattice(sensors)
    # A point's region is known by the sum of a random number for each sector that sees it.
    random = np.random.default_rng(0)
    salts = [random.integers(2**64, size=sensor.sectors, dtype=np.uint64) for sensor in sensors]
    regions: dict[int, list[str]] = {}
    used: set[int] = set()
    by_one = by_three = in_field = listed = 0
    for xs, ys, sightings in lattice.tiles():
        watchers, keys = np.zeros((len(ys), len(xs)), int), np.zeros((len(ys), len(xs)), np.uint64)
        for sensor, window, in_range, sectors in sightings:
            watchers[window] += in_range
            keys[window] += salts[sensor][sectors] * in_range
        covered = watchers >= TEAM_SIZE
        by_one += int(np.count_nonzero(watchers))
        by_three += int(covered.sum())
        in_field += int(
            covered[np.ix_((ys > 0) & (ys < lattice.height), (xs > 0) & (xs < lattice.width))].sum()
        )
        samples = np.zeros_like(covered)  # One point of each region that is new.
        found, first = np.unique(keys[covered], return_index=True)
        new = np.array([key not in regions for key in found.tolist()], bool)
        samples.flat[np.flatnonzero(covered)[first[new]]] = True
        regions.update({key: [] for key in found[new].tolist()})
        listed += int(watchers[samples].sum())
        for sensor, window, in_range, sectors in sightings:
            if (covered[window] & in_range).any():
                used.add(sensor)
            if listed <= MAX_LISTED_OPERATIONS:
                seen = samples[window] & in_range
                for key, sector in zip(keys[window][seen].tolist(), sectors[seen].tolist(), strict=True):
                    regions[key].append(f"{sensors[sensor].name}.s{sector}")
    field = math.prod(math.ceil(side / lattice.step - 0.5) for side in (lattice.width, lattice.height))
    return Survey(
        step=lattice.step,
        area_seen_by_one=by_one * lattice.step**2,
        area_seen_by_three=by_three * lattice.step**2,
        share_of_field=min(1.0, in_field / field) if field else None,
        region_count=len(regions),
        regions=sorted(tuple(sorted(each)) for each in regions.values())
        if listed <= MAX_LISTED_OPERATIONS
        else None,
        unused=[sensor.name for number, sensor in enumerate(sensors) if number not in used],
    )


class _Lattice:
    """Points half a step in from the lower left corner of the field, in tiles wherever a sensor reaches."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = sensors
        self._left, self._bottom = min(sensor.x for sensor in sensors), min(sensor.y for sensor in sensors)
        self.width = max(sensor.x for sensor in sensors) - self._left
        self.height = max(sensor.y for sensor in sensors) - self._bottom
        affordable = math.sqrt(sum((2 * sensor.range) ** 2 for sensor in sensors) / _MOST_SIGHTINGS)
        self.step = max(affordable, min(sensor.range for sensor in sensors) / _STEPS_A_RANGE)

    def tiles(self) -> Iterator[tuple[Any, Any, list[_Sighting]]]:
        near = defaultdict(list)
        for number, sensor in enumerate(self._sensors):
            spans = (self._tiles_around(at, sensor.range) for at in self._position(sensor))
            for tile in product(*spans):
                near[tile].append(number)
        points = np.arange(_TILE) + 0.5
        for (column, row), numbers in near.items():
            xs, ys = (float(column * _TILE) + points) * self.step, (float(row * _TILE) + points) * self.step
            yield xs, ys, [self._sighting(number, xs, ys) for number in numbers]

    def _position(self, sensor: Sensor) -> tuple[float, float]:
        return sensor.x - self._left, sensor.y - self._bottom

    def _tiles_around(self, centre: float, reach: float) -> range:
        side = self.step * _TILE
        return range(math.floor((centre - reach) / side), math.floor((centre + reach) / side) + 1)

    def _sighting(self, number: int, xs: Any, ys: Any) -> _Sighting:
        sensor = self._sensors[number]
        x, y = self._position(sensor)
        columns = slice(*xs.searchsorted((x - sensor.range, x + sensor.range)))
        rows = slice(*ys.searchsorted((y - sensor.range, y + sensor.range)))
        dx, dy = xs[None, columns] - x, ys[rows, None] - y
        turns = (np.degrees(np.arctan2(dy, dx)) - sensor.heading % 360) / 360
        sectors = np.minimum(
            ((turns - np.floor(turns)) * sensor.sectors).astype(np.int16), sensor.sectors - 1
        )
        return _Sighting(number, (rows, columns), dx * dx + dy * dy <= sensor.range**2, sectors)


def share_of_target_time(scenario: SensorScenario) -> float | None:
    """For how much of their time in the run three sensors see the targets. None where there are none."""
    targets = Targets(scenario.paths)
    instants = (scenario.duration * (index + 0.5) / _INSTANTS for index in range(_INSTANTS))
    points = [(target.x, target.y) for t in instants for target in targets.at(t)]
    if not points:
        return None
    points = points[:: math.ceil(len(points) * max(1000, len(scenario.sensors)) / _MOST_TARGET_TESTS)]
    xs, ys, ranges = np.array([(sensor.x, sensor.y, sensor.range) for sensor in scenario.sensors], float).T
    seen = sum(np.count_nonzero((xs - x) ** 2 + (ys - y) ** 2 <= ranges**2) >= TEAM_SIZE for x, y in points)
    return int(seen) / len(points)
