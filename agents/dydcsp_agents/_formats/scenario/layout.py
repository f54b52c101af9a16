"""Where the sensors of a file stand, whether a grid, a list or a table gives them."""

import re
from collections.abc import Mapping
from typing import Any

from dydcsp._allocation.rules import MAX_AGENTS, PlacedError, check_count, quote
from dydcsp._files.headings import words_of
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.columns import NEAR_MISSES
from dydcsp_agents._formats.scenario.earth import MAX_DISTANCE, Origin, check_place
from dydcsp_agents._formats.scenario.forms import GridForm, SensorsForm
from dydcsp_agents._formats.scenario.tables import NamedTable

Entry = dict[str, Any]
"""What is said of one sensor: its `id`, its place, and any settings of its own."""

_SETTINGS = ("range", "sectors", "heading", "measures", "team", "fov", "turn_time")


def grid_entries(grid: GridForm) -> list[Entry]:
    check_count(grid.rows * grid.columns, MAX_AGENTS, "sensors", ("grid",))
    return [
        {"id": f"r{row}c{column}", "x": column * grid.spacing, "y": row * grid.spacing}
        for row in range(grid.rows)
        for column in range(grid.columns)
    ]


def table_entries(source: NamedTable, unit: str | None) -> list[Entry]:
    table = source.table
    entries: list[Entry] = [{"id": name} for name in source.names("id", "sensor")]
    for name, match in source.found.items():
        if name != "id" and match.column.required:
            for entry, number in zip(entries, source.numbers(name, unit), strict=True):
                entry[name] = number
        elif name != "id":
            factor = source.factor(name, unit)
            for row, cell in enumerate(table.cells[name]):
                if cell and name == "measures":
                    entries[row][name] = [word for word in re.findall(r"\w+", cell.lower()) if word != "and"]
                elif cell:
                    entries[row][name] = table.number(name, row) * factor
    for heading in source.ignored():
        for name, pattern in NEAR_MISSES.items():
            if name not in source.found and re.fullmatch(pattern, words_of(heading)):
                hint = ", and 'angles: compass' if it counts clockwise from north" * (name == "heading")
                source.warn(
                    f"the column {quote(heading)} is ignored; to read it as each sensor's {name}, "
                    f"set 'columns: {{{name}: {heading}}}'{hint}"
                )
    return entries


def make_sensor(
    entry: Mapping[str, Any], common: SensorsForm, origin: Origin | None, compass: bool
) -> Sensor:
    """A sensor with the common settings wherever it has none of its own."""
    name, settings = entry["id"], {key: entry.get(key, getattr(common, key)) for key in _SETTINGS}
    if settings["range"] is None:
        raise PlacedError(f"sensor {quote(name)} has no range; set 'range' under 'sensors'")
    for key in ("sectors", "team"):
        if isinstance(settings[key], float) and settings[key].is_integer():
            settings[key] = int(settings[key])
    if "noise" in entry:
        try:
            settings["noise"] = Noise(**common.noise.model_dump() | entry["noise"])
        except PlacedError as error:
            raise PlacedError(str(error), ("noise", *error.place)) from None
    if "lat" in entry:
        assert origin is not None
        x, y = on_plane(f"sensor {quote(name)}", entry["lat"], entry["lon"], origin)
        east = origin.east_at(entry["lat"], entry["lon"])
    else:
        x, y, east = entry["x"], entry["y"], 0.0
    return Sensor(name, x, y, zero=east + 90 * compass, clockwise=compass, **settings)


def on_plane(what: str, lat: float, lon: float, origin: Origin) -> tuple[float, float]:
    check_place(lat, lon)
    if (distance := origin.distance(lat, lon)) > MAX_DISTANCE:
        raise PlacedError(
            f"{what} is {distance / 1000:,.0f} km from the origin at {origin.lat:.10g}, {origin.lon:.10g}, "
            f"beyond the limit of {MAX_DISTANCE // 1000} km for one plane; "
            "check that no latitude and longitude are swapped, "
            "set 'origin' to the middle of the field, or split the field"
        )
    x, y = origin.to_plane(lat, lon)
    return round(float(x), 4) + 0.0, round(float(y), 4) + 0.0


def natural_order(name: str) -> tuple[str, str]:
    """Puts 2 before 10."""
    return re.sub(r"[0-9]+", lambda digits: f"{len(digits[0]):03}{digits[0]}", name), name
