"""The plot of how the cost of an agent grows with the field."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .scale import FLAT

Costs = Sequence[Mapping[str, float]]

RATIOS = {"cpu_microseconds": "CPU an agent", "messages": "Messages an agent"}
BLUE = "#1f6fb2"


def draw(costs: Costs, bases: Costs, path: Path) -> None:
    """Each of the `costs` was measured beside one of the `bases`."""
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    agents = [cost["agents"] for cost in (bases[0], *costs)]
    *panels, memory = figure.subplots(1, len(RATIOS) + 1)
    for axes, (key, title) in zip(panels, RATIOS.items(), strict=True):
        ratios = [1, *(cost[key] / base[key] for cost, base in zip(costs, bases, strict=True))]
        axes.plot(agents, ratios, marker="o", color=BLUE)
        axes.axhline(FLAT, linestyle="--", linewidth=1, color="grey")
        axes.annotate("target", (agents[0], FLAT), (0, 3), textcoords="offset points", color="dimgrey")
        axes.set(xscale="log", ylim=(0, 1.15 * max(FLAT, *ratios)))
        axes.set_title(f"{title}, as a multiple of the first", loc="left", fontsize=10)
    memory.plot(agents, [cost["peak_mebibytes"] for cost in (bases[0], *costs)], marker="o", color=BLUE)
    memory.set(xticks=[0, agents[-1] / 2, agents[-1]], ylim=(0, None))
    memory.set_title("Peak memory of the simulator (MiB)", loc="left", fontsize=10)
    for axes in figure.axes:
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_xlabel("Simulated agents")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
