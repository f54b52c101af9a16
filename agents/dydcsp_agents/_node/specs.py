"""Cutting a scenario into what each agent is told."""

from collections import defaultdict
from dataclasses import asdict
from typing import Any, Literal

from dydcsp._allocation.task import Task
from dydcsp_agents._agent.spec import AgentSpec, Surroundings
from dydcsp_agents._scenario.model import AllocationScenario, Noise, Scenario, Sensor
from dydcsp_agents._sensors.geometry import neighbours


def specs_of(
    scenario: Scenario, *, mapping: Literal[1, 2] = 2, suspect_after: int = 20
) -> dict[str, AgentSpec]:
    """Each agent's own part of the problem, in the scenario's order."""
    common: dict[str, Any] = {"period": scenario.period, "mapping": mapping, "suspect_after": suspect_after}
    if isinstance(scenario, AllocationScenario):
        problem = scenario.problem
        tasks_of: defaultdict[str, list[Task]] = defaultdict(list)
        for task in problem.tasks.values():
            for agent in task.agents:
                tasks_of[agent].append(task)
        return {
            name: AgentSpec(
                name,
                operations,
                _partners(name, tasks_of[name]),
                sharing=problem.sharing,
                tasks=tuple(tasks_of[name]),
                **common,
            )
            for name, operations in problem.agents.items()
        }
    sensors = {sensor.name: sensor for sensor in scenario.sensors}
    sectors = {count: tuple(f"s{k}" for k in range(count)) for count in {s.sectors for s in sensors.values()}}
    return {
        name: AgentSpec(
            name,
            sectors[sensors[name].sectors],
            nearby,
            sharing=scenario.sharing,
            surroundings=Surroundings(tuple(sensors[each] for each in (name, *nearby)), scenario.noise),
            **common,
        )
        for name, nearby in neighbours(scenario.sensors).items()
    }


def _partners(name: str, tasks: list[Task]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(agent for task in tasks for agent in task.agents if agent != name))


def spec_to_json(spec: AgentSpec) -> dict[str, Any]:
    """Plain values, fit for JSON and msgpack alike."""
    return asdict(spec)


def spec_from_json(stored: dict[str, Any]) -> AgentSpec:
    """Raises KeyError, TypeError or ValueError for what `spec_to_json` cannot have written."""
    around = stored["surroundings"]
    rebuilt: dict[str, Any] = {
        "operations": tuple(stored["operations"]),
        "neighbours": tuple(stored["neighbours"]),
        "tasks": tuple(map(_task, stored["tasks"])),
        "surroundings": around
        and Surroundings(tuple(Sensor(**sensor) for sensor in around["sensors"]), Noise(**around["noise"])),
    }
    return AgentSpec(**stored | rebuilt)


def _task(stored: dict[str, Any]) -> Task:
    sets = tuple(map(tuple, stored["sets"]))
    return Task(stored["name"], tuple(stored["operations"]), stored["size"], sets, stored["priority"])
