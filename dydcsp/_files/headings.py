"""Which column of a table is which: by the user's word, by its heading, or where there is no choice."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Literal, NamedTuple

from dydcsp._allocation.rules import PlacedError, quote, suggest
from dydcsp._files.numbers import looks_like_number
from dydcsp._files.rows import Row, is_value

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)")


class Column(NamedTuple):
    name: str
    kind: Literal["key", "name", "number", "degrees", "time", "text"]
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
    by_position: bool


@lru_cache(maxsize=4096)
def words_of(heading: str) -> str:
    return " ".join(filter(None, _WORD_BREAK.split(BRACKETS.sub(" ", heading)))).casefold()


def rank_of(column: Column, heading: str) -> int | None:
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
        if column.name not in chosen and (named := [h for h in free if rank_of(column, h) is not None]):
            free.remove(named[0])
    return len(headings[:500]) - len(free)


def fits(column: Column, cell: str) -> bool:
    test = {"number": looks_like_number, "time": is_value, "degrees": is_value}.get(column.kind)
    return test is None or test(cell)


class Matcher:
    """Raises `PlacedError` where there is a choice, with the `columns:` line that would settle it."""

    def __init__(self, columns: Sequence[Column], chosen: Mapping[str, str], header: Row, rows: list[Row]):
        self._columns, self._header, self._rows = columns, header, rows
        self._found, self._ties = dict[str, Match](), dict[str, list[int]]()
        for column in sorted(columns, key=lambda column: column.name not in chosen):
            places = [self._chosen(chosen[column.name])] if column.name in chosen else self._named(column)
            if len(places) > 1:
                self._ties[column.name] = places
            elif places:
                self._found[column.name] = Match(column, places[0], by_position=False)
        named = sum(each.name in (*self._found, *self._ties) for each in columns if each.required)
        self.merit = sum(column.name in chosen for column in columns), named

    def finish(self) -> dict[str, Match]:
        for name, places in self._ties.items():
            both = " and ".join(quote(self._header.cell(at)) for at in places[:2])
            raise self._refusal(f"the header is ambiguous: {both} could both be {name}")
        if missing := [each for each in self._columns if each.required and each.name not in self._found]:
            if len(ways := self._ways_to_place(missing)) != 1:
                cause = "the header names no column" if self._header.cells else "no header says which is"
                raise self._refusal(f"{cause} {', '.join(column.name for column in missing)}")
            for column, at in zip(missing, ways[0], strict=True):
                self._found[column.name] = Match(column, at, by_position=True)
        return {each.name: self._found[each.name] for each in self._columns if each.name in self._found}

    def _free(self, places: range) -> list[int]:
        return sorted(set(places) - {match.at for match in self._found.values()})

    def _holds(self, column: Column, at: int) -> bool:
        return any(row.cell(at) and fits(column, row.cell(at)) for row in self._rows)

    def _may_go(self, column: Column, at: int) -> bool:
        return not re.fullmatch(column.never, words_of(self._header.cell(at))) and self._holds(column, at)

    def _kinds(self, *places: int) -> int:
        """How many different rows these columns have."""
        return len({tuple(map(row.cell, places)) for row in self._rows})

    def _chosen(self, heading: str) -> int:
        headings = self._header.cells
        places = [at for at, each in enumerate(headings) if each == heading]
        if not places and re.fullmatch("[1-9][0-9]{0,3}", heading):
            return int(heading) - 1
        places = places or [at for at, each in enumerate(headings) if words_of(each) == words_of(heading)]
        if len(places) != 1:
            hint = (not places and suggest(heading, headings)) or "; a number, from 1, also names a column"
            raise PlacedError(f"columns: {len(places) or 'no'} columns are headed {quote(heading)}{hint}")
        return places[0]

    def _named(self, column: Column) -> list[int]:
        """The places whose headings suit it best. Of names that say the same thing, one."""
        words = {at: words_of(self._header.cell(at)) for at in self._free(range(len(self._header.cells)))}
        ranks = {
            at: rank
            for at in words
            if (rank := rank_of(column, self._header.cell(at))) is not None
            and ((column.required and words[at] == column.name) or self._holds(column, at))
        }
        if column.kind == "name" and len(ranks) > 1:  # A plain id that never repeats only counts the rows.
            ranks = {at: ranks[at] for at in ranks if words[at] != "id" or self._kinds(at) < len(self._rows)}
        best = [at for at in ranks if ranks[at] == min(ranks.values())]
        if column.kind == "key" and best[1:]:
            return [max(best, key=self._kinds)]
        plain = [at for at in ranks if words[at] in ("id", "name") and at < best[0]]
        for alike in (plain + best, best) if column.kind == "name" else ():
            if alike[1:] and set(map(self._kinds, alike)) == {self._kinds(*alike)}:
                return alike[:1]
        return best

    def _ways_to_place(self, missing: list[Column]) -> list[tuple[int, ...]]:
        """Every way to put these columns, in their order, under headings that say nothing against it."""
        header, required = self._header, [column for column in self._columns if column.required]
        if not header.cells:
            margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in self._rows[-100:])
            free = self._free(range(margin, margin + len(self._columns)))[: len(missing)]
            return [] if any(re.fullmatch(column.never, "") for column in missing) else [tuple(free)]
        free = self._free(range(len(header.cells)))[:20]
        allowed = [{at for at in free if self._may_go(column, at)} for column in missing]
        ways = [way for way in combinations(free, len(missing)) if all(map(set.__contains__, allowed, way))]
        taken = [match.at for match in self._found.values() if match.column.required]
        usual = tuple(map(required.index, missing))
        in_order = [way for way in ways if tuple(map(sorted([*way, *taken]).index, way)) == usual]
        if numbers := sum(column.kind == "number" for column in missing):
            # Two could be either way round, and only a table laid out as usual says which.
            return ways if ways[1:] else [way for way in in_order if numbers == 1 or way == usual]
        if usual in ways and (missing[0].kind == "key" or in_order == [usual]):
            return [usual]  # Whichever column is the key, the same things are read.
        # Out of their order, numbers could be anything, but text is a name.
        names = [index for index, column in enumerate(missing) if column.kind != "time"]
        first = self._rows[0]
        return [w for w in ways if w in in_order or not any(is_value(first.cell(w[at])) for at in names)]

    def _refusal(self, cause: str) -> PlacedError:
        line = {each.name: "?" for each in self._columns if each.required or each.name in self._ties}
        for name in line.keys() & self._found.keys():
            heading = self._header.cell(at := self._found[name].at) or str(at + 1)
            line[name] = heading if re.fullmatch(r"\w[-\w ]*", heading) else repr(heading)
        pairs = ", ".join(map(": ".join, line.items()))
        return PlacedError(f"{cause}; beside the file's name, complete this line: columns: {{{pairs}}}")
