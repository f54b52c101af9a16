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
    area_seen_by_team: float
    share_of_field: float | None
    """How much of the rectangle around the sensors a team sees. None where that has no area."""
    region_count: int
    regions: list[tuple[str, ...]] | None
    """The operations that see each region. None where they would be too many to list."""
    unused: list[str]
    """The sensors that see no region."""


class _Sighting(NamedTuple):
    """What one sensor sees of a tile."""

    sensor: int
    window: tuple[slice, slice]
    in_view: Any
    sectors: Any


def survey(sensors: Sequence[Sensor]) -> Survey:
    lattice = _Lattice(sensors)
    # A point's region is known by the sum of a random number for each sector that sees it.
    random = np.random.default_rng(0)
    salts = [random.integers(2**64, size=sensor.sectors, dtype=np.uint64) for sensor in sensors]
    regions: dict[int, list[str]] = {}
    used: set[int] = set()
    by_one = by_team = in_field = listed = 0
    for xs, ys, sightings in lattice.tiles():
        shape = len(ys), len(xs)
        teams, viewers = _team_sizes(sensors, sightings, shape)
        watchers, keys = np.zeros(shape, int), np.zeros(shape, np.uint64)
        for sensor, window, in_pool, sectors in sightings:
            in_pool &= teams[window] >= sensors[sensor].team_size
            watchers[window] += in_pool
            keys[window] += salts[sensor][sectors] * in_pool
        covered = teams > 0
        by_one += int(np.count_nonzero(viewers))
        by_team += int(covered.sum())
        in_field += int(
            covered[np.ix_((ys > 0) & (ys < lattice.height), (xs > 0) & (xs < lattice.width))].sum()
        )
        samples = np.zeros_like(covered)  # One point of each region that is new.
        found, first = np.unique(keys[covered], return_index=True)
        new = np.array([key not in regions for key in found.tolist()], bool)
        samples.flat[np.flatnonzero(covered)[first[new]]] = True
        regions.update({key: [] for key in found[new].tolist()})
        listed += int(watchers[samples].sum())
        for sensor, window, in_pool, sectors in sightings:
            if in_pool.any():
                used.add(sensor)
            if listed <= MAX_LISTED_OPERATIONS:
                seen = samples[window] & in_pool
                for key, sector in zip(keys[window][seen].tolist(), sectors[seen].tolist(), strict=True):
                    regions[key].append(f"{sensors[sensor].name}.s{sector}")
    field = math.prod(math.ceil(side / lattice.step - 0.5) for side in (lattice.width, lattice.height))
    return Survey(
        step=lattice.step,
        area_seen_by_one=by_one * lattice.step**2,
        area_seen_by_team=by_team * lattice.step**2,
        share_of_field=min(1.0, in_field / field) if field else None,
        region_count=len(regions),
        regions=sorted(tuple(sorted(each)) for each in regions.values())
        if listed <= MAX_LISTED_OPERATIONS
        else None,
        unused=[sensor.name for number, sensor in enumerate(sensors) if number not in used],
    )


def _team_sizes(
    sensors: Sequence[Sensor], sightings: Sequence[_Sighting], shape: tuple[int, int]
) -> tuple[Any, Any]:
    """For each point, the size of its team as `team_for` finds it, or 0; and how many sensors see it."""
    teams, viewers = np.zeros(shape, np.int8), np.zeros(shape, np.int32)
    for size in sorted({sensors[each.sensor].team_size for each in sightings}):
        for sensor, window, in_view, _ in sightings:
            if sensors[sensor].team_size == size:
                viewers[window] += in_view
        teams[(teams == 0) & (viewers >= size)] = size
    return teams, viewers


def _view(sensor: Sensor, dx: Any, dy: Any) -> tuple[Any, Any]:
    """Whether the sensor sees the points that lie so far from it, and in which sector."""
    turns = (
        (np.degrees(np.arctan2(dy, dx)) - sensor.zero) * (-1 if sensor.clockwise else 1)
        - sensor.heading % 360
    ) / 360
    share = (turns - np.floor(turns)) * (360 / sensor.fov)
    sectors = np.minimum(share * sensor.sectors, sensor.sectors - 1).astype(np.int16)
    return (dx * dx + dy * dy <= sensor.range**2) & (share <= 1), sectors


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
        return _Sighting(number, (rows, columns), *_view(sensor, xs[None, columns] - x, ys[rows, None] - y))


def share_of_target_time(scenario: SensorScenario) -> float | None:
    """For how much of their time in the run a team sees the targets. None where there are none."""
    targets = Targets(scenario.paths)
    instants = (scenario.duration * (index + 0.5) / _INSTANTS for index in range(_INSTANTS))
    points = [(target.x, target.y) for t in instants for target in targets.at(t)]
    if not points:
        return None
    points = points[:: math.ceil(len(points) * max(1000, len(scenario.sensors)) / _MOST_TARGET_TESTS)]
    xs, ys = np.array(points).T[:, None]
    everywhere, sightings = (slice(None), slice(None)), []
    for number, sensor in enumerate(scenario.sensors):
        near = (xs - sensor.x) ** 2 + (ys - sensor.y) ** 2 <= sensor.range**2
        if near.any():
            near[near] = _view(sensor, xs[near] - sensor.x, ys[near] - sensor.y)[0]
            sightings.append(_Sighting(number, everywhere, near, None))
    return int(np.count_nonzero(_team_sizes(scenario.sensors, sightings, xs.shape)[0])) / len(points)
