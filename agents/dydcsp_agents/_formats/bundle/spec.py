"""An agent's part of the problem, as plain values and as digests by which two holders can compare it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields, is_dataclass
from functools import cache
from typing import Any

from pydantic_core import SchemaValidator

from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.bundle.hints import schema_of


def spec_to_json(spec: AgentSpec) -> dict[str, Any]:
    """Plain values, fit for JSON and msgpack alike."""
    return asdict(spec)


def spec_from_json(stored: dict[str, Any]) -> AgentSpec:
    """Raises ValueError for what `spec_to_json` cannot have written. Absent fields take their defaults."""
    spec: AgentSpec = _validator().validate_python(stored)
    return spec


def part_digest(spec: AgentSpec) -> str:
    """The same for the same part, in whatever order the scenario lists agents, tasks and sensors."""
    content = _essence(spec)
    for holder, key in (
        (content, "neighbours"),
        (content, "tasks"),
        (content.get("surroundings"), "sensors"),
    ):
        if holder and key in holder:
            holder[key].sort(key=json.dumps)
    return _digest(content)


def shared_digests(spec: AgentSpec) -> dict[str, dict[str, str]]:
    """A digest of each thing that the agent must see as its neighbours do, by kind and name."""
    settings: dict[str, object] = {"period": spec.period, "sharing": spec.sharing, "mapping": spec.mapping}
    settings["objective"] = spec.aim
    if spec.surroundings:
        settings["noise"] = spec.surroundings.noise
    things: dict[str, Mapping[str, object]] = {
        "task": {task.name: task for task in spec.tasks},
        "sensor": {each.name: each for each in spec.surroundings.sensors} if spec.surroundings else {},
        "setting": settings,
    }
    return {
        kind: {name: _digest(_essence(thing)) for name, thing in named.items()}
        for kind, named in things.items()
    }


@cache
def _validator() -> SchemaValidator:
    return SchemaValidator(schema_of(AgentSpec))


def _essence(value: Any) -> Any:
    """Fields at their defaults are left out, so that a release which adds one changes no digest."""
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return list(map(_essence, value))
    if is_dataclass(value):
        found = ((field, getattr(value, field.name)) for field in fields(value))
        return {f.name: _essence(each) for f, each in found if f.default is MISSING or each != f.default}
    return float(value) + 0.0 if type(value) in (int, float) else value


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
