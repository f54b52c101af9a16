"""Tables of text as people save them: any separator, with or without a title and a header."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from dydcsp._allocation.rules import PlacedError, check_name, quote
from dydcsp._errors import InputError
from dydcsp._files.layout import NO_VALUE, Column, find_layout
from dydcsp._files.numbers import DecimalMark, is_ambiguous, looks_like_number, marks_shown, parse_number
from dydcsp._files.text import FilePath, file_error, line_at, read_text, warn

MAX_ROWS = 1_000_000
MAX_LINE_LENGTH = 10_000

_PADDED_ID = re.compile(r"-?[0-9]+[.,][0-9]+([eE][-+][0-9]{1,2})?")


@dataclass(frozen=True)
class Table:
    path: FilePath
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
            if padded and NO_VALUE.fullmatch(cell):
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

    def times(self, column: str) -> list[float]:
        """Numbers as they are, or ISO 8601 timestamps as seconds from the earliest."""
        cells = self.cells[column]
        if looks_like_number(cells[0]):
            return self.numbers(column)
        moments: list[datetime] = []
        for row, cell in enumerate(cells):
            try:
                moments.append(datetime.fromisoformat(cell.upper().replace(" UTC", "Z").replace("/", "-")))
            except ValueError:
                cause = f"{quote(cell)} is no ISO 8601 timestamp such as 2025-03-01T12:00:05.5"
                advice = "other dates are ambiguous, so write all times that way or all as numbers"
                raise self.error(row, f"{column}: {cause}; {advice}") from None
            if (moments[row].tzinfo is None) != (moments[0].tzinfo is None):
                raise self.error(row, f"{column}: times with and without a time zone are ambiguous together")
        start = min(moments)
        return [(moment - start).total_seconds() for moment in moments]


def read_table(
    path: FilePath,
    columns: Sequence[Column],
    *,
    max_rows: int = MAX_ROWS,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Table:
    text = read_text(path, encoding)
    if long := re.search(rf"^.{{{MAX_LINE_LENGTH + 1}}}", text, re.MULTILINE):
        cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
        raise file_error(path, line_at(text, long.start()), cause)
    if text.count("\n") > 2 * max_rows + 1000:
        raise file_error(path, None, f"there are more rows than the limit of {max_rows:,}")
    layout = find_layout(path, text, columns)
    lines: list[int] = []
    cells: dict[str, list[str]] = {column.name: [] for column in layout.positions}
    for row in layout.data():
        if len(lines) == max_rows:
            raise file_error(path, row.line, f"there are more rows than the limit of {max_rows:,}")
        lines.append(row.line)
        for column, position in layout.positions.items():
            cells[column.name].append(row.cells[position] if position < len(row.cells) else "")
    numeric = [cell for column in layout.positions if column.kind != "name" for cell in cells[column.name]]
    return Table(path, lines, cells, decimal or _decimal_mark(numeric, layout.separator))


def _decimal_mark(cells: list[str], separator: str) -> DecimalMark | None:
    if "," not in "".join(cells):
        return "."
    shown = marks_shown(cells)
    if not shown and separator == ";" and not any("." in cell for cell in cells):
        return ","  # Spreadsheets use semicolons just where the comma marks decimals.
    return shown.pop() if len(shown) == 1 else None
