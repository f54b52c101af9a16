"""CPU, messages and memory an agent as a simulated field grows, with the same density of targets."""

import multiprocessing
import statistics
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from dydcsp_agents import simulate

from .fields import PERIOD, tracking_field
from .figures import Figure, Result, Target

SHAPES = ((10, 10), (15, 20), (25, 40), (50, 60), (100, 100))
JUDGED = (1_000, 10_000)
FLAT = 1.3


class Cost(NamedTuple):
    agents: int
    cpu_microseconds: float
    """Of an agent in a period."""
    messages: float
    """Envelopes of an agent in a second, for allocation and tracking alike."""
    heartbeats: float
    coverage: float
    peak_mebibytes: float


def simulate_fields(rows: int, columns: int, duration: float, seeds: Sequence[int]) -> Cost:
    """The whole of each call to `simulate` is timed: set-up, agents, network, world and scoring."""
    simulate(tracking_field(4, 4, 1, 0))  # Imports and caches are paid once, whatever the size.
    fields = [tracking_field(rows, columns, duration, seed) for seed in seeds]
    started = time.process_time()
    summaries = [simulate(field, seed=seed) for field, seed in zip(fields, seeds, strict=True)]
    cpu = (time.process_time() - started) / len(fields)
    # getrusage would count the memory of the process that started this one.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return Cost(
        rows * columns,
        1e6 * cpu / (rows * columns) / (duration / PERIOD),
        statistics.mean(s.messages_per_agent + s.readings_per_agent for s in summaries) / duration,
        statistics.mean(s.heartbeats_per_agent for s in summaries) / duration,
        statistics.mean(s.coverage or 0 for s in summaries),
        int(peak) / 1024,
    )


def _in_a_new_process(shape: tuple[int, int], duration: float, seeds: range) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(simulate_fields, *shape, duration, seeds).result()


def measure(
    shapes: Sequence[tuple[int, int]] = SHAPES,
    judged: Sequence[int] = JUDGED,
    duration: float = 10.0,
    least_agents: int = 2_000,
) -> Result:
    """A small size is the mean of several fields. The smallest runs between all others, to even out drift."""
    smallest, *others = shapes
    count = max(1, least_agents // (smallest[0] * smallest[1]) // len(others))
    bases, costs = [_in_a_new_process(smallest, duration, range(count))], []
    for turn, (rows, columns) in enumerate(others, 1):
        costs.append(
            _in_a_new_process((rows, columns), duration, range(max(1, least_agents // (rows * columns))))
        )
        bases.append(_in_a_new_process(smallest, duration, range(turn * count, (turn + 1) * count)))
    base = Cost(*map(statistics.mean, zip(*bases, strict=True)))
    beside, flat, figures = f"{base.agents:,} agents", Target("at most", FLAT), []
    for cost in costs:
        if cost.agents in judged:
            size = f"{cost.agents:,} simulated agents"
            figures += [
                Figure(
                    f"CPU an agent a period, {size}",
                    cost.cpu_microseconds,
                    "µs",
                    beside,
                    base.cpu_microseconds,
                    flat,
                ),
                Figure(f"Messages an agent a second, {size}", cost.messages, "", beside, base.messages, flat),
            ]
    largest = costs[-1]
    memory = f"Peak memory, {largest.agents:,} simulated agents"
    figures.append(Figure(memory, largest.peak_mebibytes, "MiB", target=Target("at most", 2048)))
    return Result(figures, {"costs": [cost._asdict() for cost in (base, *costs)]})
