"""The parts of docs/reference/performance.md that come from a run."""

import os
import platform
import re
from collections.abc import Mapping
from pathlib import Path

import psutil

from .fields import PERIOD
from .figures import BenchmarkError, Result, amount, table

PAGE = Path(__file__).resolve().parents[2] / "docs/reference/performance.md"
PLOT = PAGE.parents[1] / "images/scaling.png"
MILLION = 1_000_000


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Linux, Python {platform.python_version()}"
    )


def figures(results: Mapping[str, Result]) -> str:
    return f"{table(f for result in results.values() for f in result.figures)}\n\nMeasured on {hardware()}."


def million(results: Mapping[str, Result]) -> str:
    """The cost of an agent, and a million times that."""
    smaller, largest = (results["scale"].samples[side][-1] for side in ("bases", "costs"))
    size = (largest["peak_mebibytes"] - smaller["peak_mebibytes"]) / (largest["agents"] - smaller["agents"])
    cpu, frames = largest["cpu_microseconds"], largest["messages"] + largest["heartbeats"]
    resident = results["start"].samples["mebibytes"]["agent"]
    idle = max(results["idle"].samples["percent_of_a_core"]["agent"])
    rows = [
        (
            "Simulated: CPU",
            f"{amount(cpu)} µs a period",
            f"{amount(cpu / PERIOD)} s for each simulated second",
        ),
        ("Simulated: memory", amount(1024 * size, "KiB"), amount(MILLION * size / 1024, "GiB")),
        ("Deployed: idle CPU", amount(idle, "% of a core"), amount(MILLION * idle / 100, "cores")),
        ("Deployed: memory", amount(resident, "MiB"), amount(MILLION * resident / 2**20, "TiB")),
        ("Messages and heartbeats", f"{amount(frames)} a second", f"{amount(frames)} million a second"),
    ]
    lines = ["| Cost | One agent | A million, extrapolated |", "|---|--:|--:|"]
    return "\n".join(lines + [f"| {' | '.join(row)} |" for row in rows])


def with_block(page: str, name: str, text: str) -> str:
    before, opening, rest = page.partition(f"<!-- {name}: written by scripts/bench --page -->\n")
    _, closing, after = rest.partition(f"<!-- end of {name} -->")
    if not closing:
        raise BenchmarkError(f"{PAGE} has lost the comments around its {name}")
    return f"{before}{opening}\n{text}\n\n{closing}{after}"


def rewrite(results: Mapping[str, Result]) -> None:
    from .plot import draw  # matplotlib is not among the tests' dependencies.

    page = with_block(PAGE.read_text("utf-8"), "figures", figures(results))
    PAGE.write_text(with_block(page, "extrapolation", million(results)), "utf-8")
    draw(**results["scale"].samples, path=PLOT)
