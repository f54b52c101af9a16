"""What the page needs to know that does not change during a run."""

import math

from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._formats.scenario.model import Scenario, SensorScenario
from dydcsp_agents._operator.dashboard.chapters import TICKS_PER_PERIOD
from dydcsp_agents._scoring.score import FRESH_PERIODS
from dydcsp_agents._world.presence import Presence

LEAST_STEPS_PER_RANGE = 1000


def has_truth(record: Record) -> bool:
    """Whether the agents sensed the scenario's world, so that it says what was really there."""
    return record.header["device"] is None


def position_step(scenario: Scenario) -> float:
    """The length to which estimated positions are rounded."""
    if isinstance(scenario, SensorScenario):
        shortest = min(sensor.range for sensor in scenario.sensors)
        return 10.0 ** math.floor(math.log10(shortest / LEAST_STEPS_PER_RANGE))
    return 1.0


def describe(record: Record) -> dict[str, object]:
    """Names are never keys here: in JavaScript a key such as `__proto__` is not just a name."""
    header, scenario, truth = record.header, record.scenario, has_truth(record)
    common = {
        "name": record.folder.resolve().name,
        "mode": str(header["mode"]),
        "seed": str(header["seed"]),
        "mapping": str(header["mapping"]),
        "duration": header["duration"],
        "lap": scenario.duration if header["loop"] else None,
        "period": scenario.period,
        "tick": scenario.period / TICKS_PER_PERIOD,
        "truth": truth,
        "agents": list(scenario.agents),
    }
    if isinstance(scenario, SensorScenario):
        return common | {
            "sensors": [[s.x, s.y, s.range, s.sectors, s.heading] for s in scenario.sensors],
            "paths": list(scenario.paths.items()) if truth else [],
            "sharing": scenario.sharing,
            "teamSize": TEAM_SIZE,
            "positionStep": position_step(scenario),
            "freshFor": FRESH_PERIODS * scenario.period,
        }
    presence = Presence.of(scenario)
    changes = [[at, sorted(present)] for at, present in zip(presence.times, presence.sets, strict=True)]
    return common | {
        "tasks": [
            [task.name, task.priority, task.operations, task.size, task.sets]
            for task in scenario.problem.tasks.values()
        ],
        "presence": changes if truth else [],
    }
