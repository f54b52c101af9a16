"""Measure dydcsp beside its peers and baselines, and say which targets are met.

Keep the machine quiet meanwhile. docs/reference/performance.md gives the method of each row.
Exits 0 if every target is met, and 1 if one is missed or could not be measured.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable, Sequence

from . import (
    air,
    colouring,
    edits,
    handle,
    latency,
    link,
    page,
    processes,
    repair,
    scale,
    seeds,
    tracking,
    value,
)
from .figures import BenchmarkError, Result

ROWS: dict[str, tuple[Callable[[], Result], str]] = {
    "threads": (colouring.in_one_process, "3-colouring in one process, beside pyDCOP"),
    "processes": (colouring.in_processes, "3-colouring with a process a variable, beside pyDCOP"),
    "link": (link.measure, "messages a second, beside bare pyzmq and mango"),
    "air": (air.measure, "bytes an agent a second, by the kernel's counters"),
    "repair": (repair.measure, "messages to repair one change, beside AWC restarted"),
    "latency": (latency.measure, "from the detection of a task to its service"),
    "job-start": (handle.starts, "from the submission of a job to its start"),
    "job-rate": (handle.throughput, "short jobs a second, held for a minute"),
    "tracks": (handle.tracks, "from an agent's estimate to the user's program"),
    "edits": (edits.measure, "what an edit of a running deployment costs the other tasks"),
    "value": (value.scattered_problems, "the value served in overloads, beside the optimum"),
    "value-size": (value.growth, "the time and messages to settle an overload of 1,000 agents, beside 100"),
    "packing": (value.packing, "the value served in public set-packing problems"),
    "cost": (value.costs, "the cost of 20 tasks or jobs on 30 robots, beside the best assignment"),
    "field": (tracking.beside_the_release, "the CPU to simulate a real field, beside the release"),
    "crowd": (tracking.crowd, "the CPU for 400 targets, beside 40"),
    "scale": (scale.measure, "the cost of an agent, in fields of 100 to 10,000"),
    "start": (processes.start_up, "the start-up and memory of 100 agent processes"),
    "idle": (processes.idle, "the CPU of an idle agent process"),
    "seeds": (seeds.measure, "simulated soak seeds a minute, on two cores beside one"),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:<11}{summary}" for name, (_, summary) in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="the rows to measure (default: all)")
    parser.add_argument("--json", action="store_true", help="print the figures and their samples as JSON")
    parser.add_argument(
        "--page", action="store_true", help="put these figures into docs/reference/performance.md"
    )
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    if sys.platform != "linux":
        parser.error("the benchmarks need Linux")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    arguments, load = parse(argv), os.getloadavg()[0]
    if load > len(os.sched_getaffinity(0)) / 2:
        print(f"The load average is {load:.1f}, so times may be off.", file=sys.stderr)
    results, failures = {}, {}
    for name in dict.fromkeys(arguments.rows or ROWS):
        (measure, summary), started = ROWS[name], time.monotonic()
        print(f"{name}: {summary} ...", file=sys.stderr, flush=True)
        try:
            results[name] = measure()
        except BenchmarkError as error:
            failures[name] = str(error)
        outcome = f"failed: {failures[name]}" if name in failures else "done"
        print(f"  {outcome} ({time.monotonic() - started:.0f} s)", file=sys.stderr)
    met = not failures and all(f.met is not False for result in results.values() for f in result.figures)
    if arguments.json:
        rows = {name: result.to_json() for name, result in results.items()}
        print(
            json.dumps(
                {"hardware": page.hardware(), "load": load, "met": met, "rows": rows, "failures": failures}
            )
        )
    else:
        print(page.figures(results))
    if arguments.page:
        page.rewrite(results, ROWS)
    return 0 if met else 1
