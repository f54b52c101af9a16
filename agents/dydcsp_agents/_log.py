"""Logging with structlog. An agent's log is its events, so the log and the record never disagree."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, TextIO

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._text import printable

LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}

REPEAT_INTERVAL = 10.0
"""Seconds for which an agent's warning is not repeated."""
_REMEMBERED_WARNINGS = 10_000
_EVENT_WIDTH = 16

_LEVEL_OF_EVENT = {
    "agent_exited": logging.ERROR,
    "device_failed": logging.ERROR,
    "neighbour_lost": logging.WARNING,
    "task_shed": logging.WARNING,
    "store_failed": logging.ERROR,
    "cost_failed": logging.WARNING,
    "job_refused": logging.WARNING,
    "job_changed": logging.DEBUG,
    "second_key_holder": logging.ERROR,
    "terms_differ": logging.WARNING,
    "sensor_warning": logging.WARNING,
    "telemetry_dropped": logging.WARNING,
}


def _import_structlog() -> ModuleType:
    """structlog imports rich, where it can, for pretty tracebacks: 10 MiB that an agent has no use for."""
    hidden = "rich" not in sys.modules
    if hidden:
        sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        import structlog
    finally:
        if hidden:
            del sys.modules["rich"]
    return structlog


structlog = _import_structlog()
_library_users = 0
"""Agents and swarms that share one event loop may end in any order."""


def wants_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def write_to_stderr(text: str) -> None:
    # Losing the reader of the log is no reason to stop.
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def configure_logging(
    *, json: bool, level: str = "info", write: Callable[[str], None] = write_to_stderr
) -> None:
    """Render each entry as one line, and pass it to `write`."""
    steps: list[Any]
    if json:
        steps = [structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()]
    else:
        console = structlog.dev.ConsoleRenderer(
            _EVENT_WIDTH, colors=wants_colour(sys.stderr), sort_keys=False
        )
        steps = [_defuse, structlog.processors.TimeStamper("%H:%M:%S", utc=False), console]
    _configure([structlog.processors.add_log_level, *steps], LEVELS[level], write)


@contextmanager
def logging_for_a_library(level: str) -> Iterator[None]:
    """The caller's own set-up stands. Without one, structlog would print everything to standard output."""
    global _library_users
    if structlog.is_configured() and not _library_users:
        yield
        return
    if not _library_users:
        configure_logging(json=False, level=level)
    _library_users += 1
    try:
        yield
    finally:
        _library_users -= 1
        if not _library_users:
            structlog.reset_defaults()


def forward_logging(send: Callable[[Line], None]) -> None:
    """Pass each entry on unrendered, for another process to give to `log_entry`."""
    steps: list[Any] = [structlog.processors.add_log_level, lambda _logger, _method, entry: ((entry,), {})]
    _configure(steps, logging.DEBUG, send)


def log_entry(entry: Mapping[str, Any]) -> None:
    fields = dict(entry)
    structlog.get_logger().log(LEVELS.get(fields.pop("level"), logging.ERROR), fields.pop("event"), **fields)


def _configure(processors: list[Any], level: int, write: Callable[[Any], None]) -> None:
    class Output:
        debug = info = warning = error = critical = staticmethod(write)

    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: Output,
    )


def _defuse(_logger: object, _method: str, entry: MutableMapping[str, Any]) -> dict[str, Any]:
    return {key: printable(value) if isinstance(value, str) else value for key, value in entry.items()}


class EventLog:
    """A `Sink` that logs events, and at the debug level each change of operation too.

    Among `sensors`, tasks are shed all the time as targets pass each other, so that is no warning.
    """

    def __init__(self, level: str = "info", *, sensors: bool = False) -> None:
        self._level = LEVELS[level]
        self._level_of = _LEVEL_OF_EVENT | ({"task_shed": logging.INFO} if sensors else {})
        self._warned_at: dict[tuple[object, ...], float] = {}

    def __call__(self, stream: Stream, line: Line) -> None:
        if stream == "events":
            level = self._level_of.get(line["event"], logging.INFO)
            if level == logging.WARNING and self._is_repeat(line):
                level = logging.DEBUG
            self._log(level, line)
        elif stream == "operations" and self._level == logging.DEBUG:
            self._log(logging.DEBUG, {"event": "operation_changed", **line})

    def _log(self, level: int, line: Line) -> None:
        if level >= self._level:
            fields = {"agent": line.get("agent"), **line, "t": round(line["t"], 3)}
            structlog.get_logger().log(level, fields.pop("event"), **fields)

    def _is_repeat(self, line: Line) -> bool:
        key = tuple(str(value) for name, value in line.items() if name != "t")
        if key in self._warned_at and abs(line["t"] - self._warned_at[key]) < REPEAT_INTERVAL:
            return True
        if len(self._warned_at) >= _REMEMBERED_WARNINGS:
            self._warned_at.clear()
        self._warned_at[key] = line["t"]
        return False
