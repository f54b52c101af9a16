"""Small scenarios that the runtime's tests share."""

import json
from pathlib import Path

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario

ROOT = Path(__file__).resolve().parents[4]
CONFIGS = ROOT / "configs"


def two_of_three(**options):
    """One task that any two of three agents perform."""
    task = Task.any_of("T", 2, ["A.x", "B.x", "C.x"])
    problem = AllocationProblem({name: ["x", "y"] for name in "ABC"}, [task])
    return AllocationScenario(problem, **{"evidence": "tasks", "period": 0.05, "duration": 3} | options)


def square(**options):
    """Four sensors and one target that all of them can see."""
    sensors = [Sensor(f"r{row}c{column}", 20 * column, 20 * row, 22) for row in (0, 1) for column in (0, 1)]
    paths = {"t": [(0, 7, 6), (10, 13, 14)]}
    return SensorScenario(sensors, paths, **{"noise": Noise(0.5, 0.1), "duration": 10} | options)


def write_file(path, **content):
    path.write_text(json.dumps(content))
    return path


class Lines:
    """A sink that keeps everything."""

    def __init__(self):
        self.of = {"operations": [], "tracks": [], "events": [], "states": []}

    def __call__(self, stream, line):
        self.of[stream].append(line)

    def events(self, event, **fields):
        return [
            line for line in self.of["events"] if line["event"] == event and fields.items() <= line.items()
        ]

    def team(self, task):
        latest = {line["agent"]: line["tasks"] for line in self.of["operations"]}
        return sorted(agent for agent, tasks in latest.items() if task in tasks)
