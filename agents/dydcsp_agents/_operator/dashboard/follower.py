"""Keeping up with a record folder, which may be whole, still growing, or cut short."""

import math
import secrets
import time
from pathlib import Path
from typing import Literal

from dydcsp._errors import InputError
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE
from dydcsp_agents._formats.record.format import HEADER_FILE, STREAMS, file_of
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._operator.dashboard.digest import Digest
from dydcsp_agents._operator.dashboard.feed import Feed

Status = Literal["reading", "live", "ended", "cut"]

LINES_A_STEP = 2000
PERIODS_A_STEP = 2000
LIVE_LAG = 0.7
"""Seconds that a live page stays behind the newest line, for those that are still on their way."""
READING_LAG = 10.0
LEAST_SILENCE = 5.0
SILENT_PERIODS = 60
"""Even an idle agent writes a state within this many periods."""


class Follower:
    """Works only when asked to, so a record that nobody watches costs nothing.

    `running` says whether the run goes on, where the caller knows. Otherwise the files' age tells.
    """

    def __init__(self, folder: Path | str, *, running: bool | None = None) -> None:
        self.running = running
        self.status: Status = "reading"
        self.identity = secrets.token_hex(8)
        self.record = Record(folder)
        self._written = _modified(self.record.folder / HEADER_FILE)
        self._duration = _duration(self.record)
        self._feed = Feed(self.record, self._duration or MAX_MAGNITUDE)
        self.digest = Digest(self.record)

    @property
    def scene(self) -> dict[str, object]:
        return self.digest.scene.as_json()

    def catch_up(self, seconds: float = math.inf) -> None:
        """Read what is new, for about this long at most."""
        deadline = time.monotonic() + seconds
        # Looking first means that a record called whole has had all of its lines read.
        status = self._status()
        self.status = "reading"
        while self._feed.read(LINES_A_STEP):
            if not self._digest(self._feed.newest - READING_LAG, deadline):
                return
        end = self._feed.newest - (LIVE_LAG if status == "live" else 0)
        if self._digest(end, deadline):
            self.status = status

    def is_empty(self) -> bool:
        """Whether it has no line to show, and none is to come."""
        lines = (line for stream in STREAMS for line in Record(self.record.folder).lines(stream))
        return self._status() != "live" and next(lines, None) is None

    def replaced(self) -> bool:
        """Whether another run has been recorded over this one."""
        return _modified(self.record.folder / HEADER_FILE) not in (self._written, 0)

    def progress(self) -> dict[str, object]:
        chapters = self.digest.chapters
        return {
            "identity": self.identity,
            "status": self.status,
            "end": self.digest.now,
            "skipped": self.record.skipped.total(),
            "editions": len(self.digest.scene.editions),
            "hasJobs": bool(self.digest.jobs.counts),
            "starts": chapters.starts,
            "openRows": chapters.rows,
            "series": self.digest.series.as_json(),
        }

    def close(self) -> None:
        self.digest.chapters.close()

    def _digest(self, until: float, deadline: float) -> bool:
        """Whether it got there with time to spare. A long silence in the record is crossed in steps too."""
        while True:
            step = min(until, self.digest.now + PERIODS_A_STEP * self.record.scenario.period)
            for t, stream, line in self._feed.release(step):
                self.digest.add(t, stream, line)
            self.digest.advance(step)
            if time.monotonic() > deadline:
                return False
            if step >= until:
                return True

    def _status(self) -> Status:
        if self.record.summary() is not None:
            return "ended"
        if self.running is not None:
            return "live" if self.running else "cut"
        files = HEADER_FILE, *map(file_of, STREAMS)
        silence = abs(time.time() - max(_modified(self.record.folder / name) for name in files))
        return "live" if silence < max(LEAST_SILENCE, SILENT_PERIODS * self.record.scenario.period) else "cut"


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0


def _duration(record: Record) -> float | None:
    duration = record.header["duration"]
    if duration is not None and not (type(duration) in (int, float) and 0 < duration < math.inf):
        raise InputError(f"{record.folder / HEADER_FILE}: the duration is not a number of seconds above 0")
    return duration
