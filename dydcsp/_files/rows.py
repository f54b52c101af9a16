"""The rows of a table of text, and which of them is its header."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from dydcsp._files.numbers import looks_like_number

MAX_LINE_LENGTH = 10_000
NO_VALUE = re.compile(r"nan|n/?a|null|none|-?inf|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
SHEET_ERROR = re.compile(r"#[a-z/0]+[!?]|#n/a", re.IGNORECASE)

_SEPARATORS = "\t;,| "  # In order of preference, where two read a file equally well.
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_MOMENT = re.compile(_DATE + r"|\d{8}T\d|.{0,20}\d:\d\d")
_DEGREES = re.compile(r"[-NSEW]? ?[\d.,]+(°|º| deg )|[NSEW] ?\d+[.,]\d+$|\d+[., ][\d., ]+[NSEW]$")
_SPACED_CELL = re.compile(rf'"((?:[^"]|"")*+)"(?!\S)|({_DATE} \d\d?:\S+|\S+(?: [(\[]\w+[)\]](?!\S))?)')
_MAY_JOIN_WORDS = re.compile(r'["(\[:]')

Namer = Callable[[list[str]], int]
"""How many of the wanted columns these headings name."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


def is_value(cell: str) -> bool:
    """Whether it is a number, a time or an angle."""
    return looks_like_number(cell) or bool(_MOMENT.match(cell) or _DEGREES.match(cell))


def has_values(cells: list[str]) -> bool:
    return sum(map(is_value, cells)) >= 2


def split(record: str, separator: str) -> list[str]:
    if separator == " ":
        if not _MAY_JOIN_WORDS.search(record):
            return record.split()
        cells = [quoted.replace('""', '"') or bare for quoted, bare in _SPACED_CELL.findall(record)]
    elif '"' in record:
        cells = next(csv.reader([record], delimiter=separator, skipinitialspace=True))
    else:
        cells = record.split(separator)
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """A row ends with its line, unless a quoted cell goes on below."""
    cell = rf' *+(?:"(?:[^"]|""){{0,{MAX_LINE_LENGTH}}}+")?[^{separator}\n]*+'
    records = ".+" if separator == " " else rf'^(?:#.*|[^"\n]++$|{cell}(?:[{separator}]{cell})*+)'
    line, offset = 1, 0
    for record in re.finditer(records, text, re.MULTILINE):
        line, offset = line + text.count("\n", offset, record.start()), record.start()
        if cells := split(record[0], separator):
            marked = cells[0].startswith("#") and not SHEET_ERROR.fullmatch(cells[0])
            yield Row(line, cells, marked and not (record[0].lstrip()[0] == '"' and has_values(cells)))


def find_shape(text: str, count_named: Namer, needed: int) -> tuple[str, Row | None]:
    """The separator under which the top of the file reads best, and the header if there is one."""
    shapes = []
    for separator in _SEPARATORS:
        sample = list(islice(rows_of(text, separator), 100))
        data = [row for row in sample if not row.is_comment and has_values(row.cells)]
        # A title may hold numbers too, so the first two such rows do not end the search for a header.
        width = max((len(row.cells) for row in data[2:] or data[-1:]), default=0)
        top = [row for row in sample if row not in data[:2] and (not data[2:] or row < data[2])]
        if separator == " ":
            top = [row._replace(cells=_rejoined(row.cells[:500], width, count_named)) for row in top]
        scored = [(count_named(row.cells), len(row.cells) == width, row) for row in top]
        headers = [
            each for each in scored if each[0] >= _must_name(each[2], each[1], data, needed, separator)
        ]
        named, _, header = max(headers, key=lambda each: each[:2], default=(0, False, None))
        odd = data[1:] and len(data[0].cells) not in (len(row.cells) for row in data[1:])  # A title, perhaps.
        below = [row for row in data[bool(odd) :] if not header or row > header]
        # Where no separator finds data, the one that finds the most cells gives the best message.
        cells = len(sample[-1].cells) if sample and not below else 0
        shapes.append(((bool(below), len(below) + named, cells), separator, header))
    return max(shapes, key=lambda shape: shape[0])[1:]


def _must_name(row: Row, fits: bool, data: list[Row], needed: int, separator: str) -> int:
    """Prose can name a column by chance, so a row must name more the less it looks like a header."""
    if not fits or "and" in row.cells or any(map(is_value, row.cells)):
        return needed if row.is_comment else 2
    # Headings in an unknown language name none, but neither does a first row with a slip in it.
    slip = any(NO_VALUE.fullmatch(cell) or re.match(r"\W*\d", cell) for cell in row.cells)
    return 2 if row.is_comment else int(slip or separator == " " or row > data[0])


def _rejoined(cells: list[str], width: int, count_named: Namer) -> list[str]:
    """Undo the splitting of "# sensor id" where spaces also separate the columns."""
    if cells[0] == "#" and len(cells) > max(width, 1):
        del cells[0]
    for at in range(len(cells)):
        joined = re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", "".join(cells[at : at + 2]).lower())
        if width < len(cells) > at + 1 and count_named([joined]):
            cells[at : at + 2] = [" ".join(cells[at : at + 2])]
    return cells
