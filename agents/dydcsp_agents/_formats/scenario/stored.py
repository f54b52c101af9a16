"""A scenario as plain JSON that names no other file, for records and agents' folders."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.earth import Origin
from dydcsp_agents._formats.scenario.jobs import ListedJob
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, Scenario, SensorScenario

VERSION = 1


def to_json(scenario: Scenario) -> dict[str, Any]:
    common = {"version": VERSION, "period": scenario.period, "duration": scenario.duration}
    if isinstance(scenario, SensorScenario):
        field = {
            **common,
            "kind": "sensors",
            "sharing": scenario.sharing,
            "sensors": [_plain(sensor, 6) for sensor in scenario.sensors],
            "noise": _plain(scenario.noise, 4),
            "paths": {name: [list(point) for point in path] for name, path in scenario.paths.items()},
        }
        if scenario.readings is not None:
            field["readings"] = {
                name: [[t, sector, list(values)] for t, sector, values in own]
                for name, own in scenario.readings.items()
            }
        if scenario.origin:
            field["origin"] = {"lat": scenario.origin.lat, "lon": scenario.origin.lon}
        return field | ({"unit": scenario.unit} if scenario.unit else {})
    problem = scenario.problem
    return {
        **common,
        "kind": "allocation",
        "sharing": problem.sharing,
        "agents": {name: list(operations) for name, operations in problem.agents.items()},
        "tasks": {name: _task_to_json(task) for name, task in problem.tasks.items()},
        "evidence": scenario.evidence,
        "timeline": [{"at": at, "present": list(present)} for at, present in scenario.timeline],
        **({} if problem.objective == "priority" else {"objective": problem.objective}),
        **({"jobs": [job.to_json() for job in scenario.jobs]} if scenario.jobs else {}),
    }


def from_json(stored: Mapping[str, Any]) -> Scenario:
    """The scenario that `to_json` stored. The caller adds the file's name to an `InputError`."""
    try:
        if stored["version"] > VERSION:
            raise InputError(
                f"the scenario is of version {stored['version']}, newer than the {VERSION} read here; "
                "upgrade dydcsp"
            )
        return {"sensors": _sensor_scenario, "allocation": _allocation_scenario}[stored["kind"]](stored)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"the stored scenario is damaged ({type(error).__name__}: {error})") from None


def _plain(value: Sensor | Noise, always: int) -> dict[str, Any]:
    """Fields after the first few are stored only where they are set, so that older readers open the rest."""
    return {
        field.name: _plain(item, 0)
        if isinstance(item, Noise)
        else list(item)
        if type(item) is tuple
        else item
        for index, field in enumerate(fields(value))
        if (item := getattr(value, field.name)) != field.default or index < always
    }


def _task_to_json(task: Task) -> dict[str, Any]:
    stored: dict[str, Any] = (
        {"sets": [list(minimal_set) for minimal_set in task.sets]}
        if task.size is None
        else {"any": task.size, "of": list(task.operations)}
    )
    stored["priority"] = task.priority
    if task.value != 1:
        stored["value"] = task.value
    if task.costs:
        stored["costs"] = dict(task.costs)
    return stored


def _task(name: str, stored: Mapping[str, Any]) -> Task:
    terms = {"priority": stored["priority"], "value": stored.get("value", 1), "costs": stored.get("costs")}
    if "sets" in stored:
        return Task.from_sets(name, stored["sets"], **terms)
    return Task.any_of(name, stored["any"], stored["of"], **terms)


def _allocation_scenario(stored: Mapping[str, Any]) -> Scenario:
    tasks = [_task(name, task) for name, task in stored["tasks"].items()]
    return AllocationScenario(
        AllocationProblem(
            stored["agents"], tasks, sharing=stored["sharing"], objective=stored.get("objective", "priority")
        ),
        tuple(Change(change["at"], change["present"]) for change in stored["timeline"]),
        stored["evidence"],
        stored["period"],
        stored["duration"],
        tuple(ListedJob(**job) for job in stored.get("jobs", ())),
    )


def _sensor_scenario(stored: Mapping[str, Any]) -> Scenario:
    return SensorScenario(
        tuple(Sensor(**sensor) for sensor in stored["sensors"]),
        stored["paths"],
        Noise(**stored["noise"]),
        stored["sharing"],
        stored["period"],
        stored["duration"],
        stored.get("readings"),
        Origin(**stored["origin"]) if stored.get("origin") else None,
        stored.get("unit"),
    )
