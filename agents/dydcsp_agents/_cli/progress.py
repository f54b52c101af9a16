"""Showing a run as it goes, on standard error."""

import os
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from dydcsp_agents._cli.report import headline
from dydcsp_agents._log import write_to_stderr
from dydcsp_agents._scoring.session import Session

INTERVAL = 5.0


class Progress(Protocol):
    def update(self, now: float) -> None: ...

    def write(self, text: str) -> None:
        """Show a line of the log."""


def progress_of(session: Session, *, json: bool) -> AbstractContextManager[Progress]:
    if json or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        return nullcontext(_Lines(session, silent=json))
    from dydcsp_agents._cli.live import LiveTable  # rich is slow to import

    return LiveTable(session)


class _Lines:
    """A plain line now and then. `silent` keeps a JSON log free of them."""

    def __init__(self, session: Session, *, silent: bool) -> None:
        self._session, self._silent = session, silent
        self._shown_at = time.monotonic()

    def update(self, now: float) -> None:
        if not self._silent and time.monotonic() - self._shown_at >= INTERVAL:
            self._shown_at = time.monotonic()
            end = "" if self._session.is_endless else f" of {self._session.duration:.10g} s"
            self.write(f"{now:.1f} s{end}: {headline(self._session)}")

    def write(self, text: str) -> None:
        write_to_stderr(text)
