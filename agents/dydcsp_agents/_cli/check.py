"""Validate a scenario, classify it, and solve it centrally.

Where the tasks have no solution, it names a group that collides. For a sensor field it also reports
how much three sensors can see. It exits 0 for a valid file, solvable or not, and 3 if time runs out.

example:
  dydcsp check configs/harbour.yaml --present berth-tanker,fight-fire
"""

import argparse
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from typing import Any

from dydcsp._allocation.check import CheckResult, check, check_tasks
from dydcsp._allocation.rules import quote
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from dydcsp._files.text import file_error
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, operations_of_region, region_name
from dydcsp_agents._cli.arguments import add_json, seconds
from dydcsp_agents._cli.output import print_json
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
    from dydcsp_agents._formats.scenario.read import read_scenario

    scenario = read_scenario(arguments.file)
    try:
        if isinstance(scenario, AllocationScenario):
            report = _check_allocation(scenario, arguments.present, arguments.timeout)
        else:
            report = _check_field(scenario, arguments.present, arguments.timeout)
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
    return {
        "kind": "allocation",
        "agents": len(problem.agents),
        "tasks": len(problem.tasks),
        "present": len(present),
        "sharing": problem.sharing,
        **_verdicts(check(problem, present, timeout=timeout)),
    }


def _check_field(scenario: SensorScenario, lists: Sequence[str] | None, timeout: float) -> Report:
    from dydcsp_agents._world.survey import share_of_target_time, survey

    tasks = None if lists is None else _named_regions(scenario, lists)
    seen = survey(scenario.sensors)
    if tasks is None and seen.regions is not None:
        tasks = [Task(region_name(operations), operations, TEAM_SIZE) for operations in seen.regions]
    result = None if tasks is None else check_tasks(tasks, sharing=scenario.sharing, timeout=timeout)
    return {
        "kind": "sensors",
        "agents": len(scenario.sensors),
        "tasks": seen.region_count,
        "present": seen.region_count if tasks is None else len(tasks),
        "sharing": scenario.sharing,
        "field": {
            "share_seen_by_three": seen.share_of_field,
            "area_seen_by_three": seen.area_seen_by_three,
            "area_seen_by_one": seen.area_seen_by_one,
            "regions": seen.region_count,
            "step": seen.step,
            "unused_sensors": seen.unused,
            "targets": len(scenario.paths),
            "share_of_target_time": share_of_target_time(scenario),
        },
        **_verdicts(result),
        "timed_out": result is not None and result.timed_out,
    }


def _named_regions(scenario: SensorScenario, lists: Sequence[str]) -> list[Task]:
    sectors = {sensor.name: sensor.sectors for sensor in scenario.sensors}
    tasks = []
    for name in _names(lists):
        operations = operations_of_region(name)
        for sensor, _, sector in (operation.rpartition(".") for operation in operations):
            if sector not in (f"s{index}" for index in range(sectors.get(sensor, 0))):
                form = "a region is the sectors that see it, such as r0c0.s0+r0c1.s1+r1c0.s2"
                raise InputError(f"{quote(name)} names a sector that no sensor has; {form}")
        tasks.append(Task.any_of(name, TEAM_SIZE, operations))
    return tasks


def _describe(report: Report) -> Iterator[tuple[str, str]]:
    if report["kind"] == "sensors":
        yield from _describe_field(report["agents"], report["field"])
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


def _describe_field(sensors: int, field: Report) -> Iterator[tuple[str, str]]:
    yield "Sensors", f"{sensors:,}"
    area = field["area_seen_by_three"]
    if field["share_seen_by_three"] is not None:
        yield "Seen by three", f"{field['share_seen_by_three']:.1%} of the rectangle around the sensors"
    yield (
        "Area seen by three",
        f"{_area(area)}, of {_area(field['area_seen_by_one'])} that any sensor sees"
        if area
        else "none, so no target can be tracked: lengthen the range, or move the sensors closer",
    )
    yield "Regions", f"{field['regions']:,}, sampled every {field['step']:.2g}"
    if area and field["unused_sensors"]:
        yield "Sensors in no region", _some(field["unused_sensors"])
    if (share := field["share_of_target_time"]) is not None:
        yield "Targets", f"{field['targets']:,}, seen by three for {share:.0%} of their time in the run"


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
    allocation = list((report["allocation"] or {}).items())
    for index, (task, operations) in enumerate(allocation[:_SHOWN]):
        yield "" if index else "Allocation", f"{task}: {_some(operations)}"
    if len(allocation) > _SHOWN:
        yield "", f"and {len(allocation) - _SHOWN:,} more (see --json)"


def _area(area: float) -> str:
    return f"{area:,.0f}" if area >= 100 else f"{area:.3g}"


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more (see --json)" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more
