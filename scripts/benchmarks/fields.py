"""Grids of sensors, laid out as in the paper's Table 1 files, of any size."""

import math
from collections.abc import Sequence
from random import Random

from dydcsp_agents import Noise, Sensor, SensorScenario, Waypoint
from dydcsp_agents._agent.tracking.geometry import sector_of

TEAM_SIZE = 3
SPACING = 20.0
RANGE = 22.0
PERIOD = 0.1
SENSORS_A_TARGET = 10
SPEED = 1.0

Region = tuple[tuple[str, str], ...]
"""Each sensor that sees a place, with the sector that it lies in."""


def grid(rows: int, columns: int) -> tuple[Sensor, ...]:
    return tuple(
        Sensor(f"r{row}c{column}", column * SPACING, row * SPACING, RANGE)
        for row in range(rows)
        for column in range(columns)
    )


def tracking_field(rows: int, columns: int, duration: float, seed: int) -> SensorScenario:
    """Targets walk straight, each from a random place in a random direction, and stay within the grid."""
    random, width, height = Random(seed), (columns - 1) * SPACING, (rows - 1) * SPACING
    paths: dict[str, tuple[Waypoint, ...]] = {}
    while len(paths) < round(rows * columns / SENSORS_A_TARGET):
        x, y, angle = random.uniform(0, width), random.uniform(0, height), random.uniform(0, math.tau)
        end = Waypoint(
            duration, x + SPEED * duration * math.cos(angle), y + SPEED * duration * math.sin(angle)
        )
        if 0 <= end.x <= width and 0 <= end.y <= height:
            paths[f"t{len(paths)}"] = Waypoint(0.0, x, y), end
    return SensorScenario(grid(rows, columns), paths, Noise(2.0, 0.1), period=PERIOD, duration=duration)


def regions_of_cell(sensors: Sequence[Sensor], row: int, column: int) -> list[Region]:
    """The region of each square metre between four sensors, where enough sensors see it."""
    left, bottom = column * SPACING, row * SPACING
    near = [s for s in sensors if math.hypot(s.x - left, s.y - bottom) < RANGE + 2 * SPACING]
    places = [(left + x + 0.5, bottom + y + 0.5) for x in range(int(SPACING)) for y in range(int(SPACING))]
    views = (tuple((s.name, sector) for s in near if (sector := sector_of(s, x, y))) for x, y in places)
    return [view for view in views if len(view) >= TEAM_SIZE]
