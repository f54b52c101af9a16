"""The parts of docs/reference/performance.md that come from a run."""

import os
import platform
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import psutil

from .figures import BenchmarkError, Result, table

PAGE = Path(__file__).resolve().parents[2] / "docs/reference/performance.md"
PLOT = PAGE.parents[1] / "images/scaling.png"
OPENING = "<!-- figures: written by scripts/bench --page -->\n"
CLOSING = "<!-- end of figures -->"


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Linux, Python {platform.python_version()}"
    )


def figures(results: Mapping[str, Result]) -> str:
    every = (figure for result in results.values() for figure in result.figures)
    return f"{table(every)}\n\nMeasured on {hardware()}."


def with_figures(page: str, results: Mapping[str, Result], order: Iterable[str]) -> str:
    """The rows that were measured replace their lines, and the others stay."""
    before, opening, rest = page.partition(OPENING)
    old, closing, after = rest.partition(CLOSING)
    if not closing:
        raise BenchmarkError(f"{PAGE} has lost the comments around its figures")
    lines = ["| Row | Measure | dydcsp | Beside |", "|---|---|--:|---|"]
    for name in order:
        if name in results:
            lines += (f"| `{name}` | {' | '.join(each.cells()[:3])} |" for each in results[name].figures)
        else:
            lines += (line for line in old.splitlines() if line.startswith(f"| `{name}` |"))
    text = "\n".join(lines)
    return f"{before}{opening}\n{text}\n\nMeasured on {hardware()}.\n\n{closing}{after}"


def rewrite(results: Mapping[str, Result], order: Iterable[str]) -> None:
    PAGE.write_text(with_figures(PAGE.read_text("utf-8"), results, order), "utf-8")
    if "scale" in results:
        from .plot import draw  # matplotlib is not among the tests' dependencies.

        draw(**results["scale"].samples, path=PLOT)
