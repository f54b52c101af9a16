"""The live table of who does what, for a terminal."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Self

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._cli.report import counted, headline, why_unserved
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._text import printable

REFRESH_INTERVAL = 0.25
FRESH_PERIODS = 6
MOST_UNSERVED = 3
_FRAME_LINES = 7

Row = tuple[Text, ...]


class LiveTable:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        # A simulation's table is a blur, and not worth leaving on the screen.
        self._live = Live(
            Text(f"Starting {counted(session.tally.agents, 'agent')}", "dim"),
            console=self._console,
            auto_refresh=False,
            transient=session.mode == "simulate",
            redirect_stdout=False,
            vertical_overflow="crop",
        )
        self._drawn_at = 0.0
        self._now: float | None = None
        self._log: list[str] = []
        self._estimates: dict[str, Line] = {}
        self._pids: dict[str, int | None] = {}
        self._down: set[str] = set()
        sensors = session.scenario.sensors if isinstance(session.scenario, SensorScenario) else ()
        self._sensors = {sensor.name: sensor for sensor in sensors}
        session.sinks.append(self._note)

    def __enter__(self) -> Self:
        self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            try:
                self._draw()
            finally:
                self._live.stop()

    def write(self, text: str) -> None:
        self._log.append(text)

    def update(self, now: float) -> None:
        self._now = now
        if time.monotonic() - self._drawn_at >= REFRESH_INTERVAL:
            # A terminal that has gone must not cost the record.
            with suppress(OSError):
                self._draw()
            self._drawn_at = time.monotonic()

    def _note(self, stream: Stream, line: Line) -> None:
        if stream == "tracks":
            self._estimates[line["track"]] = line
        elif stream == "events" and line["event"] == "agent_started":
            self._pids[line["agent"]] = line.get("pid")
            self._down.discard(line["agent"])
        elif stream == "events" and line["event"] == "agent_exited":
            self._down.add(line["agent"])

    def _draw(self) -> None:
        log, self._log = self._log, []
        if log:
            self._console.print(Text.from_ansi("\n".join(log)), soft_wrap=True)
        self._live.update(Text() if self._now is None else self._picture(self._now), refresh=True)

    def _picture(self, now: float) -> RenderableType:
        session = self._session
        stale = now - FRESH_PERIODS * session.scenario.period
        self._estimates = {track: line for track, line in self._estimates.items() if line["t"] > stale}
        top = Table.grid(padding=(0, 2))
        top.add_row(
            ProgressBar(None if session.is_endless else session.duration, now, width=16),
            Text(
                f"{now:.1f} s" if session.is_endless else f"{now:.1f} of {session.duration:.10g} s",
                no_wrap=True,
            ),
        )
        shed = session.tally.unserved()
        notes = [_cell(f"unserved {why_unserved(each)}", "yellow") for each in shed[:MOST_UNSERVED]]
        if len(shed) > MOST_UNSERVED:
            notes.append(_cell(f"and {len(shed) - MOST_UNSERVED:,} more unserved", "yellow"))
        room = max(1, self._console.height - _FRAME_LINES - len(notes))
        return Group(top, _cell(headline(session)), self._table(room), *notes)

    def _table(self, room: int) -> Table:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        with_pids = any(self._pids.values())
        work = "tracking" if self._sensors else "tasks"
        for heading in ("agent", *["pid"] * with_pids, "operation", work):
            table.add_column(heading, no_wrap=heading != work)
        names = list(self._pids)
        if len(names) > room:
            names.sort(key=lambda name: (name not in self._down, not self._tasks_of(name)))
            table.caption = Text(f"and {len(names) - room:,} more", "dim")
            table.caption_justify = "left"
        for name, pid, operation, doing in islice(self._rows(names), room):
            table.add_row(name, *[pid] * with_pids, operation, doing)
        return table

    def _tasks_of(self, name: str) -> list[str]:
        line = self._session.tally.operations.get(name)
        return line["tasks"] if line else []

    def _rows(self, names: list[str]) -> Iterator[Row]:
        for name in names:
            operation = self._session.tally.operations.get(name, {}).get("operation")
            if name in self._down:
                doing = _cell("down", "red")
            elif tasks := self._tasks_of(name):
                doing = _cell(", ".join(self._work(name, operation, tasks)), "green")
            else:
                doing = _cell("scanning" if operation else "off", "dim")
            yield _cell(name, "bold"), _cell(str(self._pids[name]), "dim"), _cell(operation or ""), doing

    def _work(self, agent: str, operation: str | None, tasks: list[str]) -> list[str]:
        """Tasks by their names. A sensor's are regions, which say less than the tracks in them do."""
        if agent not in self._sensors:
            return tasks
        lines = [
            self._estimates[track] for task in tasks if (track := task.partition("#")[2]) in self._estimates
        ]
        sensor = self._sensors[agent]
        lines = lines or [
            e for e in self._estimates.values() if sector_of(sensor, e["x"], e["y"]) == operation
        ]
        return [f"{line['track']} at ({line['x']:.1f}, {line['y']:.1f})" for line in lines] or ["locating"]


def _cell(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")
