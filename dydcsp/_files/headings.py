"""Which column of a table is which: by the user's word, by its heading, or where there is no choice."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations, islice
from typing import Literal, NamedTuple

from dydcsp._allocation.rules import PlacedError, quote, suggest
from dydcsp._files.numbers import looks_like_number
from dydcsp._files.rows import Row, is_value

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)")


class Column(NamedTuple):
    name: str
    kind: Literal["key", "name", "number", "time", "text"]
    """A key is a name that no two rows share."""
    headings: tuple[str, ...]
    """Patterns, the best first, for a heading's words in lower case, with a space or nothing between them."""
    units: Mapping[str, float] = {}
    required: bool = True
    never: str = "(?!)"
    """A pattern for the headings under which it is not taken by position."""


class Match(NamedTuple):
    column: Column
    at: int
    unit: str
    by_position: bool


@lru_cache(maxsize=4096)
def words_of(heading: str) -> str:
    return " ".join(filter(None, _WORD_BREAK.split(_BRACKETS.sub(" ", heading)))).casefold()


def unit_of(column: Column, heading: str) -> str:
    """What stands in its brackets, or else the last of several words if that is a unit."""
    if bracketed := _BRACKETS.findall(heading):
        return str(bracketed[-1].strip().casefold().removeprefix("in "))
    *others, last = words_of(heading).split(" ")
    endings = ["/".join([*others[-1:], last]), last] if others or len(last) > 2 else []
    if _rank(column, heading) != _rank(column._replace(units={}), heading):
        endings += [last[at:] for at in range(len(last))]  # It is joined on, as in "xkm".
    return next((ending for ending in endings if ending in column.units), "")


def _rank(column: Column, heading: str) -> int | None:
    words, units = words_of(heading), "|".join(unit for unit in column.units if unit != "h")
    for rank, pattern in enumerate(column.headings):
        joined = pattern if pattern == column.name else f"(?:{pattern})(in)?({units})?"
        if re.fullmatch(pattern, words) or re.fullmatch(joined, words.replace(" ", "")):
            return rank
    return None


def count_named(columns: Sequence[Column], chosen: Mapping[str, str], headings: list[str]) -> int:
    """How many columns these headings could name, each under a heading of its own."""
    free = [heading for heading in headings[:500] if heading not in chosen.values()]
    for column in columns:
        if column.name not in chosen and (named := [h for h in free if _rank(column, h) is not None]):
            free.remove(named[0])
    return len(headings[:500]) - len(free)


def fits(column: Column, cell: str) -> bool:
    return looks_like_number(cell) if column.kind == "number" else column.kind != "time" or is_value(cell)


class Matcher:
    """Raises `PlacedError` where there is a choice, with the `columns:` line that would settle it."""

    def __init__(
        self, columns: Sequence[Column], chosen: Mapping[str, str], header: list[str], rows: list[Row]
    ) -> None:
        self.columns, self.found = columns, dict[str, Match]()
        self._header, self._rows, self._ties = header, rows, dict[str, list[int]]()
        for column in sorted(columns, key=lambda column: column.name not in chosen):
            places = [self._chosen(chosen[column.name])] if column.name in chosen else self._named(column)
            if len(places) > 1:
                self._ties[column.name] = places
            elif places:
                self._take(column, places[0])
        named = sum(each.name in (*self.found, *self._ties) for each in columns if each.required)
        self.merit = sum(column.name in chosen for column in columns), named

    def finish(self) -> dict[str, Match]:
        for name, places in self._ties.items():
            both = " and ".join(quote(self._header[at]) for at in places[:2])
            raise self._refusal(f"the header is ambiguous: {both} could both be {name}")
        if missing := [each for each in self.columns if each.required and each.name not in self.found]:
            ways = self._ways_to_place(missing)
            if len(ways) != 1:
                cause = "the header names no column" if self._header else "no header says which column is"
                raise self._refusal(f"{cause} {', '.join(column.name for column in missing)}")
            for column, at in zip(missing, ways[0], strict=True):
                self._take(column, at, by_position=True)
        return {each.name: self.found[each.name] for each in self.columns if each.name in self.found}

    def _take(self, column: Column, at: int, by_position: bool = False) -> None:
        self.found[column.name] = Match(
            column, at, unit_of(column, "".join(self._header[at:][:1])), by_position
        )

    def _cells(self, at: int, most: int | None = None) -> list[str]:
        return [row.cells[at] if at < len(row.cells) else "" for row in islice(self._rows, most)]

    def _free(self, width: int) -> list[int]:
        return sorted(set(range(width)) - {match.at for match in self.found.values()})

    def _chosen(self, heading: str) -> int:
        places = [at for at, each in enumerate(self._header) if each == heading]
        places = places or [at for at, each in enumerate(self._header) if words_of(each) == words_of(heading)]
        if not places and re.fullmatch("[1-9][0-9]{0,3}", heading):
            return int(heading) - 1
        if len(places) != 1:
            hint = suggest(heading, self._header) if not places else ""
            cause = f"columns: {len(places) or 'no'} columns are headed {quote(heading)}"
            raise PlacedError(cause + (hint or "; a number, from 1, also names a column"))
        return places[0]

    def _named(self, column: Column) -> list[int]:
        """The places whose headings suit it best. Of names that say the same thing, one."""
        ranks = {}
        for at in self._free(len(self._header)):
            if (rank := _rank(column, self._header[at])) is not None:
                sure = column.required and words_of(self._header[at]) == column.name
                if sure or any(cell and fits(column, cell) for cell in self._cells(at)):
                    ranks[at] = rank
        best = [at for at in ranks if ranks[at] == min(ranks.values())]
        if column.kind == "key" and best[1:]:
            return [max(best, key=lambda at: len(set(self._cells(at))))]
        if column.kind == "name" and len(ranks) > 1:
            plain = [at for at in ranks if words_of(self._header[at]) in ("id", "name") and at < best[0]]
            for places in filter(lambda places: places[1:], (plain + best, best)):
                cells = list(map(self._cells, places))
                if all(len(set(each)) == len(set(zip(*cells, strict=True))) for each in cells):
                    return places[:1]
        return best

    def _ways_to_place(self, missing: list[Column]) -> list[tuple[int, ...]]:
        """Every way to put these columns, in their order, under headings that say nothing against it."""
        width = len(self._header) or max(len(row.cells) for row in self._rows[-100:]) + len(missing)
        headings = [words_of(heading) for heading in self._header] or [""] * width
        free = self._free(width)
        if not self._header:
            margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in self._rows[-100:])
            free = [at for at in free if at >= margin][: len(missing)]
        places = [
            {
                at
                for at in free
                if not self._header or any(cell and fits(each, cell) for cell in self._cells(at, 20))
            }
            - {at for at in free if re.fullmatch(each.never, headings[at])}
            for each in missing
        ]
        usual, unusual = [], []
        for way in combinations(sorted(set().union(*places))[:20], len(missing)):
            if all(map(set.__contains__, places, way)):
                placed = iter(way)
                order = [
                    next(placed) if c in missing else self.found[c.name].at
                    for c in self.columns
                    if c.required
                ]
                names = [at for each, at in zip(missing, way, strict=True) if each.kind in ("key", "name")]
                if all(order.index(at) == sorted(order).index(at) for at in way) or not self._header:
                    usual.append(way)
                elif not any(looks_like_number(cell) for at in names for cell in self._cells(at, 20)):
                    unusual.append(way)
        # Whichever column names the rows, the same things are read.
        return (usual or unusual)[: 1 if [column.kind for column in missing] == ["key"] else None]

    def _refusal(self, cause: str) -> PlacedError:
        known = {
            name: "".join(self._header[at:][:1]) or str(at + 1) for name, (_, at, _, _) in self.found.items()
        }
        names = [each.name for each in self.columns if each.required or each.name in self._ties]
        cells = (known.get(name, "?") for name in names)
        pairs = (
            f"{name}: {c if re.fullmatch(r'[?]|[-_ 0-9A-Za-z]+', c) else repr(c)}"
            for name, c in zip(names, cells, strict=True)
        )
        return PlacedError(
            f"{cause}; beside the file's name, complete this line: columns: {{{', '.join(pairs)}}}"
        )
