"""What tracking costs: a real field beside the release, and a crowd beside a tenth of it.

Each figure is the CPU time of a whole `dydcsp simulate` process, its start and its scoring included.
"""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory

from .figures import BenchmarkError, Figure, Result, Target

ROOT = Path(__file__).parents[2]
RELEASE = "9560490"
INTEL_LAB = ROOT.parent / "shared/scenarios/intel-lab.yaml"


def cpu_seconds(source: Path, scenario: Path, duration: float) -> float:
    """Of the code in this checkout."""
    folders = os.pathsep.join(str(source / folder) for folder in ("", "agents", "transport"))
    command = [sys.executable, "-m", "dydcsp_agents", "simulate", str(scenario), "--duration", str(duration)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        command, cwd=source, env=os.environ | {"PYTHONPATH": folders}, capture_output=True, text=True
    )
    if done.returncode:
        raise BenchmarkError(f"simulating {scenario.name} failed: {done.stderr[-300:]}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def beside_the_release(scenario: Path = INTEL_LAB, duration: float = 120, rounds: int = 3) -> Result:
    if not scenario.exists():
        raise BenchmarkError(f"{scenario} is absent")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise BenchmarkError(f"this checkout lacks commit {RELEASE}")
    with TemporaryDirectory() as released:
        subprocess.run(["tar", "-x", "-C", released], input=archive.stdout, check=True)
        sources = {"ours": ROOT, "released": Path(released)}
        for source in sources.values():
            cpu_seconds(source, scenario, 0.1)  # so that neither pays for compiling
        samples: dict[str, list[float]] = {name: [] for name in sources}
        for _ in range(rounds):
            for name, source in sources.items():
                samples[name].append(cpu_seconds(source, scenario, duration))
    ours, theirs = median(samples["ours"]), median(samples["released"])
    measure = "CPU to simulate 54 radars and their walkers"
    figure = Figure(measure, ours, "s", f"commit {RELEASE}", theirs, Target("at least", 1.5), inverse=True)
    return Result([figure], samples)


def crowded_field(targets: int) -> dict[str, object]:
    """36 radars, and targets that each walk straight at up to 1.4 m/s."""
    random, paths = Random(1), {}
    for number in range(targets):
        start = [random.uniform(0, 100) for _ in "xy"]
        end = [min(max(value + random.uniform(-10, 10), 0), 100) for value in start]
        paths[f"t{number}"] = [[0, *start], [10, *end]]
    grid = {"rows": 6, "columns": 6, "spacing": 20}
    sensors = {"grid": grid, "range": 22, "noise": {"range": 0.3, "speed": 0.1}}
    return {"duration": 10, "sensors": sensors, "targets": {"paths": paths}}


def crowd(few: int = 40, duration: float = 2, rounds: int = 3) -> Result:
    samples = {}
    with TemporaryDirectory() as folder:
        for targets in (few, 10 * few):
            scenario = Path(folder, f"{targets}.json")
            scenario.write_text(json.dumps(crowded_field(targets)))
            samples[str(targets)] = [cpu_seconds(ROOT, scenario, duration) for _ in range(rounds)]
    small, large = map(median, samples.values())
    measure = f"CPU for {10 * few} targets among 36 radars"
    return Result([Figure(measure, large, "s", f"{few} targets", small, Target("at most", 12))], samples)
