"""A run cut into compressed chapters, each of which can be drawn without the others.

A chapter is JSON: its `values`, each once, and for each table a list of `[key, rows]`. A row is two numbers:
the ticks since the key's last row, and the index of its value from then on. In the table of `positions` it is
three: the ticks, and the steps moved in x and in y. A chapter opens with every value that still holds.
"""

import gzip
import json
import os
import tempfile
from collections import defaultdict
from collections.abc import Hashable
from typing import Literal

Table = Literal["duties", "states", "health", "tasks", "faults", "jobs", "counts"]

TICKS_PER_PERIOD = 100


def packed(document: object) -> bytes:
    return gzip.compress(json.dumps(document, separators=(",", ":")).encode(), compresslevel=5, mtime=0)


class Chapters:
    """Values are nested tuples of plain values, and None takes a key out of its table.

    Closed chapters wait in a temporary file, so memory does not grow with the length of the run.
    """

    def __init__(self, rows_each: int) -> None:
        self.starts = [0]
        self._rows_each = rows_each
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        self._ends = [0]
        self._current: dict[tuple[Table, Hashable], tuple[int, Hashable]] = {}
        self._tick = 0
        self._open()

    def put(self, tick: int, table: Table, key: Hashable, value: Hashable) -> bool:
        """Say whether that changed anything."""
        if self._current.get((table, key), (0, None))[1] == value:
            return False
        self._move_to(tick)
        self._write(tick, table, key, value)
        if value is None:
            del self._current[table, key]
        else:
            self._current[table, key] = tick, value
        return True

    def put_position(self, tick: int, track: str, x: int, y: int) -> None:
        self._move_to(tick)
        last_tick, last_x, last_y = self._last_positions.get(track, (0, 0, 0))
        self._last_positions[track] = tick, x, y
        self._positions[track] += tick - last_tick, x - last_x, y - last_y

    def read(self, index: int) -> bytes:
        """The chapter as gzip. Only the last can still change."""
        if index == len(self.starts) - 1:
            return self._packed()
        self._spool.seek(self._ends[index])
        return self._spool.read(self._ends[index + 1] - self._ends[index])

    def close(self) -> None:
        self._spool.close()

    def _move_to(self, tick: int) -> None:
        if self.rows >= self._rows_each and tick > self._tick:
            self._spool.seek(0, os.SEEK_END)
            self._ends.append(self._ends[-1] + self._spool.write(self._packed()))
            self.starts.append(tick)
            self._open()
        self._tick = tick
        self.rows += 1

    def _open(self) -> None:
        self.rows = 0
        self._values: dict[Hashable, int] = {None: 0}
        self._tables: defaultdict[Table, defaultdict[Hashable, list[int]]] = defaultdict(
            lambda: defaultdict(list)
        )
        self._last_ticks: dict[tuple[Table, Hashable], int] = {}
        self._positions: defaultdict[str, list[int]] = defaultdict(list)
        self._last_positions: dict[str, tuple[int, int, int]] = {}
        for (table, key), (tick, value) in self._current.items():
            self._write(tick, table, key, value)

    def _write(self, tick: int, table: Table, key: Hashable, value: Hashable) -> None:
        index = self._values.setdefault(value, len(self._values))
        self._tables[table][key] += tick - self._last_ticks.get((table, key), 0), index
        self._last_ticks[table, key] = tick

    def _packed(self) -> bytes:
        tables: dict[str, object] = {name: list(table.items()) for name, table in self._tables.items()}
        return packed({"values": list(self._values), "positions": list(self._positions.items()), **tables})
