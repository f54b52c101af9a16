"""A scenario's world, as one simulated device an agent."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from random import Random
from typing import Any, Protocol

from dydcsp._allocation.task import agent_of, local_name
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, SensorScenario, Waypoint
from dydcsp_agents._world.presence import Presence, TaskDevice
from dydcsp_agents._world.sensing import sense
from dydcsp_agents._world.targets import Targets


class SimulatedDevice(Protocol):
    def sense(self, t: float, operation: str) -> object:
        """What hardware that ran the operation at the scenario's time `t` would answer, and no more."""


@dataclass(slots=True)
class RadarDevice:
    sensor: Sensor
    targets: Targets
    noise: Noise
    random: Random

    def sense(self, t: float, operation: str) -> list[Reading]:
        return sense(self.sensor, operation, self.targets.near(self.sensor, t), self.noise, self.random)


@dataclass(slots=True)
class _Looping:
    device: SimulatedDevice
    duration: float

    def sense(self, t: float, operation: str) -> object:
        return self.device.sense(t % self.duration, operation)


class World:
    """With `loop`, the world starts again each time that the scenario's duration has passed."""

    def __init__(self, scenario: Scenario, *, loop: bool = False) -> None:
        self._loop = scenario.duration if loop else None
        self._kind = _Tasks(scenario) if isinstance(scenario, AllocationScenario) else _Field(scenario)

    def device(self, agent: str, random: Random) -> SimulatedDevice:
        return _looped(self._kind.device(agent, random), self._loop)

    def part(self, agent: str) -> dict[str, Any]:
        """All of the world that the agent's device can ever sense, as plain JSON for `device_of_part`."""
        return {**self._kind.part(agent), "loop": self._loop}


def device_of_part(part: Mapping[str, Any], random: Random) -> SimulatedDevice:
    device: SimulatedDevice
    if "sensor" in part:
        device = RadarDevice(Sensor(**part["sensor"]), Targets(part["paths"]), Noise(**part["noise"]), random)
    else:
        device = TaskDevice(part["tasks_of"], Presence(part["changes"]), names=part["names"])
    return _looped(device, part["loop"])


def _looped(device: SimulatedDevice, duration: float | None) -> SimulatedDevice:
    return device if duration is None else _Looping(device, duration)


class _Tasks:
    def __init__(self, scenario: AllocationScenario) -> None:
        self._presence = Presence.of(scenario)
        self._names = scenario.evidence == "tasks"
        self._tasks_of: defaultdict[str, dict[str, list[str]]] = defaultdict(dict)
        for task in scenario.problem.tasks.values():
            for operation in task.operations:
                self._tasks_of[agent_of(operation)].setdefault(local_name(operation), []).append(task.name)

    def device(self, agent: str, _random: Random) -> SimulatedDevice:
        return TaskDevice(self._tasks_of[agent], self._presence, names=self._names)

    def part(self, agent: str) -> dict[str, Any]:
        tasks_of = self._tasks_of[agent]
        tasks = list(dict.fromkeys(task for tasks in tasks_of.values() for task in tasks))
        return {"tasks_of": tasks_of, "changes": self._presence.among(tasks), "names": self._names}


class _Field:
    def __init__(self, scenario: SensorScenario) -> None:
        self._scenario = scenario
        self._sensors = {sensor.name: sensor for sensor in scenario.sensors}
        self._targets = Targets(scenario.paths)

    def device(self, agent: str, random: Random) -> SimulatedDevice:
        return RadarDevice(self._sensors[agent], self._targets, self._scenario.noise, random)

    def part(self, agent: str) -> dict[str, Any]:
        sensor = self._sensors[agent]
        x, y, reach = sensor.x, sensor.y, sensor.range
        paths = {
            name: [list(point) for point in self._scenario.paths[name]]
            for name, (left, bottom, right, top) in self._boxes.items()
            if left - reach <= x <= right + reach and bottom - reach <= y <= top + reach
        }
        return {"sensor": asdict(sensor), "paths": paths, "noise": asdict(self._scenario.noise)}

    @cached_property
    def _boxes(self) -> dict[str, tuple[float, float, float, float]]:
        return {name: _bounding_box(path) for name, path in self._scenario.paths.items()}


def _bounding_box(path: Sequence[Waypoint]) -> tuple[float, float, float, float]:
    _, xs, ys = zip(*path, strict=True)
    return min(xs), min(ys), max(xs), max(ys)
