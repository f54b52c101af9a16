"""A record as files that spreadsheets and mapping programs open."""

import codecs
import csv
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from dydcsp._errors import InputError
from dydcsp_agents._formats.record import tables
from dydcsp_agents._formats.record.geojson import write_field
from dydcsp_agents._formats.record.reader import Record

_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def export(record: Record, folder: Path, *, overwrite: bool = False) -> dict[Path, int]:
    """Each file, and how many rows or features it has. If any cannot be written, none is."""
    is_placed = getattr(record.scenario, "origin", None) is not None
    writers: dict[str, Callable[[TextIO], int]] = {
        "tracks.csv": partial(_write_table, tables.tracks(record, is_placed=is_placed)),
        "teams.csv": partial(_write_table, tables.teams(record)),
        "jobs.csv": partial(_write_table, tables.jobs(record)),
    }
    if is_placed:
        writers["field.geojson"] = partial(write_field, record)
    for name in writers:
        if os.path.lexists(folder / name) and not overwrite:
            raise InputError(f"{folder / name}: exists already; choose another --out, or pass --overwrite")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            counts = {name: _write(Path(scratch, name), write) for name, write in writers.items()}
            for name in writers:
                Path(scratch, name).replace(folder / name)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(
            f"{folder}: cannot export there: {cause}; choose another folder with --out"
        ) from None
    return {folder / name: count for name, count in counts.items()}


def _write(path: Path, write: Callable[[TextIO], int]) -> int:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        count = write(file)
    # Excel misreads UTF-8 that has no byte order mark, and some programs trip over one: so only where needed.
    with path.open("rb") as plain:
        if not all(chunk.isascii() for chunk in iter(partial(plain.read, 1 << 20), b"")):
            plain.seek(0)
            with path.with_suffix(".marked").open("wb") as marked:
                marked.write(codecs.BOM_UTF8)
                shutil.copyfileobj(plain, marked)
            path.with_suffix(".marked").replace(path)
    return count


def _write_table(rows: Iterable[Sequence[object]], file: TextIO) -> int:
    writer, count = csv.writer(file), -1
    for row in rows:
        writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in row])
        count += 1
    return count


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, even in quotes, but not after an apostrophe.

    One that begins with an apostrophe gets another, so that taking one off always gives the name back.
    """
    is_risky = cell.lstrip().startswith(_FORMULA_SIGNS) or cell.startswith(("\t", "\r", "\n", "'"))
    return f"'{cell}" if is_risky else cell
