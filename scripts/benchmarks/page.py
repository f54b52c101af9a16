"""The parts of docs/reference/performance.md that come from a run."""

import os
import platform
import re
from collections.abc import Mapping
from pathlib import Path

import psutil

from .figures import BenchmarkError, Result, table

PAGE = Path(__file__).resolve().parents[2] / "docs/reference/performance.md"
PLOT = PAGE.parents[1] / "images/scaling.png"


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Linux, Python {platform.python_version()}"
    )


def figures(results: Mapping[str, Result], *, verdicts: bool) -> str:
    every = (figure for result in results.values() for figure in result.figures)
    return f"{table(every, verdicts=verdicts)}\n\nMeasured on {hardware()}."


def with_block(page: str, name: str, text: str) -> str:
    before, opening, rest = page.partition(f"<!-- {name}: written by scripts/bench --page -->\n")
    _, closing, after = rest.partition(f"<!-- end of {name} -->")
    if not closing:
        raise BenchmarkError(f"{PAGE} has lost the comments around its {name}")
    return f"{before}{opening}\n{text}\n\n{closing}{after}"


def rewrite(results: Mapping[str, Result]) -> None:
    from .plot import draw  # matplotlib is not among the tests' dependencies.

    page = with_block(PAGE.read_text("utf-8"), "figures", figures(results, verdicts=False))
    PAGE.write_text(page, "utf-8")
    draw(**results["scale"].samples, path=PLOT)
