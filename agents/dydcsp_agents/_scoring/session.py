"""All that watches one run, whichever driver runs it: the tally, the record and any others."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Self

from dydcsp._allocation.classes import strongly_conflict_free
from dydcsp._errors import InputError
from dydcsp._files.text import FilePath
from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.record.format import READINGS_FILE, VERSION, Header, Mode
from dydcsp_agents._formats.record.writer import RecordWriter, refuse_existing
from dydcsp_agents._formats.scenario.earth import Origin, placed
from dydcsp_agents._formats.scenario.links import check_links
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, check_clock
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._formats.scenario.stored import from_json, to_json
from dydcsp_agents._scoring.summary import Summary, Tally


class Session:
    """`add` is the driver's `Sink`. Nothing is written before `open`, so a failed start loses no record."""

    def __init__(
        self,
        scenario: Scenario | FilePath,
        settings: Settings,
        mode: Mode,
        *,
        duration: float | None = None,
        record: FilePath | None = None,
        overwrite: bool = False,
        device: str | None = None,
    ) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else read_scenario(scenario)
        if mode != "deployment":
            check_links(self.scenario, settings.mapping, None if isinstance(scenario, Scenario) else scenario)
        self.settings, self.mode, self.device = settings, mode, device
        self.duration = self.scenario.duration if duration is None else duration
        if not isinstance(self.duration, int | float) or not 0 < self.duration < math.inf:
            raise InputError(f"the duration must be a number of seconds above 0, not {duration!r}")
        check_clock(self.scenario.period, max(self.duration, self.scenario.period))
        self.folder = None if record is None else Path(record)
        if self.folder and not overwrite:
            refuse_existing(self.folder)
        self.tally = Tally(self.scenario, loop=settings.loop, truth=device is None)
        self.sinks: list[Sink] = [self.tally.add]
        self.watchers: list[Callable[[float], None]] = []
        """Called with the scenario's time, several times a second, once the record exists."""
        self.followers: list[Callable[[Path], AbstractContextManager[object]]] = []
        """Given the record's folder. Entered once it has its header, and left once it has its summary."""
        self.interrupted = False
        """Set it to ask the driver to stop early."""
        self._overwrite = overwrite
        self._origin: Origin | None = getattr(self.scenario, "origin", None)
        self._opened = ExitStack()
        self._writer: RecordWriter | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    @property
    def is_endless(self) -> bool:
        """A recording of a deployment may set `duration` to infinity."""
        return self.duration == math.inf

    @property
    def is_open(self) -> bool:
        return self._writer is not None

    @property
    def record_failure(self) -> str | None:
        return self._writer.failure if self._writer else None

    @property
    def readings_file(self) -> Path | None:
        """Where a recorded run keeps what real sensors read."""
        has_sensors = self.device and not isinstance(self.scenario, AllocationScenario)
        return self.folder / READINGS_FILE if self.folder and has_sensors and self.mode == "run" else None

    def mapping_warning(self) -> str | None:
        if self.settings.mapping != 1:
            return None
        if not isinstance(self.scenario, AllocationScenario):
            cause = "two targets near one sensor make a field that is not strongly conflict free"
        elif strongly_conflict_free(
            self.scenario.problem.tasks.values(), sharing=self.scenario.problem.sharing
        ):
            return None
        else:
            cause = "this problem is not strongly conflict free"
        return f"{cause}, so Mapping I may leave tasks unperformed that Mapping II would serve"

    def open(self) -> None:
        if self.folder:
            header = Header(
                version=VERSION,
                mode=self.mode,
                seed=self.settings.seed,
                mapping=self.settings.mapping,
                duration=None if self.is_endless else self.duration,
                suspect_after=self.settings.suspect_after,
                loop=self.settings.loop,
                device=self.device,
                scenario=to_json(self.scenario),
            )
            writer = self._opened.enter_context(RecordWriter(self.folder, header, overwrite=self._overwrite))
            try:
                for follower in self.followers:
                    self._opened.enter_context(follower(self.folder))
            except BaseException:
                writer.discard()
                raise
            if self.readings_file:
                writer.begin_readings()
            self._writer = writer
            self.sinks.append(writer.write)

    def add(self, stream: Stream, line: Line) -> None:
        if stream == "tracks":
            line = placed(line, self._origin)
        elif stream == "events" and line["event"] == "problem_changed":
            self._origin = getattr(from_json(line["scenario"]), "origin", None)
        for sink in self.sinks:
            sink(stream, line)

    def tick(self, now: float, settled: float) -> None:
        """The run has reached `now`, and every line from before `settled` has come."""
        self.tally.advance(settled)
        if self._writer:
            self._writer.flush()
            # A swarm of ours runs on without its record, but a recording has nothing else to do.
            self.interrupted |= self.mode == "deployment" and self.record_failure is not None
        for watcher in self.watchers:
            watcher(now)

    def finish(self, now: float, *, scored: float = math.inf) -> Summary:
        interrupted = now < self.duration and not self.is_endless
        summary = self.tally.summary(min(now, self.duration), interrupted=interrupted, scored=scored)
        if self._writer:
            self._writer.write_summary(summary.to_json())
        return summary
