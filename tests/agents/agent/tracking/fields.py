"""Small fields, and a way to run one and look at what happened."""

from random import Random

from dydcsp_agents._agent.agent import Agent
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._agent.sources import source_for
from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._scoring.summary import Tally
from dydcsp_agents._world.targets import Targets
from tests.agents.lab.simulation.scenarios import Lines

SLOW = [(0, 7, 6), (60, 13, 14)]
"""A path that stays in the first cell of a grid."""


def grid(rows, columns, **options):
    options = {"range": 22} | options
    return [Sensor(f"r{r}c{c}", 20 * c, 20 * r, **options) for r in range(rows) for c in range(columns)]


def field(sensors, paths, **options):
    return SensorScenario(sensors, paths, **{"noise": Noise(1.0, 0.1), "period": 0.25} | options)


def lone_agent(scenario):
    """The first sensor's agent, with neighbours that have joined but say nothing."""
    spec = specs_of(scenario, mapping=2, suspect_after=20)[scenario.sensors[0].name]
    agent = Agent(spec, Random(0), source_for)
    for name in spec.neighbours:
        agent.neighbour_joined(name)
    return agent


class Run:
    def __init__(self, scenario, seed=0):
        self.scenario, self.lines, self._tally = scenario, Lines(), Tally(scenario)
        self.simulator = Simulator(scenario, Settings(seed=seed), self._add, states=False, encode=True)

    def _add(self, stream, line):
        self.lines(stream, line)
        self._tally.add(stream, line)

    def until(self, t):
        self.simulator.run_until(t)
        return self

    def summary(self):
        self.until(self.scenario.duration).simulator.finish()
        return self._tally.summary(self.scenario.duration)

    def estimates(self, since=0.0):
        return [line for line in self.lines.of["tracks"] if line["t"] >= since]

    def names(self, since=0.0):
        return {line["track"] for line in self.estimates(since)}

    def keeper(self):
        return self.estimates()[-1]["agent"]

    def aimed_at(self, target):
        """The sensors that now hold a task and face the target."""
        place = next(
            each for each in Targets(self.scenario.paths).at(self.simulator.now) if each.name == target
        )
        latest = {line["agent"]: line for line in self.lines.of["operations"]}
        return {
            sensor.name
            for sensor in self.scenario.sensors
            if (line := latest.get(sensor.name)) and self.simulator.node(sensor.name)
            if line["tasks"] and line["operation"] == sector_of(sensor, place.x, place.y)
        }
