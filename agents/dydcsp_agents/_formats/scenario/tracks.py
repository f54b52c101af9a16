"""The paths in a table of time, id, and x and y or lat and lon."""

from collections.abc import Sequence
from itertools import chain
from operator import itemgetter

from dydcsp._allocation.rules import quote
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE
from dydcsp_agents._formats.scenario.earth import MAX_DISTANCE, Origin
from dydcsp_agents._formats.scenario.forms import TargetsForm
from dydcsp_agents._formats.scenario.layout import natural_order
from dydcsp_agents._formats.scenario.model import Waypoint
from dydcsp_agents._formats.scenario.tables import NamedTable
from dydcsp_agents._formats.scenario.wild_fixes import leg_speeds, usual_speed, wild_fixes

MOST_WARNINGS = 10

Places = list[tuple[float, float] | None]
"""For each row. None where it lies off the field's plane."""


def scaled_places(source: NamedTable, form: TargetsForm, unit: str | None) -> Places:
    xs, ys = (source.numbers(axis, unit, form.scale) for axis in "xy")
    return [(x + form.offset[0], y + form.offset[1]) for x, y in zip(xs, ys, strict=True)]


def projected_places(source: NamedTable, origin: Origin) -> Places:
    import numpy as np

    lats, lons = (np.array(source.numbers(axis, None)) for axis in ("lat", "lon"))
    # A receiver with no fix may write 91 and 181.
    real = (abs(lats) <= 90) & (lons >= -180) & (lons <= 360)
    lats, lons = np.where(real, lats, origin.lat), np.where(real, lons, origin.lon)
    near = np.atleast_1d(real & (origin.distance(lats, lons) <= MAX_DISTANCE))
    if not near.any():
        cause = f"no row lies within the limit of {MAX_DISTANCE // 1000} km of the sensors"
        raise source.error(0, f"{cause}; check that latitude and longitude are not swapped")
    xs, ys = (np.atleast_1d(axis).round(4).tolist() for axis in origin.to_plane(lats, lons))
    return [(x, y) if kept else None for x, y, kept in zip(xs, ys, near.tolist(), strict=True)]


def paths_in(
    source: NamedTable, names: Sequence[str], times: Sequence[float], places: Places, reach: float
) -> dict[str, tuple[Waypoint, ...]]:
    """Wild fixes are left out, with a warning. `reach` is a sensor's range."""
    rows: dict[str, dict[Waypoint, int]] = {}
    wild: dict[int, str] = {}
    for row, (time, name, place) in enumerate(zip(times, names, places, strict=True)):
        if place is None:
            wild[row] = f"it is not within {MAX_DISTANCE // 1000} km of the origin"
        elif max(abs(time), abs(place[0]), abs(place[1])) > MAX_MAGNITUDE:
            cause = f"once scaled, the time or the position is beyond the limit of {MAX_MAGNITUDE:g}"
            raise source.error(row, cause)
        else:
            rows.setdefault(name, {}).setdefault(Waypoint(time, *place), row)
    paths = {name: sorted(rows[name], key=itemgetter(0)) for name in sorted(rows, key=natural_order)}
    speeds = {name: leg_speeds(path) for name, path in paths.items()}
    usual = usual_speed(chain(*speeds.values()))
    for name, path in paths.items():
        for index in reversed(wild_fixes(path, speeds[name], usual, reach)):
            wild[rows[name][path.pop(index)]] = "the target would have to jump there"
        for index in range(1, len(path)):
            if path[index].t == path[index - 1].t:
                row = rows[name][path[index]]
                cause = f"target {quote(name)} is in two places at time {source.table.cells['time'][row]}"
                raise source.error(row, cause)
    for row in sorted(wild)[:MOST_WARNINGS]:
        source.warn(f"left out as a wild fix of {quote(names[row])}: {wild[row]}", row)
    if len(wild) > MOST_WARNINGS:
        source.warn(f"{len(wild) - MOST_WARNINGS:,} more wild fixes are left out")
    return {name: tuple(path) for name, path in paths.items()}
