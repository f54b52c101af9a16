"""A soak's report, for people."""

from collections.abc import Mapping, Sequence
from textwrap import fill

from dydcsp_agents._lab.soak.checker.findings import Violation
from dydcsp_agents._lab.soak.report import SoakReport
from dydcsp_agents._text import printable

_MOST_SHOWN = 10
_POINTS_SHOWN = 6


def describe(report: SoakReport, replays: Sequence[str], *, exact: bool) -> str:
    seeds = f"{len(report.seeds):,} seeds" if len(report.seeds) != 1 else f"seed {report.seeds[0]}"
    stopped = ", stopped early" if report.interrupted else ""
    lines = [f"Soaked for {report.duration:,.10g} s with {seeds}{stopped}.", ""]
    rows = {
        "faults": ", ".join(f"{count:,}\0{kind}" for kind, count in report.faults.items()) or "none",
        "judged": f"service in {report.judged:,.0f} s of the run, and all else throughout",
        "takeover": _times(report.takeover),
        "recovery": _times(report.recovery),
        "memory": _memory(report),
    }
    for name, text in rows.items():
        row = fill(text, 100, initial_indent=f"  {name:10}", subsequent_indent=" " * 12)
        lines.append(row.replace("\0", " "))
    lines.append("")
    for promise in report.promises:
        verdict = "BROKEN" if promise["broken"] else "kept" if promise["checks"] else "untested"
        lines.append(f"  {verdict:10}{promise['promise']}. {promise['title']}")
    lines.append("")
    if report.passed:
        return "\n".join([*lines, "No promise was broken."])
    lines += map(describe_violation, report.violations[:_MOST_SHOWN])
    if (more := sum(promise["broken"] for promise in report.promises) - _MOST_SHOWN) > 0:
        lines.append(f"... and {more:,} more")
    if replays:
        lines += ["", "To replay:" if exact else "To inject the same faults again:"]
    return "\n".join(lines + [f"  {printable(command)}" for command in replays[:_MOST_SHOWN]])


def describe_violation(violation: Violation) -> str:
    where = f"seed {violation.seed}, {violation.t:g} s"
    return printable(f"Promise {violation.promise} broken ({where}): {violation.message}")


def _times(spread: Mapping[str, float | None]) -> str:
    if not spread["count"]:
        return "not measured"
    return "median {median:g} s, p99 {p99:g} s, of {count:,}; the limit is {limit:g} s".format_map(spread)


def _memory(report: SoakReport) -> str:
    real = any(point["rss"] for point in report.memory)
    points = [point for point in report.memory if point["rss"] or not real]
    if not points:
        return "not measured"
    stride = -(-len(points) // _POINTS_SHOWN)
    parts = [points[start : start + stride] for start in range(0, len(points), stride)]
    if real:
        peaks = [f"{max(point['rss'] or 0 for point in part) / 2**20:.1f}" for part in parts]
    else:
        peaks = [f"{max(point['entries'] for point in part):,}" for part in parts]
    growth = "" if report.memory_growth is None else f"; {report.memory_growth:.1%} growth after five minutes"
    return f"the largest agent over time: {', '.join(peaks)} {'MiB' if real else 'stored entries'}{growth}"
