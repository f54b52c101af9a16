"""Keeping a device's readings as a table that `readings:` can replay."""

import asyncio
import csv
import io
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dydcsp._errors import InputError
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.readings import values_in
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE, MEASURES
from dydcsp_agents._formats.record.format import READINGS_HEADER
from dydcsp_agents._host.runner import Answer, Runner
from dydcsp_agents._log import structlog

MOST_WAITING = 100_000
"""Rows that may wait for a slow disk. Older ones are dropped."""
WRITE_SECONDS = 0.5


def check_readings_file(path: Path, spec: AgentSpec) -> None:
    """Refuses a file that cannot be added to, or that holds something else."""
    if spec.surroundings is None:
        raise InputError(f"--readings: {spec.name!r} is no sensor, so it has no readings")
    try:
        with path.open("a+b") as file:
            file.seek(0)
            start = file.read(len(READINGS_HEADER))
    except OSError as error:
        raise InputError(f"{path}: cannot write readings there: {error.strerror or error}") from None
    if start not in (b"", READINGS_HEADER.encode()):
        raise InputError(f"{path}: this file holds something other than recorded readings; choose another")


class RecordingRunner:
    """A `Runner` that also adds each reading to a file. A thread writes, so a stalled disk costs no period.

    The file is opened anew for each batch, which goes out in one write: agents may share it, and it may be
    moved away while they run.
    """

    def __init__(
        self, runner: Runner, path: Path, spec: Callable[[], AgentSpec], clock: Callable[[], float]
    ) -> None:
        self._runner, self._path, self._spec, self._clock = runner, path, spec, clock
        self._rows: deque[list[object]] = deque(maxlen=MOST_WAITING)
        self._log = structlog.get_logger(agent=spec().name)
        self._loop = asyncio.get_running_loop()
        self._failing = False
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write_until_closed, name="readings", daemon=True)
        self._writer.start()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._runner, name)

    def start(self, operation: str, on_answer: Callable[[Answer], None]) -> None:
        self._runner.start(operation, lambda answer: on_answer(self._keep(operation, answer)))

    async def close(self) -> str | None:
        self._closing.set()
        error = await self._runner.close()
        await asyncio.to_thread(self._writer.join, 2 * WRITE_SECONDS)
        return error

    def _keep(self, operation: str, answer: Answer) -> Answer:
        spec = self._spec()
        if answer.error is not None or spec.surroundings is None:
            return answer
        sensor = next(each for each in spec.surroundings.sensors if each.name == spec.name)
        if len(self._rows) == MOST_WAITING:
            self._fail("the disk does not keep up")
        with suppress(TypeError):  # The agent reports a wrong answer.
            for *values, age in values_in(answer.outcome, sensor):
                measured = dict(zip(sensor.measures, values, strict=True))
                if all(abs(value) <= MAX_MAGNITUDE for value in values) and measured.get("range", 0) >= 0:
                    taken = self._clock() - (max(0.0, age) if math.isfinite(age) else 0.0)
                    cells = (measured.get(measure, "") for measure in MEASURES)
                    self._rows.append([f"{taken:.3f}", sensor.name, operation, *cells])
        return answer

    def _fail(self, cause: str) -> None:
        if not self._failing:
            self._failing = True
            self._log.error("readings_not_recorded", file=str(self._path), error=cause)

    def _write_until_closed(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(WRITE_SECONDS)
            if not self._rows:
                continue
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(
                self._rows.popleft() for _ in range(len(self._rows))
            )
            try:
                with self._path.open("ab") as file:
                    file.write((READINGS_HEADER * (not file.tell()) + text.getvalue()).encode())
                self._failing = False
            except OSError as error:
                with suppress(RuntimeError):  # The agent's loop has closed.
                    self._loop.call_soon_threadsafe(self._fail, str(error.strerror))
