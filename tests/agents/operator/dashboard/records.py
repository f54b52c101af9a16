"""Small records, written line by line or by the simulator."""

import gzip
import json
from contextlib import contextmanager
from pathlib import Path

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.record.writer import RecordWriter
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario
from dydcsp_agents._formats.scenario.stored import to_json
from dydcsp_agents._operator.dashboard.follower import Follower

CONFIGS = Path(__file__).resolve().parents[4] / "configs"


def allocation(timeline=(), duration=10.0):
    """`high` needs both agents, and `low` one of them."""
    tasks = [Task.any_of("high", 2, ["A.x", "B.x"], priority=2), Task.from_sets("low", [["A.y"], ["B.y"]])]
    return AllocationScenario(
        AllocationProblem({"A": ["x", "y"], "B": ["x", "y"]}, tasks), timeline, duration=duration
    )


def field():
    """A square of sensors, in the middle of which `walker` stands in the sectors of `FACING`."""
    corners = {"sw": (0, 0), "se": (10, 0), "nw": (0, 10), "ne": (10, 10)}
    sensors = tuple(Sensor(name, x, y, 9) for name, (x, y) in corners.items())
    return SensorScenario(sensors, {"walker": ((0, 5, 5), (10, 5, 5))}, duration=10.0)


FACING = {"sw": "s0", "se": "s1", "nw": "s2", "ne": "s1"}


class Script(RecordWriter):
    def __init__(self, folder, scenario, *, overwrite=False, **header):
        usual = {"version": 1, "mode": "run", "seed": 0, "mapping": 2, "suspect_after": 20, "loop": False}
        usual |= {"device": None, "duration": scenario.duration, "scenario": to_json(scenario)}
        super().__init__(folder, usual | header, overwrite=overwrite)

    def runs(self, t, agent, operation, *tasks):
        self.write("operations", {"t": t, "agent": agent, "operation": operation, "tasks": tasks})

    def event(self, t, agent, event, **fields):
        self.write("events", {"t": t, "agent": agent, "event": event, **fields})

    def state(self, t, agent, **fields):
        self.write("states", {"t": t, "agent": agent, **fields})

    def estimate(self, t, track, x, y):
        self.write("tracks", {"t": t, "track": track, "x": x, "y": y})

    def end(self, t):
        self.state(t, "nobody")
        self.write_summary({})


def unpacked(data):
    return json.loads(gzip.decompress(data))


@contextmanager
def followed(folder, running=False):
    follower = Follower(folder, running=running)
    try:
        follower.catch_up()
        yield follower
    finally:
        follower.close()


def history(follower, table, key, chapter=0):
    """The (time, value) pairs of one key in one chapter."""
    document = unpacked(follower.digest.chapters.read(chapter))
    rows, tick, pairs = dict(map(tuple, document.get(table, []))).get(key, []), 0, []
    for step, index in zip(rows[::2], rows[1::2], strict=True):
        tick += step
        pairs.append((round(tick * follower.scene["tick"], 2), document["values"][index]))
    return pairs


def totals(follower):
    return {name: sum(values) for name, values in follower.progress()["series"]["sums"].items()}
