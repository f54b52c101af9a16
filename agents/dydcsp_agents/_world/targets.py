"""Where the simulated targets are. Only the simulated world and the scoring know this, never an agent."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import Waypoint


class Target(NamedTuple):
    name: str
    x: float
    y: float
    vx: float
    vy: float


_Leg = tuple[float, float, float, float, float, float, str]
"""Its start and end, where it starts, how far it goes in x and y, and the target's name."""
_Stretch = tuple[float, float, float, list[_Leg]]
"""The centre and radius of a circle that holds a target for one second, and its legs in that second."""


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

    def legs(self, start: float, end: float) -> list[_Leg]:
        points = self.waypoints[
            max(0, bisect_right(self.times, start) - 1) : bisect_right(self.times, end) + 1
        ]
        return [
            (t0, t1, x0, y0, x1 - x0, y1 - y0, self.name) for (t0, x0, y0), (t1, x1, y1) in pairwise(points)
        ]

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
        self._legs: dict[tuple[float, float, float], list[_Leg]] = {}

    def at(self, t: float) -> list[Target]:
        return [
            target for path in self._paths if path.times[0] <= t < path.times[-1] and (target := path.at(t))
        ]

    def near(self, sensor: Sensor, t: float) -> list[Target]:
        """The targets in the sensor's range, at a cost that does not grow with the size of the field."""
        if self._second != (second := math.floor(t)):
            self._second, self._maps, self._legs = second, {}, {}
        if (legs := self._legs.get(circle := (sensor.x, sensor.y, sensor.range))) is None:
            legs = self._legs[circle] = self._legs_near(sensor, second)
        found = []
        for start, end, x, y, dx, dy, name in legs:
            if start <= t < end:
                share = (t - start) / (end - start)
                x, y = x + share * dx, y + share * dy
                if math.hypot(x - sensor.x, y - sensor.y) <= sensor.range:
                    found.append(Target(name, x, y, dx / (end - start), dy / (end - start)))
        return found

    def _legs_near(self, sensor: Sensor, second: int) -> list[_Leg]:
        """Those of the targets that may come into its range during this second."""
        reach = 2.0 ** (math.ceil(2 * math.log2(sensor.range)) / 2)  # like ranges share a map
        if reach not in self._maps:
            self._maps[reach] = _Map(self._paths, second, 1.001 * reach)  # a little over, for rounding
        return [
            leg
            for x, y, radius, legs in self._maps[reach].around(sensor)
            if math.hypot(x - sensor.x, y - sensor.y) <= 1.001 * (sensor.range + radius)
            for leg in legs
        ]


class _Map:
    """For each square cell, the paths that come within `reach` of it during one second."""

    MOST_CELLS = 400

    def __init__(self, paths: Sequence[_Path], second: int, reach: float) -> None:
        self._reach, self._side = reach, reach / 2
        self._cells: dict[tuple[int, int], list[_Stretch]] = {}
        self._everywhere: list[_Stretch] = []
        for path in paths:
            if path.times[0] <= second + 1 and path.times[-1] > second:
                self._add(path.legs(second, second + 1), list(path.corners(second, second + 1)))

    def _add(self, legs: list[_Leg], corners: list[tuple[float, float]]) -> None:
        middle = corners[len(corners) // 2]
        stretch = (*middle, max(math.dist(middle, corner) for corner in corners), legs)
        columns, rows = (
            range(
                int((min(axis) - self._reach) // self._side), int((max(axis) + self._reach) // self._side) + 1
            )
            for axis in zip(*corners, strict=True)
        )
        if (columns.stop - columns.start) * (rows.stop - rows.start) > self.MOST_CELLS:
            self._everywhere.append(stretch)
            return
        for cell in product(columns, rows):
            self._cells.setdefault(cell, []).append(stretch)

    def around(self, sensor: Sensor) -> list[_Stretch]:
        cell = int(sensor.x // self._side), int(sensor.y // self._side)
        return self._cells.get(cell, []) + self._everywhere
