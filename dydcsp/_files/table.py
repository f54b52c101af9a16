"""Tables of text as people save them: any separator, with or without a title and a header.

Only a title, a header and comments are passed over. Any other row that does not read is an error,
so that a typing slip never makes a row vanish.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, dropwhile, islice

from dydcsp._allocation.rules import PlacedError, quote
from dydcsp._errors import InputError
from dydcsp._files.headings import Column, Match, Matcher, count_named, fits
from dydcsp._files.numbers import DecimalMark, is_ambiguous, looks_like_number, marks_shown, parse_number
from dydcsp._files.rows import MAX_LINE_LENGTH, NO_VALUE, Row, find_shape, has_values, rows_of, split
from dydcsp._files.text import FilePath, file_error, line_at, warn

MAX_ROWS = 1_000_000

Forms = Sequence[Sequence[Column]]

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


class Table:
    """The columns of whichever form the header names best. `chosen` gives the headings of some."""

    def __init__(self, path: FilePath, header: Row, rows: list[Row], forms: Forms, chosen: Mapping[str, str]):
        self.path, self.header, self.rows = path, header, rows
        self.mark: DecimalMark | None = "."
        try:
            matchers = (Matcher(form, chosen, header, rows) for form in forms)
            self.found = max(matchers, key=lambda each: each.merit).finish()
        except PlacedError as error:
            raise file_error(path, header.line or None, str(error)) from None
        self.required = [match for match in self.found.values() if match.column.required]

    @cached_property
    def cells(self) -> dict[str, list[str]]:
        """The text of each column that was found, by name."""
        rows, places = [row.cells for row in self.rows], {name: self.found[name].at for name in self.found}
        return {name: [row[at] if at < len(row) else "" for row in rows] for name, at in places.items()}

    def error(self, row: int, cause: str) -> InputError:
        return file_error(self.path, self.rows[row].line, cause)

    def number(self, column: str, row: int) -> float:
        cell = self.cells[column][row]
        if self.mark is None and is_ambiguous(cell):
            cause = f"{quote(cell)} is ambiguous: its mark could set off decimals or thousands"
            raise self.error(row, f"{column}: {cause}; set decimal: ',' or '.' beside the file's name")
        try:
            return parse_number(cell, self.mark)
        except ValueError as error:
            raise self.error(row, f"{column}: {error}") from None

    def numbers(self, column: str) -> list[float]:
        cells = self.cells[column]
        if self.mark == "." and "_" not in "".join(cells):  # Python alone reads 1_0 as ten.
            with suppress(ValueError):
                if all(map(math.isfinite, numbers := list(map(float, cells)))):
                    return numbers
        return [self.number(column, row) for row in range(len(self.rows))]


def read_table(
    path: FilePath, text: str, forms: Forms, chosen: Mapping[str, str], mark: DecimalMark | None, most: int
) -> Table:
    if long := re.search(rf"^.{{{MAX_LINE_LENGTH + 1}}}", text, re.MULTILINE):
        cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
        raise file_error(path, line_at(text, long.start()), cause)
    columns = list({column.name: column for form in forms for column in form}.values())
    wanted = [column.name for column in forms[0] if column.required]
    separator, header = find_shape(text, lambda cells: count_named(columns, chosen, cells), len(wanted))
    top, headings = header[:2] if header else (0, [])
    everything = list(islice(rows_of(text, separator), 2 * most + 1000))
    rows = [row for row in everything if row.line > top and not row.is_comment and row.cells != headings]
    if len(rows) > most or len(everything) == 2 * most + 1000:
        line = rows[most].line if rows[most:] else None
        raise file_error(path, line, f"there are more rows than the limit of {most:,}")
    if header and rows and _are_units(rows[0].cells, columns):
        units = [cell.strip("()[]-=:") for cell in rows.pop(0).cells]
        if len(units) == len(headings):
            headings = [f"{a} ({b})" if b else a for a, b in zip(headings, units, strict=True)]
    if rows and _TOTAL.fullmatch(rows[-1].cells[0]):
        warn(path, rows.pop().line, "passed over as a row of totals")
    if not rows:
        raise file_error(path, None, f"found no rows of {', '.join(wanted)}")
    table = Table(path, Row(top, headings), rows, forms, chosen)
    valued = [match for match in table.found.values() if match.column.kind in ("number", "degrees", "time")]

    def fitting(row: Row) -> list[bool]:
        return [fits(match.column, row.cell(match.at)) for match in valued if match.column.required]

    def is_title(row: Row) -> bool:
        partly_data = any(fitting(row)) or any(map(NO_VALUE.fullmatch, row.cells))
        return not has_values(row.cells) and not (len(row.cells) >= width and partly_data)

    width = len(headings or rows[-1].cells)
    passed_over = (row for row in everything if row.is_comment or row.line < top)
    lost = [row for row in passed_over if len(row.cells) == width and all(fitting(row))]
    if above := [row for row in lost if not row.is_comment]:
        cause = "this row of data stands above the header; if it is a title, start it with #"
        raise file_error(path, above[0].line, cause)
    if lost:
        warn(path, lost[0].line, "passed over as a comment; if it is data, put its first cell in quotes")
    rows = table.rows = rows if header else list(dropwhile(is_title, rows)) or rows
    last, doubted = max(match.at for match in table.required), None if header else rows[0]
    for row in rows:
        if len(row.cells) <= last or (row is doubted and not all(fitting(row))):
            names, shown = ", ".join(match.column.name for match in table.required), separator.join(row.cells)
            advice = "; if this is a title, start it with #" if row is doubted else ""
            raise file_error(path, row.line, f"expected {names}, not {quote(shown)}{advice}")
    _check_cells_stay_put(table, separator, chosen)
    table.mark = mark or _mark([*chain(*(table.cells[each.column.name] for each in valued))], separator)
    return table


def _are_units(cells: list[str], columns: Sequence[Column]) -> bool:
    units = {"", "utc", *(unit for column in columns for unit in column.units)}
    return all(cell.strip("()[]-=:").casefold() in units for cell in cells)


def _check_cells_stay_put(table: Table, separator: str, chosen: Mapping[str, str]) -> None:
    """Refuse rows whose cells may have slid out of their columns, or into a quote that was left open."""
    headings, rows = table.header.cells, table.rows
    width, source = len(headings or rows[0].cells), "the header" if headings else f"line {rows[0].line}"
    numbered = all(chosen.get(match.column.name, "").isdigit() for match in table.required)
    longer = bool(headings) and not numbered and all(len(row.cells) == width + 1 for row in rows)
    shifted = longer and _may_start_with_row_numbers(rows, table.required)
    for row in (row for row in rows if len(row.cells) != width or "\n" in "".join(row.cells)):
        if any(has_values(split(line, separator)) for cell in row.cells for line in cell.split("\n")[1:]):
            raise file_error(table.path, row.line, "a quote is not closed, and takes in the rows below it")
        slid = (len(row.cells) > width if headings else len(row.cells) != width) and separator in ", "
        if shifted or (slid and all(map(looks_like_number, row.cells[width - 1 :][:2]))):
            advice = {
                ",": "if commas mark decimals, separate the columns with semicolons",
                " ": "if a name holds a space, put it in double quotes",
            }.get(separator, "give every column a heading, or number them with 'columns'")
            cause = f"this row is ambiguous: it has {len(row.cells)} cells and {source} has {width}"
            raise file_error(table.path, row.line, f"{cause}; {advice}")
    if longer:
        warn(table.path, rows[0].line, "every row has one cell more than the header; the last is ignored")


def _may_start_with_row_numbers(rows: list[Row], required: list[Match]) -> bool:
    """R writes them under no heading, so that each heading belongs one cell to the right."""
    moved = [(match.column, row.cell(match.at + 1)) for match in required for row in rows[:100]]
    return len({row.cells[0] for row in rows if row.cells[0].lstrip("0").isdigit()}) == len(rows) and all(
        fits(column, cell) and not (column.kind in ("key", "name") and re.fullmatch(r"-?\d*[.,]\d+", cell))
        for column, cell in moved
    )


def _mark(cells: list[str], separator: str) -> DecimalMark | None:
    if not re.search(r",|\.\d{3}\.", " ".join(cells)):
        return "."
    shown = marks_shown(cells)
    if not shown and separator == ";" and not any("." in cell for cell in cells):
        return ","  # Spreadsheets use semicolons just where the comma marks decimals.
    return shown.pop() if len(shown) == 1 else None
