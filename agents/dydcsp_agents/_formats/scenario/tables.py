"""Layout files (id, x, y) and track files (time, id, x, y)."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dydcsp._allocation.rules import MAX_AGENTS, PlacedError, quote, suggest
from dydcsp._files.layout import Column
from dydcsp._files.table import MAX_ROWS, Table, read_table
from dydcsp_agents._agent.tracking.geometry import sector_at
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE, MEASURES, Sensor
from dydcsp_agents._formats.scenario.forms import ReadingsForm, SensorsForm, TableForm, TargetsForm
from dydcsp_agents._formats.scenario.model import Recorded, Waypoint

_PLACE = "(pos|position|loc|location|coord|coordinate|world)?"
_LENGTH = "(in)?(m|cm|mm|km|ft|px|metres|meters)?"
_THING = "(sensor|node|mote|device|radar|agent|target|track|object|person|ped|pedestrian|vehicle)"
_ID = Column("id", "name", f"{_THING}?(id|name|no|nr|number|label)|{_THING}|mac|uid|identifier")
_X = Column("x", "number", f"({_PLACE}x{_PLACE}|px|east|easting){_LENGTH}")
_Y = Column("y", "number", f"({_PLACE}y{_PLACE}|py|north|northing){_LENGTH}")

_LAYOUT = (
    _ID,
    _X,
    _Y,
    Column("range", "number", f"(max|sensing)?(range|radius){_LENGTH}", required=False),
    Column("heading", "number", "heading(deg|degrees)?", required=False),
    Column("sectors", "number", "(n|num)?sectors|sectorcount", required=False),
)
_TRACKS = (
    Column(
        "time", "time", "(t|ts|time|timestamp|datetime|seconds)(s|sec|ms|utc)?|(frame|step)(id|no|number)?"
    ),
    _ID,
    _X,
    _Y,
)


def make_sensor(name: str, own: Mapping[str, Any], common: SensorsForm) -> Sensor:
    """A sensor with the common settings wherever it has none of its own."""
    reach, sectors = own.get("range", common.range), own.get("sectors", common.sectors)
    if reach is None:
        raise PlacedError(f"sensor {quote(name)} has no range; set 'range' under 'sensors'")
    if sectors != int(sectors):
        raise PlacedError(f"sensor {quote(name)}: sectors must be a whole number, not {sectors}")
    rest = {
        key: own.get(key, getattr(common, key)) for key in ("heading", "measures", "team", "fov", "turn_time")
    }
    return Sensor(name, own["x"], own["y"], reach, int(sectors), **rest)


def read_layout(scenario: Path, form: SensorsForm) -> tuple[Sensor, ...]:
    """The sensors in order of name, so that the order of the rows changes nothing."""
    table = _read(scenario, form, _LAYOUT, MAX_AGENTS)
    given = [column for column in _LAYOUT[1:] if column.name in table.cells]
    sensors: dict[str, Sensor] = {}
    names = table.names("id", "sensor")
    for row, name in enumerate(names):
        own = {
            column.name: table.number(column.name, row)
            for column in given
            if column.required or table.cells[column.name][row]
        }
        try:
            sensor = make_sensor(name, own, form)
        except PlacedError as error:
            raise table.error(row, str(error)) from None
        if name in sensors:
            raise table.error(
                row, f"sensor {quote(name)} is already on line {table.lines[names.index(name)]}"
            )
        sensors[name] = sensor
    return tuple(sensors[name] for name in sorted(sensors, key=_natural_order))


def read_tracks(scenario: Path, form: TargetsForm) -> dict[str, tuple[Waypoint, ...]]:
    table = _read(scenario, form, _TRACKS, MAX_ROWS)
    rows = zip(
        table.times("time"), table.names("id", "target"), table.numbers("x"), table.numbers("y"), strict=True
    )
    paths: dict[str, dict[float, Waypoint]] = {}
    for row, (time, name, x, y) in enumerate(rows):
        point = Waypoint(
            time * form.time_unit, x * form.scale + form.offset[0], y * form.scale + form.offset[1]
        )
        if max(map(abs, point)) > MAX_MAGNITUDE:
            raise table.error(
                row, f"once scaled, the time or the position is beyond the limit of {MAX_MAGNITUDE:g}"
            )
        if paths.setdefault(name, {}).setdefault(point.t, point) != point:
            raise table.error(
                row, f"target {quote(name)} is in two places at time {table.cells['time'][row]}"
            )
    return {name: tuple(sorted(paths[name].values())) for name in sorted(paths, key=_natural_order)}


def read_readings(
    scenario: Path, form: ReadingsForm, sensors: Sequence[Sensor]
) -> dict[str, tuple[Recorded, ...]]:
    by_name = {sensor.name: sensor for sensor in sensors}
    measured = (Column(measure, "number", measure, required=False) for measure in MEASURES)
    table = _read(scenario, form, (_TRACKS[0], _ID, *measured), MAX_ROWS)
    readings: dict[str, list[Recorded]] = {}
    for row, (time, name) in enumerate(zip(table.times("time"), table.names("id", "sensor"), strict=True)):
        if (sensor := by_name.get(name)) is None:
            raise table.error(row, f"unknown sensor {quote(name)}{suggest(name, by_name)}")
        for measure in (*sensor.measures, *["bearing"] * (sensor.sectors > 1)):
            if measure not in table.cells:
                raise table.error(row, f"sensor {quote(name)} needs a column {measure}")
        sector = sector_at(sensor, table.number("bearing", row)) if "bearing" in table.cells else 0
        if sector is not None:
            values = tuple(table.number(measure, row) for measure in sensor.measures)
            readings.setdefault(name, []).append(Recorded(time * form.time_unit, sector, values))
    return {name: tuple(own) for name, own in readings.items()}


def _read(scenario: Path, form: TableForm, columns: Sequence[Column], max_rows: int) -> Table:
    path = _find(scenario.parent, form.file or "")
    return read_table(path, columns, max_rows=max_rows, encoding=form.encoding, decimal=form.decimal)


def _find(folder: Path, name: str) -> Path:
    """A regular file only: a pipe or a device named in a scenario could block for ever."""
    for path in (folder / name, folder / name.replace("\\", "/")):
        if os.path.isfile(path):
            return path
    if os.path.exists(path):
        raise PlacedError(f"{quote(name)} is not a regular file", ("file",))
    try:
        hint = suggest(path.name, os.listdir(path.parent))
    except (OSError, ValueError):
        hint = ""
    raise PlacedError(f"there is no file {quote(name)}, counting from {folder.absolute()}{hint}", ("file",))


def _natural_order(name: str) -> tuple[str, str]:
    """Puts 2 before 10."""
    return re.sub(r"[0-9]+", lambda digits: f"{len(digits[0]):03}{digits[0]}", name), name
