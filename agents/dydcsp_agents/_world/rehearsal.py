"""Cutting the simulated world down to what one host can sense, and turning it to the present moment."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise
from typing import Any

from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, Scenario, Waypoint
from dydcsp_agents._world.presence import Presence
from dydcsp_agents._world.world import World

_MARGIN = 1 + 1e-9
"""So that rounding never hides a target that is just in range."""
_SHORTEST_LEG = 1e-9


def sensed_part(world: World, agent: str) -> dict[str, Any]:
    """A sensor gets only the stretches of path that lie within its range, and no target's name."""
    part = world.part(agent)
    if "sensor" not in part:
        return part
    sensor = Sensor(**part["sensor"])
    paths = ([Waypoint(*point) for point in path] for path in part["paths"].values())
    stretches = sorted(stretch for path in paths for stretch in _within_range(path, sensor))
    return part | {"paths": {str(number): stretch for number, stretch in enumerate(stretches, 1)}}


def turned(scenario: Scenario, offset: float) -> Scenario:
    """The repeating world as it looks to one who starts watching `offset` seconds into a lap."""
    lap = scenario.duration
    offset %= lap
    if not offset:
        return scenario
    if isinstance(scenario, AllocationScenario):
        if not scenario.timeline:
            return scenario
        presence = Presence.of(scenario)
        starts = {0.0: offset} | {(at - offset) % lap: at for at in (0.0, *presence.times) if at < lap}
        changes = (Change(at, tuple(sorted(presence.at(was)))) for at, was in sorted(starts.items()))
        return replace(scenario, timeline=tuple(changes))
    paths: dict[str, tuple[Waypoint, ...]] = {}
    for name, path in scenario.paths.items():
        for start, end, shift in ((offset, lap, -offset), (0.0, offset, lap - offset)):
            if stretch := _between(path, start, end):
                # A target that the turn cuts in two needs a second name.
                alias = next(each for each in _aliases(name) if each not in paths)
                paths[alias] = tuple(point._replace(t=point.t + shift) for point in stretch)
    readings = scenario.readings and {
        name: tuple(each._replace(t=(each.t - offset) % lap) for each in own if 0 <= each.t < lap)
        for name, own in scenario.readings.items()
    }
    return replace(scenario, paths=paths, readings=readings)


def _aliases(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name[:180]} ({number})" for number in count(2))


def _between(path: Sequence[Waypoint], start: float, end: float) -> list[Waypoint]:
    points: list[Waypoint] = []
    for a, b in pairwise(path):
        first, last = max(a.t, start), min(b.t, end)
        if last - first > _SHORTEST_LEG:
            points += [_at(a, b, last)] if points else [_at(a, b, first), _at(a, b, last)]
    return points


def _within_range(path: Sequence[Waypoint], sensor: Sensor) -> Iterator[list[Waypoint]]:
    stretch: list[Waypoint] = []
    for a, b in pairwise(path):
        first, last = _time_in_range(a, b, sensor)
        if last <= first:
            continue
        if stretch and stretch[-1].t != first:
            yield stretch
            stretch = []
        stretch += [_at(a, b, last)] if stretch else [_at(a, b, first), _at(a, b, last)]
    if stretch:
        yield stretch


def _time_in_range(a: Waypoint, b: Waypoint, sensor: Sensor) -> tuple[float, float]:
    """When a target on this leg enters and leaves the sensor's circle. The two are equal if it never does."""
    x, y, dx, dy = a.x - sensor.x, a.y - sensor.y, b.x - a.x, b.y - a.y
    reach, length = sensor.range * _MARGIN, math.hypot(dx, dy)
    if not length:
        return a.t, b.t if math.hypot(x, y) <= reach else a.t
    along, aside = -(x * dx + y * dy) / length, abs(x * dy - y * dx) / length
    half_chord = math.sqrt(max(0.0, reach**2 - aside**2))
    first, last = (a.t + (along + side * half_chord) / length * (b.t - a.t) for side in (-1, 1))
    return max(a.t, first), min(b.t, last)


def _at(a: Waypoint, b: Waypoint, t: float) -> Waypoint:
    share = (t - a.t) / (b.t - a.t)
    return Waypoint(t, a.x + share * (b.x - a.x), a.y + share * (b.y - a.y))
