"""Where the simulated targets are. Only the simulated world and the scoring know this, never an agent."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import Waypoint


class Target(NamedTuple):
    name: str
    x: float
    y: float
    vx: float
    vy: float


class _Path:
    def __init__(self, name: str, waypoints: Sequence[Waypoint]) -> None:
        self.name = name
        self.waypoints = waypoints
        self.times = [waypoint[0] for waypoint in waypoints]

    def at(self, t: float) -> Target | None:
        leg = bisect_right(self.times, t)
        if not 0 < leg < len(self.times):
            return None
        (t0, x0, y0), (t1, x1, y1) = self.waypoints[leg - 1], self.waypoints[leg]
        share = (t - t0) / (t1 - t0)
        dx, dy = x1 - x0, y1 - y0
        return Target(self.name, x0 + share * dx, y0 + share * dy, dx / (t1 - t0), dy / (t1 - t0))

    def corners(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Points whose bounding box holds the target from `start` to `end`."""
        for t in (start, end):
            if target := self.at(t):
                yield target.x, target.y
        for _, x, y in self.waypoints[bisect_right(self.times, start) : bisect_right(self.times, end)]:
            yield x, y


class Targets:
    """Each moves in straight lines, and exists from its first waypoint until its last."""

    def __init__(self, paths: Mapping[str, Sequence[Waypoint]]) -> None:
        self._paths = [_Path(name, waypoints) for name, waypoints in paths.items() if len(waypoints) > 1]
        self._second: int | None = None
        self._maps: dict[float, _Map] = {}

    def at(self, t: float) -> list[Target]:
        return [target for path in self._paths if (target := path.at(t))]

    def near(self, sensor: Sensor, t: float) -> list[Target]:
        """The targets in the sensor's range, at a cost that does not grow with the size of the field."""
        if self._second != math.floor(t):
            self._second, self._maps = math.floor(t), {}
        reach = 2.0 ** (math.ceil(2 * math.log2(sensor.range)) / 2)  # like ranges share a map
        if reach not in self._maps:
            self._maps[reach] = _Map(self._paths, math.floor(t), 1.001 * reach)  # a little over, for rounding
        return [
            target
            for path in self._maps[reach].around(sensor)
            if (target := path.at(t)) and math.hypot(target.x - sensor.x, target.y - sensor.y) <= sensor.range
        ]


class _Map:
    """For each square cell, the paths that come within `reach` of it during one second."""

    MOST_CELLS = 400

    def __init__(self, paths: Sequence[_Path], second: int, reach: float) -> None:
        self._reach, self._side = reach, reach / 2
        self._cells: dict[tuple[int, int], list[_Path]] = {}
        self._everywhere: list[_Path] = []
        for path in paths:
            if corners := list(path.corners(second, second + 1)):
                self._add(path, corners)

    def _add(self, path: _Path, corners: list[tuple[float, float]]) -> None:
        columns, rows = (
            range(
                int((min(axis) - self._reach) // self._side), int((max(axis) + self._reach) // self._side) + 1
            )
            for axis in zip(*corners, strict=True)
        )
        if (columns.stop - columns.start) * (rows.stop - rows.start) > self.MOST_CELLS:
            self._everywhere.append(path)
            return
        for cell in product(columns, rows):
            self._cells.setdefault(cell, []).append(path)

    def around(self, sensor: Sensor) -> list[_Path]:
        cell = int(sensor.x // self._side), int(sensor.y // self._side)
        return self._cells.get(cell, []) + self._everywhere
