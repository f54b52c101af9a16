"""How many simulated soak seeds a minute the command gets through, with its start-up counted."""

import os
import subprocess
import sys
import time
from pathlib import Path

from .figures import BenchmarkError, Figure, Result, Target

SCENARIO = Path(__file__).resolve().parents[2] / "configs/harbour.yaml"
SEEDS = 24
SECONDS = 180


def run(cores: list[int]) -> tuple[float, bytes]:
    options = f"--simulated --json --seeds {SEEDS} --duration {SECONDS}".split()
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "dydcsp_agents", "soak", SCENARIO, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )
    if done.returncode:
        raise BenchmarkError(f"the soak exited with {done.returncode}")
    return 60 * SEEDS / (time.perf_counter() - started), done.stdout


def measure() -> Result:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise BenchmarkError("this row needs two cores")
    (one, report), (two, spread_report) = run(cores[:1]), run(cores[:2])
    if report != spread_report:
        raise BenchmarkError("the report on two cores differs from the one on one")
    return Result(
        [Figure("Soak seeds on two cores", two, "a minute", "one core", one, Target("at least", 1.7))]
    )
