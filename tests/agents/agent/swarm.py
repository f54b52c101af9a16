"""Bare agents on ideal links in virtual time, with a world that the test moves by hand."""

import heapq
import itertools
from random import Random

from dydcsp_agents._agent.agent import Agent
from dydcsp_agents._agent.events import OperationChanged
from dydcsp_agents._agent.sources import source_for
from dydcsp_agents._agent.spec import AgentSpec


class Swarm:
    """Time is counted in periods. Each message takes a random while, in order on its link."""

    def __init__(self, problem, *, names_tasks, seed=0, mapping=2, latency=0.02):
        self.problem, self.names_tasks, self.mapping, self.latency = problem, names_tasks, mapping, latency
        self.random = Random(seed)
        self.now = 0.0
        self.present = set()
        self.broken_devices = set()
        self.agents, self.doing, self.events = {}, {}, []
        self.envelopes = 0
        self.on_envelope = None
        self._queue, self._order, self._last_arrival = [], itertools.count(), {}
        for name in problem.agents:
            self.start(name)

    def start(self, name):
        tasks = tuple(task for task in self.problem.tasks.values() if name in task.agents)
        neighbours = tuple(dict.fromkeys(other for task in tasks for other in task.agents if other != name))
        spec = AgentSpec(
            name,
            self.problem.agents[name],
            neighbours,
            1,
            self.problem.sharing,
            self.mapping,
            tasks=tasks,
            objective=self.problem.objective,
        )
        agent = self.agents[name] = Agent(spec, self.random, source_for)
        self.doing[name] = OperationChanged(None, ())
        for other in self._neighbours_of(agent):
            agent.neighbour_joined(other.spec.name)
            other.neighbour_joined(name)
            self._flush(other)
        self._schedule(self.now + self.random.random(), agent, None, None)

    def kill(self, name):
        del self.doing[name]
        for other in self._neighbours_of(self.agents.pop(name)):
            other.neighbour_lost(name)
            self._flush(other)

    def run(self, periods):
        """Run, and return the set of tasks that were being performed at the end of each period."""
        history = []
        for _ in range(periods):
            end = self.now + 1
            while self._queue and self._queue[0][0] < end:
                self.now, _, agent, sender, messages = heapq.heappop(self._queue)
                if self._is_alive(agent):
                    self._deliver(agent, sender, messages)
            self.now = end
            history.append(self.performed())
        return history

    def performed(self):
        def is_performed(task):
            held = {f"{name}.{now.operation}" for name, now in self.doing.items() if task.name in now.tasks}
            if task.size is None:
                return any(held.issuperset(minimal_set) for minimal_set in task.sets)
            return len(held.intersection(task.operations)) >= task.size

        return {name for name in self.present if is_performed(self.problem.tasks[name])}

    def unserved(self):
        return {shed["task"]: shed for agent in self.agents.values() for shed in agent.snapshot()["unserved"]}

    def _deliver(self, agent, sender, messages):
        if sender is None:
            self._schedule(self.now + 1, agent, None, None)
            operation = agent.begin_period(self.now)
            if operation and agent.spec.name not in self.broken_devices:
                full_name = f"{agent.spec.name}.{operation}"
                served = {name for name in self.present if full_name in self.problem.tasks[name].operations}
                agent.observe(self.now, operation, served if self.names_tasks else bool(served))
        elif self._is_alive(sender):
            agent.receive(self.now, sender.spec.name, messages)
        self._flush(agent)

    def _flush(self, agent):
        name, outbox = agent.spec.name, agent.flush()
        for event in outbox.events:
            self.events.append((self.now, name, event))
            if isinstance(event, OperationChanged):
                self.doing[name] = event
        for to, messages in outbox.messages.items():
            assert to in agent.spec.neighbours
            self.envelopes += 1
            if self.on_envelope:
                self.on_envelope(name, to, messages)
            arrival = self.now + self.latency * self.random.random()
            arrival = self._last_arrival[name, to] = max(arrival, self._last_arrival.get((name, to), 0))
            self._schedule(arrival, self.agents[to], agent, messages)

    def _schedule(self, at, agent, sender, messages):
        heapq.heappush(self._queue, (at, next(self._order), agent, sender, messages))

    def _neighbours_of(self, agent):
        return [self.agents[name] for name in agent.spec.neighbours if name in self.agents]

    def _is_alive(self, agent):
        return self.agents.get(agent.spec.name) is agent
