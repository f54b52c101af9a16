"""CPU, messages and memory an agent as a simulated field grows, with the same density of targets."""

import math
import multiprocessing
import os
import signal
import statistics
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from dydcsp_agents import simulate

from .fields import PERIOD, tracking_field
from .figures import BenchmarkError, Figure, Result, Target

Shape = tuple[int, int]
"""Rows and columns."""

SHAPES = ((10, 10), (15, 20), (25, 40), (50, 60), (100, 100))
JUDGED = (1_000, 10_000)
FLAT = 1.3
TURN_SECONDS = 1.0
"""Long enough that filling the caches again costs next to nothing."""


class Cost(NamedTuple):
    agents: int
    cpu_microseconds: float
    """Of an agent in a period."""
    messages: float
    """Envelopes of an agent in a second, for allocation and tracking alike."""
    heartbeats: float
    coverage: float
    peak_mebibytes: float


def simulate_field(rows: int, columns: int, duration: float, seed: int) -> Cost:
    """The whole call to `simulate` is timed: set-up, agents, network, world and scoring."""
    field = tracking_field(rows, columns, duration, seed)
    started = time.process_time()
    summary = simulate(field, seed=seed)
    cpu = time.process_time() - started
    # getrusage would count the memory of the process that started this one.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return Cost(
        rows * columns,
        1e6 * cpu / (rows * columns) / (duration / PERIOD),
        (summary.messages_per_agent + summary.readings_per_agent) / duration,
        summary.heartbeats_per_agent / duration,
        summary.coverage or 0,
        int(peak) / 1024,
    )


def _simulate_fields(shape: Shape, duration: float, count: int, parent: Connection) -> None:
    simulate(tracking_field(4, 4, 1, 0))  # Imports and caches are paid once, whatever the size.
    for seed in range(count):
        parent.send(simulate_field(*shape, duration, seed))


class _Contender:
    """A process that simulates one field after another, but only in its turns."""

    def __init__(self, shape: Shape, duration: float, count: int) -> None:
        spawn = multiprocessing.get_context("spawn")
        self.costs: list[Cost] = []
        self._reports, writer = spawn.Pipe(duplex=False)
        self._process = spawn.Process(target=_simulate_fields, args=(shape, duration, count, writer))
        self._process.start()
        writer.close()
        os.kill(self._process.pid, signal.SIGSTOP)

    def take_turn(self) -> None:
        os.kill(self._process.pid, signal.SIGCONT)
        time.sleep(TURN_SECONDS)
        os.kill(self._process.pid, signal.SIGSTOP)
        try:
            while self._reports.poll():
                self.costs.append(self._reports.recv())
        except EOFError:
            self._process.join()
            if self._process.exitcode:
                raise BenchmarkError(f"a simulation ended with exit code {self._process.exitcode}") from None

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def by_turns(shape: Shape, smallest: Shape, duration: float, least_agents: int) -> tuple[Cost, Cost]:
    """The mean costs of two sizes. They take turns, as a shared machine's speed can halve within a minute."""
    count = max(1, least_agents // math.prod(shape))
    with (
        closing(_Contender(shape, duration, count)) as large,
        closing(_Contender(smallest, duration, sys.maxsize)) as small,
    ):
        while len(large.costs) < count or not small.costs:
            if len(large.costs) < count:
                large.take_turn()
            small.take_turn()
    return _mean(large.costs), _mean(small.costs)


def _mean(costs: Sequence[Cost]) -> Cost:
    mean = Cost(*map(statistics.mean, zip(*costs, strict=True)))
    return mean._replace(
        peak_mebibytes=costs[0].peak_mebibytes
    )  # Later fields add to the first one's garbage.


def measure(
    shapes: Sequence[Shape] = SHAPES,
    judged: Sequence[int] = JUDGED,
    duration: float = 10.0,
    least_agents: int = 3_000,
) -> Result:
    smallest, *others = shapes
    costs, bases = zip(*(by_turns(shape, smallest, duration, least_agents) for shape in others), strict=True)
    flat, figures = Target("at most", FLAT), []
    for cost, base in zip(costs, bases, strict=True):
        if cost.agents in judged:
            size, beside = f"{cost.agents:,} simulated agents", f"{base.agents:,} agents"
            cpu, base_cpu = cost.cpu_microseconds, base.cpu_microseconds
            figures += [
                Figure(f"CPU an agent a period, {size}", cpu, "µs", beside, base_cpu, flat),
                Figure(f"Messages an agent a second, {size}", cost.messages, "", beside, base.messages, flat),
            ]
    largest = costs[-1]
    memory = f"Peak memory, {largest.agents:,} simulated agents"
    figures.append(Figure(memory, largest.peak_mebibytes, "MiB", target=Target("at most", 2048)))
    samples = {"costs": costs, "bases": bases}
    return Result(figures, {name: [cost._asdict() for cost in each] for name, each in samples.items()})
