"""Finding the separator, the header and the columns of a table.

Only a title, a header and comments are passed over. Any other row that does not read is an error,
so that a typing slip never makes a row vanish.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal, NamedTuple

from dydcsp._allocation.rules import quote
from dydcsp._files.numbers import looks_like_number
from dydcsp._files.text import FilePath, file_error, line_at, warn

_SAMPLE_ROWS = 100
_MOST_HEADINGS = 500
_SEPARATORS = ("\t", ";", ",", "|", " ")  # In order of preference, where two read a file equally well.
_LINE = re.compile(r"^[^\S\n]*+\S.*", re.MULTILINE)
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_MOMENT = re.compile(_DATE + r"|\d{8}T\d|.{0,20}\d:\d\d")
_SPACED_CELL = re.compile(rf'"((?:[^"]|"")*+)"(?!\S)|({_DATE} \d\d?:\S+|\S+(?: [(\[]\w+[)\]](?!\S))?)')
_MAY_JOIN_WORDS = re.compile(r'["(\[:]')
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]")
_UNIT_CELL = re.compile(r"[(\[]?([-=:]*|[cmk]?m|m?s|sec|ft|px|deg|°|met(er|re)s|seconds)[)\]]?")
NO_VALUE = re.compile(r"nan|n/?a|#[a-z/0]+[!?]|#n/a|null|none|-?inf", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_UNCLOSED_QUOTE = re.compile(r'^(?!#)(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+(?<![^\s,;|])"[^"\n]*+$', re.MULTILINE)
_DEGREES = re.compile(r"(gps)?(lat|latitude|lon|long|lng|longitude)(deg)?")


class Column(NamedTuple):
    """A column to look for. Required ones that no header names are taken in order."""

    name: str
    kind: Literal["name", "number", "time"]
    headings: str
    """A pattern for its heading, in lower case with only the letters and digits."""
    required: bool = True


class Row(NamedTuple):
    line: int
    cells: list[str]


def find_layout(path: FilePath, text: str, columns: Sequence[Column]) -> "Layout":
    layouts = [Layout(path, text, separator, columns) for separator in _SEPARATORS]
    return max(layouts, key=lambda layout: layout.score)


class Layout:
    """How the top of a file reads with one separator."""

    def __init__(self, path: FilePath, text: str, separator: str, columns: Sequence[Column]) -> None:
        self.separator = separator
        self._path, self._text, self._columns = path, text, columns
        self._required = [column for column in columns if column.required]
        self._wanted = ", ".join(column.name for column in self._required)
        sample = list(islice(self._rows(), _SAMPLE_ROWS))
        numeric = [row for row in sample if self._is_numeric(row)]
        # A title may hold numbers too, so the first two such rows do not end the search for a header.
        self._width = max((len(row.cells) for row in numeric[2:] or numeric[-1:]), default=0)
        self._header = self._find_header([row for row in sample if not numeric[2:] or row < numeric[2]])
        top = self._header.line if self._header else 0
        body = [row for row in sample if row.line > top and not _is_comment(row)]
        self.positions = self._find_positions(body)
        self._data = [row for row in body if self._is_data(row)]
        self._preamble = [row for row in body if not self._data or row.line < self._data[0].line]
        named = len(self._named(self._header.cells)) if self._header else 0
        # Where no separator finds data, the one that finds the most cells gives the best message.
        self.score = (len(self._data), named, 0 if self._data else self._width)

    def data(self) -> Iterator[Row]:
        """The rows below the title and the header."""
        if unclosed := _UNCLOSED_QUOTE.search(self._text) if '"' in self._text else None:
            cause = "a quote is not closed on its line, and a cell may not hold a line break"
            raise file_error(self._path, line_at(self._text, unclosed.start()), cause)
        self._check_header()
        self._check_preamble()
        first = self._data[0]
        needed = max(self.positions[column] for column in self._required) + 1
        header = self._header.cells if self._header else None
        last_line = line_at(self._text, len(self._text.rstrip()))
        for row in self._rows():
            if row.line < first.line or _is_comment(row) or row.cells == header:
                continue
            if row.line == last_line and _TOTAL.fullmatch(row.cells[0]):
                warn(self._path, row.line, "passed over as a row of totals")
                continue
            if len(row.cells) < needed:
                cause = (
                    f"expected {self._wanted}, but this row is only {quote(self.separator.join(row.cells))}"
                )
                raise file_error(self._path, row.line, cause)
            if len(row.cells) != len(first.cells) or row.line == first.line:
                self._check_width(row)
            yield row

    def _rows(self) -> Iterator[Row]:
        line, offset = 1, 0
        for found in _LINE.finditer(self._text):
            line, offset = line + self._text.count("\n", offset, found.start()), found.start()
            if cells := _split(found[0], self.separator):
                yield Row(line, cells)

    def _is_numeric(self, row: Row) -> bool:
        return not _is_comment(row) and sum(map(looks_like_number, row.cells)) >= 2

    def _fitting(self, row: Row) -> Iterator[bool]:
        """For each required number or time, whether the row has one in its place."""
        for column in self._required:
            cell = _cell(row, self.positions[column])
            if column.kind != "name":
                yield looks_like_number(cell) or (column.kind == "time" and bool(_MOMENT.match(cell)))

    def _misfit(self, row: Row) -> str:
        """The first of its numbers and times that is none, in words."""
        columns = (column for column in self._required if column.kind != "name")
        wrong = (column for column, fits in zip(columns, self._fitting(row), strict=True) if not fits)
        return next((f": its {column.name} is no {column.kind}" for column in wrong), "")

    def _is_data(self, row: Row) -> bool:
        return all(self._fitting(row))

    def _named(self, cells: list[str]) -> dict[Column, list[int]]:
        """For each column that these headings name, where. Its own name outranks its synonyms."""
        headings = list(map(_heading, cells))
        named = {}
        for column in self._columns:
            exact = [at for at, heading in enumerate(headings) if heading == column.name]
            alike = [at for at, heading in enumerate(headings) if re.fullmatch(column.headings, heading)]
            if exact or alike:
                named[column] = exact or alike
        return named

    def _find_header(self, rows: list[Row]) -> Row | None:
        """The row that names the most columns, with the shape of the data if there is a choice."""
        candidates = []
        for row in rows:
            if self._is_numeric(row) or len(row.cells) > _MOST_HEADINGS:
                continue
            cells = self._rejoin_headings(row.cells) if self.separator == " " else row.cells
            count, fits = len(self._named(cells)), len(cells) == self._width
            # Prose can name a column by chance, so a row must name more the less it looks like a header.
            needed = 1 if fits and not any(map(looks_like_number, cells)) else 2
            if count >= (len(self._required) if _is_comment(row) else needed):
                candidates.append(((count, fits), Row(row.line, cells)))
        return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None

    def _rejoin_headings(self, words: list[str]) -> list[str]:
        """Undo the splitting of "# sensor id" where spaces also separate the columns."""
        cells = list(words)
        for at in range(len(words)):
            if self._width < len(cells) > at + 1 and self._named([cells[at] + cells[at + 1]]):
                cells[at : at + 2] = [f"{cells[at]} {cells[at + 1]}"]
        return cells[1:] if cells[0] == "#" and len(cells) > self._width else cells

    def _find_positions(self, body: list[Row]) -> dict[Column, int]:
        headings = self._header.cells if self._header else []
        positions = {column: places[0] for column, places in self._named(headings).items()}
        numeric = [row for row in body if self._is_numeric(row)]
        margin = min((next(at for at, cell in enumerate(row.cells) if cell) for row in numeric), default=0)
        free = (at for at in range(margin, margin + 2 * len(self._columns)) if at not in positions.values())
        for column in self._required:
            if column not in positions:
                positions[column] = next(free)
        return positions

    def _check_header(self) -> None:
        named = self._named(self._header.cells) if self._header else {}
        unnamed = [column for column in self._required if column not in named]
        for row in filter(None, [self._header, *self._preamble[-1:]]):
            in_degrees = any(_DEGREES.fullmatch(_heading(cell)) for cell in row.cells)
            if in_degrees and any(column.kind == "number" for column in unnamed):
                cause = "latitude and longitude are angles; project them to x and y in the unit of the range"
                raise file_error(self._path, row.line, cause)
        if self._header is None:
            return
        line, cells = self._header
        for column, places in named.items():
            if len(places) > 1 and column.kind != "name":
                both = " and ".join(quote(cells[at]) for at in places[:2])
                raise file_error(
                    self._path, line, f"the header is ambiguous: {both} could both be {column.name}"
                )
        for column in unnamed:
            if not self._is_evident(column, cells):
                cause = f"the header names no column {column.name}; the columns needed are {self._wanted}"
                raise file_error(self._path, line, cause)
        if self.separator == " " and self._data and len(cells) > self._width:
            usual = all(self.positions[column] == at for at, column in enumerate(self._required))
            if not usual:
                cause = f"the header is ambiguous: it has {len(cells)} words for {self._width} columns"
                raise file_error(self._path, line, f"{cause}; separate the columns with commas or tabs")

    def _is_evident(self, column: Column, headings: list[str]) -> bool:
        """Whether a column under an unknown heading is in its usual place, or else could be no other."""
        at = self.positions[column]
        if at >= len(headings) or at == self._required.index(column):
            return at < len(headings)
        if column.kind == "name":
            return not any(looks_like_number(_cell(row, at)) for row in self._data)
        return column.kind == "time" and len(headings) == len(self._required)

    def _check_preamble(self) -> None:
        for row in self._preamble:
            below_header = self._header is not None and not all(map(_UNIT_CELL.fullmatch, row.cells))
            full = len(row.cells) >= len(self._data[0].cells) if self._data else True
            partly_data = any(self._fitting(row)) or any(map(NO_VALUE.fullmatch, row.cells))
            if below_header or self._is_numeric(row) or (full and partly_data):
                cause = f"expected {self._wanted}, not {quote(self.separator.join(row.cells))}"
                advice = "" if self._header or not self._data else "; if this is a title, start it with #"
                raise file_error(self._path, row.line, cause + self._misfit(row) + advice)
        if not self._data:
            raise file_error(self._path, None, f"found no rows of {self._wanted}")
        if self._header:
            for row in self._rows():
                if row.line >= self._header.line:
                    break
                if not _is_comment(row) and len(row.cells) == self._width and self._is_data(row):
                    cause = "this row of data stands above the header; if it is a title, start it with #"
                    raise file_error(self._path, row.line, cause)

    def _check_width(self, row: Row) -> None:
        """Refuse a row whose cells may have slid out of their columns."""
        if self._header:
            expected, source = len(self._header.cells), "the header"
            slid = len(row.cells) > expected
        else:
            expected, source = len(self._data[0].cells), f"line {self._data[0].line}"
            slid = len(row.cells) != expected
        if (
            slid
            and self.separator in (",", " ")
            and all(map(looks_like_number, row.cells[expected - 1 :][:2]))
        ):
            advice = {
                ",": "if commas mark decimals, separate the columns with semicolons",
                " ": "if a name holds a space, put it in double quotes",
            }[self.separator]
            cause = f"this row is ambiguous: it has {len(row.cells)} cells and {source} has {expected}"
            raise file_error(self._path, row.line, f"{cause}; {advice}")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        if not _MAY_JOIN_WORDS.search(line):
            return line.split()
        cells = [quoted.replace('""', '"') or bare for quoted, bare in _SPACED_CELL.findall(line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", cell).casefold())


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#")
