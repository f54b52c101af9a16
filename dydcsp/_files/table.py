"""Tables of text as people save them: any separator, with or without a title and a header.

Only a title, a header and comments are passed over. Any other row that does not read is an error,
so that a typing slip never makes a row vanish.
"""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import dropwhile, islice

from dydcsp._allocation.rules import PlacedError, check_name, quote
from dydcsp._errors import InputError
from dydcsp._files.headings import Column, Match, Matcher, count_named, fits
from dydcsp._files.numbers import DecimalMark, is_ambiguous, looks_like_number, marks_shown, parse_number
from dydcsp._files.rows import (
    MAX_LINE_LENGTH,
    NO_VALUE,
    SHEET_ERROR,
    Row,
    find_shape,
    has_values,
    rows_of,
    split,
)
from dydcsp._files.text import FilePath, file_error, line_at, warn

MAX_ROWS = 1_000_000

Forms = Sequence[Sequence[Column]]

_PADDED_ID = re.compile(r"-?[0-9]+[.,][0-9]+([eE][-+][0-9]{1,2})?")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: FilePath
    headings: list[str]
    width: int
    found: dict[str, Match]
    lines: list[int]
    cells: dict[str, list[str]]
    """The text of each column that was found, by name."""
    mark: DecimalMark | None

    def error(self, row: int, cause: str) -> InputError:
        return file_error(self.path, self.lines[row], cause)

    def names(self, column: str, kind: str) -> list[str]:
        """Where a tool wrote whole ids as 1.0 and 2.0 they lose the fraction; 1.0 beside 1.1 keeps it."""
        cells = self.cells[column]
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
            if (other := spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
                lookalikes.append((cell, other))
        for cell, other in lookalikes[:1]:
            cause = (
                f"{quote(cell)} and {quote(other)} are read as two {kind}s; if they are one, spell them alike"
            )
            warn(self.path, self.lines[cells.index(cell)], cause)
        return [names[cell] for cell in cells]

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
        return [self.number(column, row) for row in range(len(self.lines))]


def read_table(
    path: FilePath,
    text: str,
    forms: Forms,
    chosen: Mapping[str, str],
    decimal: DecimalMark | None,
    max_rows: int,
) -> Table:
    """Read the columns of whichever form the header names best. `chosen` gives the headings of some."""
    if long := re.search(rf"^.{{{MAX_LINE_LENGTH + 1}}}", text, re.MULTILINE):
        cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
        raise file_error(path, line_at(text, long.start()), cause)
    columns = list({column.name: column for form in forms for column in form}.values())
    wanted = [column.name for column in forms[0] if column.required]
    separator, header = find_shape(text, lambda cells: count_named(columns, chosen, cells), len(wanted))
    top, headings = header[:2] if header else (0, [])
    everything = list(islice(rows_of(text, separator), 2 * max_rows + 1000))
    rows = [row for row in everything if row.line > top and not row.is_comment and row.cells != headings]
    if len(rows) > max_rows or len(everything) == 2 * max_rows + 1000:
        line = rows[max_rows].line if rows[max_rows:] else None
        raise file_error(path, line, f"there are more rows than the limit of {max_rows:,}")
    if header and rows and _are_units(rows[0].cells, columns):
        units = [cell.strip("()[]-=:") for cell in rows.pop(0).cells]
        if len(units) == len(headings):
            headings = [f"{a} ({b})" if b else a for a, b in zip(headings, units, strict=True)]
    if rows and _TOTAL.fullmatch(rows[-1].cells[0]):
        warn(path, rows.pop().line, "passed over as a row of totals")
    if not rows:
        raise file_error(path, None, f"found no rows of {', '.join(wanted)}")
    found = match_columns(path, Row(top, headings), rows, forms, chosen)
    required = [(at, column) for column, at, _, _ in found.values() if column.required]

    def fitting(row: Row) -> list[bool]:
        return [
            fits(each, "".join(row.cells[at : at + 1]))
            for at, each in required
            if each.kind in ("number", "time")
        ]

    width = len(headings or rows[-1].cells)
    for row in everything:
        if (row.is_comment or row.line < top) and len(row.cells) == width and all(fitting(row)):
            if not row.is_comment:
                cause = "this row of data stands above the header; if it is a title, start it with #"
                raise file_error(path, row.line, cause)
            warn(
                path,
                row.line,
                "passed over as a comment; if it is a row of data, put its first cell in quotes",
            )
            break

    def is_title(row: Row) -> bool:
        partly_data = any(fitting(row)) or any(map(NO_VALUE.fullmatch, row.cells))
        return not has_values(row.cells) and not (len(row.cells) >= width and partly_data)

    rows = rows if header else list(dropwhile(is_title, rows)) or rows
    needed = max(at for at, _ in required) + 1
    for row in rows:
        if len(row.cells) < needed or (row is rows[0] and not header and not all(fitting(row))):
            names = ", ".join(each.name for _, each in required)
            cause = f"expected {names}, not {quote(separator.join(row.cells))}"
            advice = "; if this is a title, start it with #" if row is rows[0] and not header else ""
            raise file_error(path, row.line, cause + advice)
    _check_cells_stay_put(path, separator, headings, rows)
    return table_of(path, headings, rows, found, decimal, separator)


def match_columns(
    path: FilePath, header: Row, rows: list[Row], forms: Forms, chosen: Mapping[str, str]
) -> dict[str, Match]:
    try:
        matchers = (Matcher(form, chosen, header.cells, rows) for form in forms)
        return max(matchers, key=lambda each: each.merit).finish()
    except PlacedError as error:
        raise file_error(path, header.line or None, str(error)) from None


def table_of(
    path: FilePath,
    headings: list[str],
    rows: list[Row],
    found: dict[str, Match],
    decimal: DecimalMark | None,
    separator: str = "",
) -> Table:
    cells = {
        name: [row.cells[at] if at < len(row.cells) else "" for row in rows]
        for name, (_, at, _, _) in found.items()
    }
    numeric = [
        cell
        for name, match in found.items()
        if match.column.kind in ("number", "time")
        for cell in cells[name]
    ]
    return Table(
        path,
        headings,
        len(rows[0].cells),
        found,
        [row.line for row in rows],
        cells,
        decimal or _mark(numeric, separator),
    )


def _are_units(cells: list[str], columns: Sequence[Column]) -> bool:
    units = {"", "utc", *(unit for column in columns for unit in column.units)}
    return all(cell.strip("()[]-=:").casefold() in units for cell in cells)


def _check_cells_stay_put(path: FilePath, separator: str, headings: list[str], rows: list[Row]) -> None:
    """Refuse rows whose cells may have slid out of their columns, or into a quote that was left open."""
    width, source = (
        (len(headings), "the header") if headings else (len(rows[0].cells), f"line {rows[0].line}")
    )
    all_longer = all(len(row.cells) == width + 1 and looks_like_number(row.cells[0]) for row in rows)
    for row in rows:
        if "\n" in "".join(row.cells) and any(
            has_values(split(line, separator)) for cell in row.cells for line in cell.split("\n")[1:]
        ):
            raise file_error(path, row.line, "a quote is not closed, and takes in the rows below it")
        slid = len(row.cells) > width if headings else len(row.cells) != width and separator in ", "
        if slid and (
            all(map(looks_like_number, row.cells[width - 1 :][:2])) or (all_longer and row.cells[0] == "1")
        ):
            advice = {
                ",": "if commas mark decimals, separate the columns with semicolons",
                " ": "if a name holds a space, put it in double quotes",
            }.get(separator, "give every column a heading")
            cause = f"this row is ambiguous: it has {len(row.cells)} cells and {source} has {width}"
            raise file_error(path, row.line, f"{cause}; {advice}")


def _mark(cells: list[str], separator: str) -> DecimalMark | None:
    if not re.search(r",|\.\d{3}\.", " ".join(cells)):
        return "."
    shown = marks_shown(cells)
    if not shown and separator == ";" and not any("." in cell for cell in cells):
        return ","  # Spreadsheets use semicolons just where the comma marks decimals.
    return shown.pop() if len(shown) == 1 else None
