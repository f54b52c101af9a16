"""Reading a sensor file: its sensors first, since they settle the origin and the unit of all the rest."""

import math
import re
import statistics
from collections.abc import Iterator
from contextlib import contextmanager

from dydcsp._allocation.rules import MAX_AGENTS, PlacedError, quote
from dydcsp._errors import InputError
from dydcsp._files.document import Document
from dydcsp._files.table import MAX_ROWS, Forms
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario import columns
from dydcsp_agents._formats.scenario.earth import Origin
from dydcsp_agents._formats.scenario.forms import FixForm, SensorFieldForm, TableForm, TimedTableForm
from dydcsp_agents._formats.scenario.layout import (
    Entry,
    grid_entries,
    make_sensor,
    natural_order,
    on_plane,
    table_entries,
)
from dydcsp_agents._formats.scenario.model import SensorScenario, Waypoint
from dydcsp_agents._formats.scenario.readings import readings_in
from dydcsp_agents._formats.scenario.tables import NamedTable, TableNote
from dydcsp_agents._formats.scenario.tracks import paths_in, projected_places, scaled_places

Paths = dict[str, tuple[Waypoint, ...]]

_BY_COMPASS = re.compile(r"(?<![a-z-])(north|compass|magnetic|cw|clockwise)(?![a-z])", re.IGNORECASE)
_NO_ORIGIN = "{} have lat and lon, but {} have x and y; say where x = y = 0 lies on the Earth, with 'origin'"
_SET_UNIT = " are taken to be too; set 'unit' in the scenario to confirm that, or to have the table converted"


class FieldReader:
    def __init__(self, document: Document, origin: Origin | None) -> None:
        self._document, self._form = document, document.validate(SensorFieldForm)
        self._kept_origin = origin
        self._origin: Origin | None = None
        self._unit: str | None = self._form.unit
        self._tables: dict[str, NamedTable] = {}

    @property
    def notes(self) -> list[TableNote]:
        return [table.note(key) for key, table in self._tables.items()]

    def read(self) -> SensorScenario:
        document, form = self._document, self._form
        with document.placing_errors("sensors", "noise"):
            noise = Noise(**form.sensors.noise.model_dump())
        if form.origin:
            with document.placing_errors("origin"):
                self._settle_on(Origin(form.origin.lat, form.origin.lon))
        sensors = self._sensors()
        if form.targets.file is not None:
            self._open_targets()
        if form.readings:
            kinds = [set(sensor.measures) for sensor in sensors]
            by_all, by_some = set.intersection(*kinds), set.union(*kinds)
            forms = columns.readings_forms(by_all, by_some, in_steps=bool(form.readings.time_unit))
            self._open("readings", form.readings, forms)
        times = self._times()
        paths = (
            self._paths_in_table(times["targets"], sensors) if "targets" in times else self._listed_paths()
        )
        readings, duration = None, form.duration
        if form.readings:
            by_name = {sensor.name: sensor for sensor in sensors}
            readings = readings_in(self._tables["readings"], times["readings"], by_name, self._unit or "m")
            if "duration" not in form.model_fields_set:
                duration = round(form.period * (math.floor(max(0, *times["readings"]) / form.period) + 2), 9)
        with document.placing_errors():
            scenario = SensorScenario(
                sensors, paths, noise, form.sharing, form.period, duration, readings, self._origin, self._unit
            )
        self._warn_if_empty(scenario, times.get("readings", []))
        return scenario

    def _open(self, key: str, form: TableForm, forms: Forms, max_rows: int | None = None) -> NamedTable:
        with self._document.placing_errors(key):
            self._tables[key] = NamedTable(self._document.path, form, forms, max_rows or MAX_ROWS)
        source = self._tables[key]
        for heading in (source.heading(name) for name in ("heading", "bearing") if name in source.found):
            if "angles" not in self._form.model_fields_set and _BY_COMPASS.search(heading):
                source.warn(
                    f"{quote(heading)} is read as anticlockwise from +x; "
                    "set 'angles: compass' if it counts clockwise from north"
                )
        return source

    def _open_targets(self) -> None:
        form = self._form.targets
        forms = columns.track_forms(
            on_earth=bool(self._origin), in_steps=bool(form.time_unit), of_one=form.name is not None
        )
        try:
            self._open("targets", form, forms)
        except InputError as error:
            if "names no column id" not in str(error):
                raise
            raise InputError(f"{error}; or, if all rows are of one target, give it a 'name'") from None

    def _settle_on(self, origin: Origin) -> None:
        if self._form.unit not in (None, "m"):
            raise self._document.error(("unit",), "with latitude and longitude, lengths are in metres")
        self._origin, self._unit = origin, "m"

    def _sensors(self) -> tuple[Sensor, ...]:
        """A table's are put in order of name, so that the order of its rows changes nothing."""
        form, entries = self._form.sensors, self._entries()
        placed = [index for index, entry in enumerate(entries) if "lat" in entry]
        if placed and self._origin is None:
            if len(placed) < len(entries):
                raise self._document.error(("sensors", "list"), _NO_ORIGIN.format("some sensors", "others"))
            with self._at_sensor(0):
                self._settle_on(self._kept_origin or Origin(entries[0]["lat"], entries[0]["lon"]))
        sensors = []
        for index, entry in enumerate(entries):
            with self._at_sensor(index):
                sensors.append(make_sensor(entry, form, self._origin, self._form.angles == "compass"))
        if form.file is None:
            return tuple(sensors)
        source, rows = self._tables["sensors"], dict[str, int]()
        for row, sensor in enumerate(sensors):
            if sensors[first := rows.setdefault(sensor.name, row)] != sensor:
                raise source.error(
                    row, f"sensor {quote(sensor.name)} is already on line {source.table.rows[first].line}"
                )
        if "x" in source.found:
            _warn_if_in_degrees(source, sensors)
        return tuple(sensors[rows[name]] for name in sorted(rows, key=natural_order))

    def _entries(self) -> list[Entry]:
        form = self._form.sensors
        if form.grid is not None:
            with self._document.placing_errors("sensors"):
                return grid_entries(form.grid)
        if form.listed is not None:
            return [listed.model_dump(exclude_unset=True) for listed in form.listed]
        source = self._open("sensors", form, columns.layout_forms(), MAX_AGENTS)
        stated = source.units_of(("x", "y", "range"))
        if self._unit is None and (
            "lat" in source.found or len({columns.LENGTHS[unit] for unit in stated}) > 1
        ):
            self._unit = "m"
        elif self._unit is None and stated:
            self._unit = _short(stated[0])
            if self._unit != "m":
                source.warn(f"its lengths are in {self._unit}, so 'range' and all other lengths{_SET_UNIT}")
        return table_entries(source, self._unit)

    @contextmanager
    def _at_sensor(self, index: int) -> Iterator[None]:
        """Places an error at the sensor's row or entry, or at the common setting that caused it."""
        try:
            yield
        except PlacedError as error:
            form, key = self._form.sensors, error.place[0] if error.place else None
            if source := self._tables.get("sensors"):
                if key not in form.model_fields_set or key in source.found:
                    raise source.error(index, str(error)) from None
            elif form.listed and (
                key not in form.model_fields_set or key in form.listed[index].model_fields_set
            ):
                raise self._document.error(("sensors", "list", index, *error.place), str(error)) from None
            raise self._document.error(("sensors", *error.place), str(error)) from None

    def _times(self) -> dict[str, list[float]]:
        """Dates in readings and in targets count from one moment: the earliest in either."""
        times = {key: table.times() for key, table in self._tables.items() if key != "sensors"}
        zero = min((each.start for each in times.values() if each.start is not None), default=0)
        seconds = {}
        for key, (own, start) in times.items():
            form: TimedTableForm = getattr(self._form, key)
            shift = form.time_offset + (0 if start is None else round(start - zero, 6))
            seconds[key] = [round(each + shift, 9) for each in own] if shift else own
        return seconds

    def _paths_in_table(self, times: list[float], sensors: tuple[Sensor, ...]) -> Paths:
        source, form = self._tables["targets"], self._form.targets
        if "lat" not in source.found:
            self._warn_if_unanchored()
            stated = source.units_of("xy") if form.scale is None and self._unit is None else []
            unit = self._unit or ("m" if len({columns.LENGTHS[unit] for unit in stated}) > 1 else None)
            if stated and unit is None and _short(stated[0]) != "m":
                source.warn(
                    f"{quote(source.heading('x'))} is in {stated[0]}, so the sensors' lengths{_SET_UNIT}"
                )
            places = scaled_places(source, form, unit)
        elif self._origin is None:
            raise self._document.error(("targets",), _NO_ORIGIN.format("the targets", "the sensors"))
        elif form.scale is not None or any(form.offset):
            raise self._document.error(("targets",), "'scale' and 'offset' apply only to x and y")
        else:
            places = projected_places(source, self._origin)
        names = source.names("id", "target") if form.name is None else [form.name] * len(times)
        return paths_in(source, names, times, places, statistics.median(sensor.range for sensor in sensors))

    def _listed_paths(self) -> Paths:
        listed = self._form.targets.paths or {}
        if any(getattr(point, "lat", None) is None for path in listed.values() for point in path):
            self._warn_if_unanchored()
        return {
            name: tuple(
                self._fix(name, index, point) if isinstance(point, FixForm) else Waypoint(*point)
                for index, point in enumerate(path)
            )
            for name, path in listed.items()
        }

    def _fix(self, name: str, index: int, fix: FixForm) -> Waypoint:
        with self._document.placing_errors("targets", "paths", name, index):
            if fix.lat is None or fix.lon is None:
                return Waypoint(fix.time, fix.x or 0.0, fix.y or 0.0)
            if self._origin is None:
                raise PlacedError(_NO_ORIGIN.format("the targets", "the sensors"))
            return Waypoint(fix.time, *on_plane(f"target {quote(name)}", fix.lat, fix.lon, self._origin))

    def _warn_if_unanchored(self) -> None:
        if self._origin and not self._form.origin:
            self._document.warn(
                ("targets",),
                f"the targets have x and y, which are read as metres east and north of "
                f"{self._origin.lat:.10g}, {self._origin.lon:.10g}; "
                "set 'origin' to confirm that, or give them lat and lon",
            )

    def _warn_if_empty(self, scenario: SensorScenario, taken: list[float]) -> None:
        paths, run = scenario.paths.values(), f"the {scenario.duration:g} s of the run"
        if paths and not any(
            len(path) > 1 and path[0].t < scenario.duration and path[-1].t > 0 for path in paths
        ):
            self._document.warn(
                ("targets",),
                f"no target exists during {run}: each lasts from its first point "
                f"to its last, and the earliest point is at {min(path[0].t for path in paths):.10g} s"
                + "; see 'time_unit' (86400 for a spreadsheet's days) and 'time_offset'"
                * ("targets" in self._tables),
            )
        if taken and not any(0 <= t < scenario.duration for t in taken):
            cause = f"no reading falls in {run}: the earliest is at {min(taken):.10g} s"
            self._document.warn(("readings",), f"{cause}; see 'time_unit' and 'time_offset'")


def _warn_if_in_degrees(source: NamedTable, sensors: list[Sensor]) -> None:
    """Mapping programs head longitude and latitude X and Y."""
    xs, ys = [sensor.x for sensor in sensors], [sensor.y for sensor in sensors]
    spread = max(max(xs) - min(xs), max(ys) - min(ys))
    if max(map(abs, xs + ys)) <= 180 and 0 < spread < min(1, min(each.range for each in sensors) / 100):
        source.warn(
            f"all sensors lie within {spread:.2g} of each other, a tiny part of their range; "
            "if x and y are degrees, set 'columns: {lat: ..., lon: ...}'"
        )


def _short(unit: str) -> str:
    """The first spelling of a unit of length."""
    return next(each for each, size in columns.LENGTHS.items() if size is columns.LENGTHS[unit])
