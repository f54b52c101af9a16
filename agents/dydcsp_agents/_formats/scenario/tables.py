"""A table that a sensor file names, with its lengths, angles and times in the scenario's units."""

import math
import os
import re
import statistics
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from dydcsp._allocation.rules import PlacedError, check_name, quote, suggest
from dydcsp._errors import InputError
from dydcsp._files.numbers import looks_like_number
from dydcsp._files.rows import NO_VALUE, SHEET_ERROR, Row
from dydcsp._files.table import Forms, Table, read_table
from dydcsp._files.text import file_error, read_text, warn
from dydcsp_agents._formats.scenario.columns import ANGLES, LENGTHS, SPEEDS, TIMES
from dydcsp_agents._formats.scenario.degrees import degrees_in, side_column
from dydcsp_agents._formats.scenario.forms import TableForm, TimedTableForm
from dydcsp_agents._formats.scenario.geojson import read_points
from dydcsp_agents._formats.scenario.times import parse_times
from dydcsp_agents._formats.scenario.units import CONVERTED, is_unit, stated_unit

_PADDED_ID = re.compile(r"-?[0-9]+[.,][0-9]+([eE][-+][0-9]{1,2})?")
_COMPACT_DATE = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d(\.\d+)?)?")
_EPOCH_UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_EPOCH = 1e8, 1e11
"""Seconds from 1970 to any log's date. No run lasts so long, so such a time can only be a date."""


class TableNote(NamedTuple):
    """How a table was read."""

    key: str
    file: str
    rows: int
    columns: dict[str, dict[str, object]]
    """For each thing read: its `column` from 1, `heading` and `unit`, and whether it went `by_position`."""
    ignored: list[str]


class Times(NamedTuple):
    seconds: list[float]
    start: float | None
    """For dates and clock times, the earliest, from which `seconds` count."""


class NamedTable:
    def __init__(self, scenario: Path, form: TableForm, forms: Forms, max_rows: int) -> None:
        self._form, self.path = form, _find(scenario.parent, form.file or "")
        self._read_as: dict[str, str] = {}
        self._chosen: dict[str, str] = {}
        self.table = self._read(forms, max_rows)
        self.found = self.table.found
        if guessed := [
            name for name, match in self.found.items() if match.by_position and self.table.header.cells
        ]:
            taken = ", ".join(f"{quote(self.heading(name))} as {name}" for name in guessed)
            self.warn(f"read {taken}, by position; 'columns' beside the file's name confirms or changes that")

    def _read(self, forms: Forms, max_rows: int) -> Table:
        names = list(dict.fromkeys(column.name for columns in forms for column in columns))
        chosen = self._chosen
        for key, heading in (self._form.columns or {}).items():
            name = "sensor" if key == "id" and "sensor" in names else key
            if name not in names:
                hint = suggest(key, names) or f"; they are {', '.join(names)}"
                raise PlacedError(f"{quote(key)} is no column that is read here{hint}", ("columns", key))
            chosen[name] = heading
        if {"x", "y"} & chosen.keys() and {"lat", "lon"} & chosen.keys():
            raise PlacedError("give either 'x' and 'y', or 'lat' and 'lon'", ("columns",))
        text = read_text(self.path, self._form.encoding)
        if self.path.suffix.lower() != ".geojson" and not re.match(r'\s*\{\s*["}]', text):
            return read_table(self.path, text, forms, chosen, self._form.decimal, max_rows)
        headings, rows = read_points(self.path, text, one_each=forms[0][0].kind == "key")
        if len(rows) > max_rows:
            raise file_error(self.path, None, f"there are more points than the limit of {max_rows:,}")
        # Properties have no order, and the geometry outranks any that hold x and y.
        forms = [[each._replace(never=".*") for each in form if each.name not in "xy"] for form in forms]
        forms = sorted(forms, key=len)[-1:]
        if forms[0][0].kind == "key" and "id" not in headings and "name" in headings:
            chosen.setdefault("id", "name")
        return Table(self.path, Row(0, headings), rows, forms, chosen)

    def heading(self, name: str) -> str:
        return self.table.header.cell(self.found[name].at)

    def ignored(self) -> list[str]:
        taken: set[int | None] = {match.at for match in self.found.values()}
        taken |= {side_column(self.table, name) for name in ("lat", "lon") if name in self.found}
        return [heading for at, heading in enumerate(self.table.header.cells) if heading and at not in taken]

    def warn(self, cause: str, row: int | None = None) -> None:
        warn(self.path, None if row is None else self.table.rows[row].line, cause)

    def error(self, row: int, cause: str) -> InputError:
        return self.table.error(row, cause)

    def note(self, key: str) -> TableNote:
        columns: dict[str, dict[str, object]] = {
            name: {
                "column": match.at + 1,
                "heading": self.heading(name) or None,
                "unit": self._read_as.get(name),
                "by_position": match.by_position,
            }
            for name, match in self.found.items()
        }
        return TableNote(key, self._form.file or "", len(self.table.rows), columns, self.ignored())

    def names(self, column: str, kind: str) -> list[str]:
        """Where a tool wrote whole ids as 1.0 and 2.0 they lose the fraction; 1.0 beside 1.1 keeps it."""
        cells = self.table.cells[column]
        names = {cell: unicodedata.normalize("NFC", cell) for cell in dict.fromkeys(cells)}
        padded = {cell: Decimal(cell.replace(",", ".")) for cell in names if _PADDED_ID.fullmatch(cell)}
        if all(number == number.to_integral() for number in padded.values()):
            names |= {cell: f"{number.to_integral():f}" for cell, number in padded.items()}
        spellings: dict[str, str] = {}
        lookalikes = []
        for cell, name in names.items():
            if SHEET_ERROR.fullmatch(cell) or (padded and NO_VALUE.fullmatch(cell)):
                raise self.error(cells.index(cell), f"the {kind}'s id is missing: it reads {quote(cell)}")
            try:
                check_name(name, kind)
            except PlacedError as error:
                raise self.error(cells.index(cell), str(error)) from None
            if (
                other := spellings.setdefault(
                    unicodedata.normalize("NFKC", name).casefold().rstrip(".,;"), name
                )
            ) != name:
                lookalikes.append((cell, other))
        for cell, other in lookalikes[:1]:
            cause = (
                f"{quote(cell)} and {quote(other)} are read as two {kind}s; if they are one, spell them alike"
            )
            self.warn(cause, cells.index(cell))
        return [names[cell] for cell in cells]

    def unit(self, name: str) -> str | None:
        """The unit that the column's heading states. One that cannot be converted is refused."""
        column, heading = self.found[name].column, self.heading(name)
        words = stated_unit(column, heading)
        if not words or (stated := " ".join(words)) in column.units:
            return words[0] if words else None
        way_out = "set 'time_unit' to its length in seconds" if name == "time" else "convert the column"
        if name in ("x", "y") and stated in ANGLES:
            way_out = "for a latitude or longitude, set 'columns: {lat: ..., lon: ...}'"
        # Lengths may be in any unit if all are in it. Times and angles may not.
        if CONVERTED.intersection(words) or (column.units is not LENGTHS and is_unit(stated)):
            cause = f"{name} cannot be read in {stated}; {way_out}"
        elif name not in self._chosen:
            confirm = f"to read its numbers as they stand, set columns: {{{name}: {heading!r}}}"
            cause = f"{quote(stated)} is no unit known here; {way_out}, or, {confirm}"
        else:
            if name not in self._read_as:
                self.warn(f"{quote(heading)}: {quote(stated)} is no unit known here, so nothing is converted")
                self._read_as[name] = "as written"
            return None
        raise file_error(self.path, self.table.header.line or None, f"{quote(heading)}: {cause}")

    def units_of(self, names: Iterable[str]) -> list[str]:
        return [unit for name in names if name in self.found and (unit := self.unit(name))]

    def factor(self, name: str, length: str | None) -> float:
        """What turns the column's numbers into seconds, degrees, or this unit of length (a second)."""
        units, unit = self.found[name].column.units, self.unit(name)
        ours = "deg" if units is ANGLES else "s" if units is TIMES else length
        if units is SPEEDS and length:
            ours = f"{length}/s"
        if unit is None or ours is None:
            if units and (unit or ours):
                self._read_as.setdefault(name, unit or ours or "")
            return 1
        of_ours = LENGTHS[length or ""] if units is SPEEDS else units[ours]
        factor = 1 if units is LENGTHS and repr(units[unit]) == repr(of_ours) else units[unit] / of_ours
        if math.isnan(factor):
            raise file_error(
                self.path, None, f"{quote(self.heading(name))}: {unit} cannot be converted to {ours}"
            )
        self._read_as[name] = unit if factor == 1 else f"{unit}, converted to {ours}"
        return factor

    def numbers(self, name: str, length: str | None, scale: float | None = None) -> list[float]:
        """A `scale` is the user's own conversion, and stands in for any other."""
        factor = self.factor(name, length) if scale is None else scale
        if scale is not None:
            stated = " ".join(stated_unit(self.found[name].column, self.heading(name)))
            self._read_as[name] = f"{stated or 'as written'}, scaled by {scale:g}"
        numbers = degrees_in(self.table, name) if name in ("lat", "lon") else self.table.numbers(name)
        if name in ("x", "y", "lat", "lon") and len(numbers) > 2 and len(set(numbers)) == 1:
            column = self.found[name].at + 1
            self.warn(f"{name} is {numbers[0]:.10g} in every row; is column {column} the right one?")
        return numbers if factor == 1 else [number * factor for number in numbers]

    def times(self) -> Times:
        assert isinstance(self._form, TimedTableForm)
        cells, scale = self.table.cells["time"], self._form.time_unit
        if scale is None and all(map(_COMPACT_DATE.fullmatch, cells)) and not self.unit("time"):
            cells = [f"{cell[:8]}T{cell[8:]}" for cell in cells]
        if not looks_like_number(cells[0]) and not looks_like_number(cells[-1]):
            if "date" in self.found and re.match(r"\d\d?:", cells[0]):
                cells = [f"{day} {time}" for day, time in zip(self.table.cells["date"], cells, strict=True)]
            try:
                start, seconds = parse_times(cells)
            except PlacedError as error:
                raise self.error(int(error.place[0]), f"time: {error}") from None
            self._read_as["time"] = "counted from the earliest"
            return Times([each * (scale or 1) for each in seconds], start)
        self.found.pop("date", None)
        numbers, unit = self.table.numbers("time"), None if scale else self.unit("time")
        first = min(numbers)
        if scale is None and unit is None:
            unit = next((u for u, size in _EPOCH_UNITS.items() if _EPOCH[0] <= first * size < _EPOCH[1]), "s")
        size = scale or (TIMES | _EPOCH_UNITS)[unit or "s"]
        self._read_as["time"] = f"in steps of {scale:g} s" if scale else unit or "s"
        if first * size < _EPOCH[0] <= statistics.median_high(numbers) * size:
            row = numbers.index(first)
            raise self.error(row, f"time: {quote(cells[row])} is no Unix time, as most of the others are")
        if first * size < _EPOCH[0]:
            return Times([number * size for number in numbers], None)
        self._read_as["time"] += " since 1970, counted from the earliest"
        return Times([round((number - first) * size, 6) for number in numbers], first * size)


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
