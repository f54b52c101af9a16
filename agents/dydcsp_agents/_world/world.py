"""A scenario's world, as one simulated device an agent."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from random import Random
from typing import Any, Protocol

from dydcsp._allocation.task import agent_of, local_name
from dydcsp_agents._agent.tracking.readings import DeviceReading
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario, SensorScenario, Waypoint
from dydcsp_agents._world.presence import Presence, TaskDevice
from dydcsp_agents._world.replay import ReplayDevice
from dydcsp_agents._world.sensing import sense
from dydcsp_agents._world.targets import Targets


class SimulatedDevice(Protocol):
    def sense(self, t: float, operation: str) -> object:
        """What hardware that ran the operation at the scenario's time `t` would answer, and no more."""


@dataclass(slots=True)
class SensorDevice:
    sensor: Sensor
    targets: Targets
    noise: Noise
    random: Random

    def sense(self, t: float, operation: str) -> list[DeviceReading]:
        near, noise = self.targets.near(self.sensor, t), self.sensor.noise or self.noise
        return sense(self.sensor, operation, near, noise, self.random) if near or noise.false_alarms else []


@dataclass(slots=True)
class _Looping:
    device: SimulatedDevice
    duration: float

    def sense(self, t: float, operation: str) -> object:
        return self.device.sense(t % self.duration, operation)


@dataclass(slots=True)
class _SlowMount:
    """Senses nothing while it turns. It faces whichever sector it is asked for first."""

    device: SimulatedDevice
    turn_time: float
    facing: str | None = None
    ready: float = -math.inf

    def sense(self, t: float, operation: str) -> object:
        if self.facing not in (None, operation):
            self.ready = t + self.turn_time - 1e-6  # a little early, for rounding
        self.facing = operation
        readings = self.device.sense(t, operation)  # Even while turning, so that a replay moves on.
        return readings if t >= self.ready else []


class World:
    """With `loop`, the world starts again each time that the scenario's duration has passed."""

    def __init__(self, scenario: Scenario, *, loop: bool = False) -> None:
        self._loop = scenario.duration if loop else None
        self._kind = _Tasks(scenario) if isinstance(scenario, AllocationScenario) else _Field(scenario)

    def device(self, agent: str, random: Random) -> SimulatedDevice:
        return self._kind.device(agent, random, self._loop)

    def part(self, agent: str) -> dict[str, Any]:
        """All of the world that the agent's device can ever sense, as plain JSON for `device_of_part`."""
        return {**self._kind.part(agent), "loop": self._loop}


def device_of_part(part: Mapping[str, Any], random: Random) -> SimulatedDevice:
    if "sensor" not in part:
        tasks = TaskDevice(part["tasks_of"], Presence(part["changes"]), names=part["names"])
        return _looped(tasks, part["loop"])
    sensor = Sensor(**part["sensor"])
    if "readings" in part:
        return _mounted(ReplayDevice(sensor, part["readings"], part["period"]), sensor, part["loop"])
    device = SensorDevice(sensor, Targets(part["paths"]), Noise(**part["noise"]), random)
    return _mounted(device, sensor, part["loop"])


def _mounted(device: SimulatedDevice, sensor: Sensor, loop: float | None) -> SimulatedDevice:
    device = _looped(device, loop)
    return _SlowMount(device, sensor.turn_time) if sensor.turn_time else device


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

    def device(self, agent: str, _random: Random, loop: float | None) -> SimulatedDevice:
        return _looped(TaskDevice(self._tasks_of[agent], self._presence, names=self._names), loop)

    def part(self, agent: str) -> dict[str, Any]:
        tasks_of = self._tasks_of[agent]
        tasks = list(dict.fromkeys(task for tasks in tasks_of.values() for task in tasks))
        return {"tasks_of": tasks_of, "changes": self._presence.among(tasks), "names": self._names}


class _Field:
    def __init__(self, scenario: SensorScenario) -> None:
        self._scenario = scenario
        self._sensors = {sensor.name: sensor for sensor in scenario.sensors}
        self._targets = Targets(scenario.paths)

    def device(self, agent: str, random: Random, loop: float | None) -> SimulatedDevice:
        sensor, scenario = self._sensors[agent], self._scenario
        if scenario.readings is not None:
            return _mounted(
                ReplayDevice(sensor, scenario.readings.get(agent, ()), scenario.period), sensor, loop
            )
        return _mounted(SensorDevice(sensor, self._targets, scenario.noise, random), sensor, loop)

    def part(self, agent: str) -> dict[str, Any]:
        sensor = self._sensors[agent]
        if (readings := self._scenario.readings) is not None:
            own = [[t, sector, list(values)] for t, sector, values in readings.get(agent, ())]
            # The paths are only the truth to score against, which no host may hold.
            return {"sensor": asdict(sensor), "paths": {}, "readings": own, "period": self._scenario.period}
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
