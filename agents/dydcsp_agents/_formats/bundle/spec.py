"""An agent's part of the problem, as plain values."""

from dataclasses import asdict
from typing import Any

from dydcsp._allocation.task import Task
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor, Surroundings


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
