"""Simulate the six rows of the paper's Table 1, and print our figures beside the paper's."""

import argparse
import json
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from dydcsp_agents import simulate

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
CAVEAT = "The paper's simulator, noise and run length are unknown, so the comparison is only indicative."


class Published(NamedTuple):
    rms_error: float
    messages_per_agent: float
    sector_changes_per_agent: float


PAPER = {
    "2x2": Published(2.58, 14, 0.5),
    "2x4": Published(3.21, 17.08, 0.5),
    "3x3": Published(3.21, 21.89, 0.2),
    "4x4": Published(2.58, 23.13, 0.5),
    "2x3": Published(2.50, 45.17, 1.6),
    "3x4": Published(3.24, 30, 2.0),
}
HEADINGS = {
    "coverage": "Coverage",
    "tracked": "Tracked",
    "rms_error": "RMS error",
    "messages_per_agent": "Messages an agent",
    "sector_changes_per_agent": "Sector changes",
}

Figures = dict[str, list[float]]
"""Each figure, for each seed."""


def measure(grid: str, seeds: int) -> Figures:
    summaries = [simulate(CONFIGS / f"table1-{grid}.yaml", seed=seed) for seed in range(seeds)]
    return {figure: [getattr(summary, figure) for summary in summaries] for figure in HEADINGS}


def tabulate(rows: dict[str, Figures]) -> Table:
    table = Table("Grid", box=box.SIMPLE, pad_edge=False)
    for figure, heading in HEADINGS.items():
        table.add_column(
            f"{heading}\nours ({'paper' if figure in Published._fields else 'worst'})", justify="right"
        )
    for grid, figures in rows.items():
        paper = PAPER[grid]._asdict()
        cells = (
            f"{fmean(values):.2f} ({paper[figure]:.2f})"
            if figure in paper
            else f"{fmean(values):.3f} ({min(values):.3f})"
            for figure, values in figures.items()
        )
        table.add_row(grid, *cells)
    return table


def main() -> None:
    parser = argparse.ArgumentParser("scripts/table1", description=__doc__, epilog=CAVEAT)
    parser.add_argument("--seeds", type=int, default=10, metavar="N", help="runs of each row (default 10)")
    parser.add_argument("--json", action="store_true", help="print each seed's figures as one JSON object")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")

    errors = Console(stderr=True)
    grids = track(PAPER, "Simulating", console=errors, transient=True, disable=not errors.is_terminal)
    rows = {grid: measure(grid, arguments.seeds) for grid in grids}
    if arguments.json:
        print(json.dumps({grid: {"ours": rows[grid], "paper": PAPER[grid]._asdict()} for grid in rows}))
    else:
        Console(width=100).print(tabulate(rows))
        print(f"Means over seeds 0 to {arguments.seeds - 1}.\n{CAVEAT}")


if __name__ == "__main__":
    main()
