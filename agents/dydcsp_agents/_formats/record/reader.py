"""Reading a record folder, which may still be growing or may have been cut short by a crash."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._formats.record.format import HEADER_FILE, SUMMARY_FILE, VERSION, Header, file_of
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._formats.scenario.stored import from_json


class Record:
    """A record folder. Lines that are cut or malformed are passed over, and counted in `skipped`."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self.header = _read_header(self.folder)
        self.skipped: Counter[Stream] = Counter()
        self._offsets: Counter[Stream] = Counter()

    @cached_property
    def scenario(self) -> Scenario:
        return self._scenario_in(HEADER_FILE, self.header["scenario"])

    def scenarios(self) -> Iterator[Scenario]:
        """The first, and each that took its place while a deployment ran."""
        yield self.scenario
        for line in self.lines("events"):
            if line["event"] == "problem_changed":
                yield self._scenario_in(file_of("events"), line["scenario"])

    def summary(self) -> dict[str, Any] | None:
        """None until the run has ended, and after a crash."""
        try:
            summary = json.loads((self.folder / SUMMARY_FILE).read_bytes())
        except (OSError, ValueError, RecursionError):
            return None
        return summary if isinstance(summary, dict) else None

    def lines(self, stream: Stream) -> Iterator[Line]:
        """Every line, as written: one agent's are in order of time, but two agents' may not be."""
        self.skipped[stream] = 0
        for text in self._texts(stream, 0):
            if (line := self._parse(stream, text)) is not None:
                yield line

    def new_lines(self, stream: Stream) -> Iterator[Line]:
        """The whole lines that no earlier call has given, for following a run."""
        for text in self._texts(stream, self._offsets[stream]):
            if not text.endswith(b"\n"):
                return
            self._offsets[stream] += len(text)
            if (line := self._parse(stream, text)) is not None:
                yield line

    def _scenario_in(self, file: str, stored: dict[str, Any]) -> Scenario:
        try:
            return from_json(stored)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"{self.folder / file}: the scenario cannot be read: {error}") from error

    def _texts(self, stream: Stream, offset: int) -> Iterator[bytes]:
        path = self.folder / file_of(stream)
        try:
            with path.open("rb") as file:
                file.seek(offset)
                yield from file
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error

    def _parse(self, stream: Stream, text: bytes) -> Line | None:
        try:
            line = json.loads(text)
            if _is_number(line["t"]) and _fits(line, _FIELDS[stream]) and _fits_its_kind(stream, line):
                return cast(Line, line)
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            pass
        self.skipped[stream] += bool(text.strip())
        return None


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _is_name(value: object) -> bool:
    return isinstance(value, str)


_FIELDS: dict[Stream, dict[str, Callable[[Any], bool]]] = {
    "operations": {
        "agent": _is_name,
        "operation": lambda value: value is None or _is_name(value),
        "tasks": lambda value: isinstance(value, list) and all(map(_is_name, value)),
    },
    "tracks": {"track": _is_name, "x": _is_number, "y": _is_number},
    "events": {"event": _is_name},
    "states": {"agent": _is_name},
}


_EVENT_FIELDS: dict[str, dict[str, Callable[[Any], bool]]] = {
    "job_changed": {
        "job": _is_name,
        "state": _is_name,
        "attempt": lambda value: value is None or _is_name(value),
        "version": lambda value: isinstance(value, list) and all(map(_is_number, value)),
    },
    "problem_changed": {"scenario": lambda value: isinstance(value, dict)},
}
_PLACE: dict[str, Callable[[Any], bool]] = {"lat": _is_number, "lon": _is_number}


def _fits(line: Line, fields: dict[str, Callable[[Any], bool]]) -> bool:
    return all(fits(line[key]) for key, fits in fields.items())


def _fits_its_kind(stream: Stream, line: Line) -> bool:
    if stream == "events":
        return _fits(line, _EVENT_FIELDS.get(line["event"], {}))
    return stream != "tracks" or "lat" not in line or _fits(line, _PLACE)


def _read_header(folder: Path) -> Header:
    path = folder / HEADER_FILE
    try:
        header = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError) as error:
        cause = f"it has no {HEADER_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not a record: {cause}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from error
    if not isinstance(header, dict) or not isinstance(header.get("version"), int):
        raise InputError(f"{path}: not the header of a record: it has no version")
    if header["version"] > VERSION:
        raise InputError(
            f"{path}: the record has version {header['version']}, and this dydcsp reads up to {VERSION}; "
            "upgrade dydcsp"
        )
    header.setdefault("device", None)
    if missing := sorted(Header.__required_keys__ - header.keys()):
        raise InputError(f"{path}: missing {', '.join(missing)}")
    return cast(Header, header)
