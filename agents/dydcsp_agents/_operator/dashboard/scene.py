"""What the page needs to know of the problem: its agents, and each edition of its tasks or sensors."""

import math

from dydcsp_agents._agent.tracking.geometry import plane_angle
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._formats.scenario.model import Scenario, SensorScenario
from dydcsp_agents._operator.dashboard.chapters import TICKS_PER_PERIOD
from dydcsp_agents._scoring.score import FRESH_PERIODS
from dydcsp_agents._world.presence import Presence

LEAST_STEPS_PER_RANGE = 1000


class Scene:
    """Names are never keys in its JSON: in JavaScript a key such as `__proto__` is not just a name."""

    def __init__(self, record: Record) -> None:
        self._record = record
        scenario = record.scenario
        is_bare_replay = isinstance(scenario, SensorScenario) and scenario.readings and not scenario.paths
        self.has_truth = record.header["device"] is None and not is_bare_replay
        """Whether the scenario says what was really there."""
        self.position_step = 1.0
        """The length to which estimated positions are rounded."""
        if isinstance(scenario, SensorScenario):
            shortest = min(sensor.range for sensor in scenario.sensors)
            self.position_step = 10.0 ** math.floor(math.log10(shortest / LEAST_STEPS_PER_RANGE))
        self.agents: dict[str, int] = {}
        """The index of every agent that there has been."""
        self.editions: list[dict[str, object]] = []
        """Each holds only the keys that differ from those before it."""
        self._latest: dict[str, object] = {}
        self.take_up(0.0, scenario)

    def take_up(self, t: float, scenario: Scenario) -> None:
        for name in scenario.agents:
            self.agents.setdefault(name, len(self.agents))
        before, self._latest = self._latest, self._edition(scenario)
        changes = {key: value for key, value in self._latest.items() if value != before.get(key)}
        self.editions.append({"from": t, **changes})

    def as_json(self) -> dict[str, object]:
        header, scenario = self._record.header, self._record.scenario
        return {
            "name": self._record.folder.resolve().name,
            "mode": str(header["mode"]),
            "seed": str(header["seed"]),
            "mapping": str(header["mapping"]),
            "duration": header["duration"],
            "lap": scenario.duration if header["loop"] else None,
            "period": scenario.period,
            "tick": scenario.period / TICKS_PER_PERIOD,
            "truth": self.has_truth,
            "positionStep": self.position_step,
            "freshFor": FRESH_PERIODS * scenario.period,
            "agents": list(self.agents),
            "editions": self.editions,
        }

    def _edition(self, scenario: Scenario) -> dict[str, object]:
        if isinstance(scenario, SensorScenario):
            return {
                "sensors": [self._sensor(sensor) for sensor in scenario.sensors],
                "paths": list(scenario.paths.items()) if self.has_truth else [],
                "sharing": scenario.sharing,
                "unit": scenario.unit,
                "origin": scenario.origin and [scenario.origin.lat, scenario.origin.lon],
            }
        by_value = scenario.problem.objective == "value"
        presence = Presence.of(scenario)
        changes = [[at, sorted(present)] for at, present in zip(presence.times, presence.sets, strict=True)]
        return {
            "members": [self.agents[name] for name in scenario.agents],
            "tasks": [
                [
                    task.name,
                    task.priority,
                    task.operations,
                    task.size,
                    task.sets,
                    task.value if by_value else None,
                ]
                for task in scenario.problem.tasks.values()
            ],
            "presence": changes if self.has_truth else [],
        }

    def _sensor(self, sensor: Sensor) -> list[object]:
        """Its sectors are given by where the first starts on the plane, and the signed angle of each."""
        start = plane_angle(sensor, sensor.heading)
        step = sensor.fov / sensor.sectors * (-1 if sensor.clockwise else 1)
        place = self.agents[sensor.name], sensor.x, sensor.y, sensor.range
        return [*place, sensor.sectors, start, step, sensor.team_size, sensor.turn_time, sensor.measures]
