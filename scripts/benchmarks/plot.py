"""The plot of how the cost of an agent grows with the field."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .scale import FLAT

PANELS = {
    "cpu_microseconds": "CPU an agent a period (µs)",
    "messages": "Messages an agent a second",
    "peak_mebibytes": "Peak memory of the simulator (MiB)",
}


def draw(costs: Sequence[Mapping[str, float]], path: Path) -> None:
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    agents = [cost["agents"] for cost in costs]
    for axes, (key, title) in zip(figure.subplots(1, len(PANELS)), PANELS.items(), strict=True):
        values = [cost[key] for cost in costs]
        axes.plot(agents, values, marker="o", color="#1f6fb2")
        if key == "peak_mebibytes":
            axes.set_xticks([0, agents[-1] / 2, agents[-1]])
            axes.set_ylim(bottom=0)
        else:
            limit = FLAT * values[0]
            axes.axhline(limit, linestyle="--", linewidth=1, color="grey")
            note = f"{FLAT} times the first"
            axes.annotate(note, (agents[0], limit), (0, 3), textcoords="offset points", color="dimgrey")
            axes.set_xscale("log")
            axes.set_ylim(0, 1.15 * max(limit, *values))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_xlabel("Simulated agents")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
