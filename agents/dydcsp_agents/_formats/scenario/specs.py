"""Cutting a scenario into what each agent is told."""

from collections import defaultdict
from typing import Any, Literal

from dydcsp._allocation.task import Task
from dydcsp._mappings.hubs import neighbours_of
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.geometry import neighbours
from dydcsp_agents._agent.tracking.sensor import Surroundings
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario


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
                neighbours_of(name, tasks_of[name], mapping),
                sharing=problem.sharing,
                tasks=tuple(tasks_of[name]),
                objective=problem.objective,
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
