"""Validate a scenario, classify it, and solve it centrally.

Where the tasks have no solution, it names a group that collides. With `objective: value` it finds the
greatest value that can be served. For a sensor field it also reports what teams see, and how tables read.
It exits 0 for a valid file, solvable or not, and 3 if time runs out.

example:
  dydcsp check configs/harbour.yaml --present berth-tanker,fight-fire
"""

import argparse
import ctypes
import os
import signal
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from typing import Any

from dydcsp._allocation.check import CheckResult, check, check_tasks
from dydcsp._errors import InputError
from dydcsp._files.text import file_error
from dydcsp_agents._cli.arguments import add_json, seconds
from dydcsp_agents._cli.check_field import describe_field, survey_field
from dydcsp_agents._cli.output import print_json
from dydcsp_agents._formats.scenario.links import check_links
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario
from dydcsp_agents._text import printable

OUT_OF_TIME = 3

_SHOWN = 20
_METHODS = {"greedy": "greedy choice", "flow": "maximum flow", "sat": "SAT"}

Report = dict[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an allocation file or a sensor file")
    parser.add_argument(
        "--present", metavar="T1,T2", action="append", help="the tasks that are present (default: all)"
    )
    parser.add_argument(
        "--timeout",
        metavar="S",
        type=seconds,
        default=60.0,
        help="give up an NP-complete search after this many seconds (default: 60)",
    )
    add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    from dydcsp_agents._formats.scenario.read import read_with_notes

    scenario, notes = read_with_notes(arguments.file)
    check_links(scenario, path=arguments.file)
    try:
        if isinstance(scenario, AllocationScenario):
            report = _check_allocation(scenario, arguments.present, arguments.timeout)
        else:
            report = _check_field(scenario, notes, arguments.present, arguments.timeout)
    except InputError as error:
        raise file_error(arguments.file, None, f"--present: {error}") from None
    if arguments.json:
        print_json(report)
    else:
        print(printable(f"{arguments.file} is valid."))
        for label, text in _describe(report):
            print(f"  {label:<24}{printable(text)}")
    return OUT_OF_TIME if report["timed_out"] else 0


def _names(lists: Sequence[str], known: Collection[str] = ()) -> list[str]:
    """The names in each --present. One that holds a comma is recognised when it is given alone."""
    parts = [part.strip() for each in lists for part in ([each] if each in known else each.split(","))]
    return list(dict.fromkeys(filter(None, parts)))


def _verdicts(result: CheckResult | None) -> Report:
    return {field.name: getattr(result, field.name, None) for field in fields(CheckResult)}


def _check_allocation(scenario: AllocationScenario, lists: Sequence[str] | None, timeout: float) -> Report:
    problem = scenario.problem
    present = list(problem.tasks) if lists is None else _names(lists, problem.tasks)
    with _in_native_solver() if problem.objective == "value" else nullcontext():
        result = check(problem, present, timeout=timeout)
    return {
        "kind": "allocation",
        "agents": len(problem.agents),
        "tasks": len(problem.tasks),
        "present": len(present),
        "sharing": problem.sharing,
        "objective": problem.objective,
        **_verdicts(result),
    }


@contextmanager
def _in_native_solver() -> Iterator[None]:
    """HiGHS heeds no signal, and some of its builds print notes that would spoil the JSON."""
    stdout, handler = os.dup(1), signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(stdout, 1)
        os.close(stdout)
        signal.signal(signal.SIGINT, handler)


def _check_field(
    scenario: SensorScenario, notes: Sequence[Any], lists: Sequence[str] | None, timeout: float
) -> Report:
    field, tasks = survey_field(scenario, notes, None if lists is None else _names(lists))
    result = None if tasks is None else check_tasks(tasks, sharing=scenario.sharing, timeout=timeout)
    return {
        "kind": "sensors",
        "agents": len(scenario.sensors),
        "tasks": field["regions"],
        "present": field["regions"] if tasks is None else len(tasks),
        "sharing": scenario.sharing,
        "field": field,
        **_verdicts(result),
        "timed_out": result is not None and result.timed_out,
    }


def _describe(report: Report) -> Iterator[tuple[str, str]]:
    if report["kind"] == "sensors":
        yield from describe_field(report["field"], _some)
    else:
        yield "Agents", f"{report['agents']:,}"
        yield "Tasks", f"{report['tasks']:,}"
    if report["exactness"] is None:
        yield "Classes", "not taken over so many regions; name some with --present"
    elif report["kind"] == "sensors" and report["present"] == report["tasks"] and report["collision"]:
        yield "All regions at once", "cannot be served, as is usual; --present checks the ones you name"
    elif report["tasks"] or report["present"]:
        yield "Present", "all" if report["present"] == report["tasks"] else f"{report['present']:,}"
        yield from _describe_verdicts(report)


def _describe_verdicts(report: Report) -> Iterator[tuple[str, str]]:
    answers = {True: "yes", False: "no", None: "unknown: out of time; try a longer --timeout"}
    row = report["exactness"] if report["exactness"] == "unrestricted" else f"{report['exactness']} exact"
    column = "SCF" if report["strongly_conflict_free"] else "WCF"
    yield "Sharing", answers[report["sharing"]]
    yield "Exactness", row
    yield "Strongly conflict free", answers[report["strongly_conflict_free"]]
    yield "Pairwise conflict free", answers[report["pairwise_conflict_free"]]
    if report["complexity"]:
        note = " with sharing" if (report["exactness"], report["method"]) == ("n-k", "sat") else ""
        yield "Table 2", f"{row}, {column}: {report['complexity']}{note}"
    yield "Solvable", answers[report["solvable"]]
    yield "Method", _METHODS[report["method"]]
    if report["collision"]:
        yield "Tasks that collide", _some(report["collision"])
        if report["timed_out"]:
            yield "", "(out of time: fewer of these may collide too)"
    if report["optimum"] is not None:
        yield "Greatest value", f"{report['optimum']:,.10g}"
    elif report["bound"] is not None:
        yield (
            "Greatest value",
            f"out of time: found {report['best_value']:,.10g}, at most {report['bound']:,.6g}",
        )
    allocation = list((report["allocation"] or report["best_allocation"] or {}).items())
    for index, (task, operations) in enumerate(allocation[:_SHOWN]):
        yield "" if index else "Allocation", f"{task}: {_some(operations)}"
    if len(allocation) > _SHOWN:
        yield "", f"and {len(allocation) - _SHOWN:,} more (see --json)"


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more (see --json)" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more
