"""Writing a record folder."""

import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._formats.record.format import (
    HEADER_FILE,
    READINGS_FILE,
    READINGS_HEADER,
    STREAMS,
    SUMMARY_FILE,
    Header,
    file_of,
)
from dydcsp_agents._log import structlog

_FILES = (HEADER_FILE, SUMMARY_FILE, READINGS_FILE, *map(file_of, STREAMS))

_encode = json.JSONEncoder(check_circular=False).encode


def refuse_existing(folder: Path) -> None:
    if any((folder / name).exists() for name in _FILES):
        raise InputError(f"{folder}: holds a record already; choose another folder, or pass --overwrite")


class RecordWriter:
    """`write` is a `Sink`. Call `flush` often: a crash loses what came after the last call.

    A write that fails, as on a full disk, ends the recording and raises nothing: see `failure`.
    """

    def __init__(self, folder: Path, header: Header, *, overwrite: bool = False) -> None:
        self.folder = folder
        self.failure: str | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if overwrite:
                self.discard()
            refuse_existing(folder)
            with ExitStack() as stack:
                self._files = {
                    stream: stack.enter_context(
                        (folder / file_of(stream)).open("x", encoding="ascii", newline="\n")
                    )
                    for stream in STREAMS
                }
                self._replace(HEADER_FILE, _encode(header))
                self._close = stack.pop_all().close
        except OSError as error:
            cause = "it is a file" if folder.is_file() else error.strerror
            raise InputError(f"{folder}: cannot write a record there: {cause}") from error

    def write(self, stream: Stream, line: Line) -> None:
        if not self.failure:
            try:
                self._files[stream].write(_encode(line) + "\n")
            except OSError as error:
                self._fail(file_of(stream), error)

    def flush(self) -> None:
        for stream, file in self._files.items():
            if not self.failure:
                try:
                    file.flush()
                except OSError as error:
                    self._fail(file_of(stream), error)

    def begin_readings(self) -> None:
        """The agents add the rows themselves."""
        try:
            self._replace(READINGS_FILE, READINGS_HEADER.rstrip())
        except OSError as error:
            self._fail(READINGS_FILE, error)

    def write_summary(self, summary: Mapping[str, object]) -> None:
        """Mark the record as whole."""
        self.flush()
        if not self.failure:
            try:
                self._replace(SUMMARY_FILE, json.dumps(summary, indent=2))
            except OSError as error:
                self._fail(SUMMARY_FILE, error)

    def discard(self) -> None:
        """Remove the record's own files, and leave any others in the folder."""
        for name in _FILES:
            (self.folder / name).unlink(missing_ok=True)

    def close(self) -> None:
        self.flush()
        with suppress(OSError):  # closing tries once more to write what could not be written
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fail(self, name: str, error: OSError) -> None:
        cause = str(error.strerror).lower()
        self.failure = f"{self.folder / name}: {cause}; the record ends here"
        structlog.get_logger().error(
            "recording_stopped", agent=None, file=str(self.folder / name), error=cause
        )
        self.close()

    def _replace(self, name: str, text: str) -> None:
        # Whoever follows the folder must never see half of the file.
        partial = self.folder / f".{name}.partial"
        try:
            partial.write_text(text + "\n", encoding="ascii", newline="\n")
            partial.replace(self.folder / name)
        finally:
            partial.unlink(missing_ok=True)
