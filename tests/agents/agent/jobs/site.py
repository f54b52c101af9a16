"""A simulated swarm of robots, and an operator who talks to it."""

from dydcsp import AllocationProblem
from dydcsp_agents import AllocationScenario
from dydcsp_agents._agent.jobs.requests import merge
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._world.labour import Effort
from tests.agents.lab.simulation.scenarios import Lines

PERIOD = 0.1


class Site:
    """`robots` is a number of them, each with the operation `carry`, or each one's operations."""

    def __init__(self, robots, jobs=(), tasks=(), timeline=(), seed=0, encode=True, **problem):
        if isinstance(robots, int):
            robots = {f"r{index}": ["carry"] for index in range(1, robots + 1)}
        self.names = list(robots)
        problem = AllocationProblem(robots, tasks, **problem)
        scenario = AllocationScenario(problem, timeline, "tasks", PERIOD, 1000, jobs)
        self.lines = Lines()
        self.simulator = Simulator(scenario, Settings(seed=seed), self.lines, states=False, encode=encode)
        self.ring = Ring(problem.agents)

    def run(self, seconds):
        self.simulator.run_until(self.simulator.now + seconds)

    def alive(self):
        return [name for name in self.names if self.simulator.node(name)]

    def ask(self, ask, name=None, via=None, **request):
        number = self.simulator.ask(via or self.alive()[0], {"ask": ask, "name": name, **request})
        deadline = self.simulator.now + 70
        while number not in self.simulator.replies:
            assert self.simulator.now < deadline, "no answer came"
            self.run(0.002)
        return self.simulator.replies.pop(number)

    def submit(self, name, any=1, of=("carry",), *, seconds=None, **request):
        for robot in self.names if seconds is not None else ():
            self.simulator.workshop(robot).labour.efforts[name] = Effort(seconds)
        return self.ask("submit", name, any=any, of=list(of), **request)

    def jobs(self):
        return merge(self.ask("jobs", via=name)["jobs"] for name in self.alive())

    def state(self, name):
        return self.jobs()[name]["state"]

    def holders(self, name):
        return [robot for robot in self.ring.after(name) if name in self.simulator.workshop(robot).disk]

    def starts(self, name):
        return self.lines.events("part_started", job=name)

    def ends(self, name, **fields):
        return self.lines.events("part_ended", job=name, **fields)

    def team(self, name):
        return self.lines.team(name)

    def kill(self, *names):
        for name in names:
            self.simulator.kill(name)

    def restart(self, *names):
        for name in names:
            self.simulator.restart(name)

    def wipe(self, name):
        self.kill(name)
        self.simulator.workshop(name).disk.clear()

    def others(self, *names):
        return [name for name in self.names if name not in names]
