"""Latitudes and longitudes as surveys and receivers write them: with a hemisphere, minutes or seconds."""

import re

from dydcsp._allocation.rules import quote
from dydcsp._files.headings import words_of
from dydcsp._files.numbers import looks_like_number
from dydcsp._files.table import Table

_SIDES = {"lat": ("north", "south"), "lon": ("east", "west")}
_NUMBER = r"(\d{1,3}(?:\.\d+)?)"
_WRITTEN = re.compile(
    rf"([-+nsew]?) ?{_NUMBER}(?:(?:[°º:] ?| deg | ){_NUMBER}(?:(?:['\u2032\u2019:] ?| ){_NUMBER})?)?"
    r"[°º'\u2032\u2019\"\u2033\u201d]{0,2} ?([nsew]?)"
)
_SIDE_HEADINGS = {
    "lat": re.compile(r"n ?s( .*)?|(gps ?)?lat.*|hemi.*"),
    "lon": re.compile(r"e ?w( .*)?|(gps ?)?(lon|lng).*|hemi.*"),
}


def side_column(table: Table, name: str) -> int | None:
    """The column that gives the hemisphere of "lat" or "lon", if one does."""
    sides = {"", *_SIDES[name], *(side[0] for side in _SIDES[name])}
    beside = table.found[name].at + 1
    headings = dict(enumerate(map(words_of, table.header.cells)))
    places = [at for at in headings if _SIDE_HEADINGS[name].fullmatch(headings[at])]
    for at in places if headings.get(beside) else [*places, beside]:
        if all(row.cell(at).casefold() in sides for row in table.rows) and any(
            r.cell(at) for r in table.rows
        ):
            return at
    return None


def degrees_in(table: Table, name: str) -> list[float]:
    """North and east are positive. A cell, a column of its own or the heading may give the hemisphere."""
    cells, (positive, negative) = table.cells[name], _SIDES[name]
    if all(map(looks_like_number, cells)):
        numbers = table.numbers(name)
    else:
        numbers = [_parse(table, name, row) for row in range(len(cells))]
    minutes = [each for each in table.header.cells if re.fullmatch(rf"{name}\w* min\w*", words_of(each))]
    if minutes and all(number.is_integer() for number in numbers):
        cause = f"{quote(minutes[0])} holds the minutes of {name}; join them in one cell, such as 50°46.2'"
        raise table.error(0, cause)
    if (at := side_column(table, name)) is not None:
        sides = (row.cell(at)[:1].casefold() for row in table.rows)
        return [-abs(n) if side == negative[0] else n for n, side in zip(numbers, sides, strict=True)]
    words = set(words_of(re.sub(r"[()\[\]º]", " ", table.header.cell(table.found[name].at))).split())
    if words & {negative, negative[0]} and not words & {positive, positive[0]} and max(numbers) > 0:
        return [-number for number in numbers]
    return numbers


def _parse(table: Table, name: str, row: int) -> float:
    cell = table.cells[name][row]
    if looks_like_number(cell) or not (parts := _WRITTEN.fullmatch(cell.casefold().replace(",", "."))):
        return table.number(name, row)
    before, *written, after = parts.groups("")
    whole, minutes, seconds = (float(part or 0) for part in written)
    positive, negative = (side[0] for side in _SIDES[name])
    side = before + after
    if side not in ("", "+", "-", positive, negative, f"-{negative}") or max(minutes, seconds) > 60:
        raise table.error(row, f"{name}: {quote(cell)} is no {'latitude' if name == 'lat' else 'longitude'}")
    return (whole + minutes / 60 + seconds / 3600) * (1 if side in ("", "+", positive) else -1)
