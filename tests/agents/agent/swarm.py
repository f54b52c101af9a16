"""Bare agents on ideal links in virtual time, with a world that the test moves by hand."""

import heapq
import itertools
from collections import Counter
from random import Random

from dydcsp._mappings.hubs import neighbours_of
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
        self._links = Counter()
        """How often each link has been closed. What was on its way then is lost."""
        for name in problem.agents:
            self.start(name)

    def part_of(self, name):
        problem = self.problem
        tasks = tuple(task for task in problem.tasks.values() if name in task.agents)
        neighbours = neighbours_of(name, tasks, self.mapping)
        options = {"sharing": problem.sharing, "mapping": self.mapping, "objective": problem.objective}
        return AgentSpec(name, problem.agents[name], neighbours, 1, tasks=tasks, **options)

    def start(self, name):
        agent = self.agents[name] = Agent(self.part_of(name), self.random, source_for)
        self.doing[name] = OperationChanged(None, ())
        for other in self._neighbours_of(agent):
            agent.neighbour_joined(other.spec.name)
            other.neighbour_joined(name)
            self._flush(other)
        self._schedule(self.now + self.random.random(), agent, None, None)

    def take_up(self, name):
        """Give a running agent its part of `problem`, which the test has replaced. Other links stay open."""
        agent, spec = self.agents[name], self.part_of(name)
        before = self._neighbours_of(agent)
        for other in before:
            if other.spec.name not in spec.neighbours:
                self._links[frozenset([name, other.spec.name])] += 1
                agent.neighbour_lost(other.spec.name)
                other.neighbour_lost(name)
                self._flush(other)
        agent.take_up(spec)
        for other in self._neighbours_of(agent):
            if other not in before:
                agent.neighbour_joined(other.spec.name)
                other.neighbour_joined(name)
                self._flush(other)
        self._flush(agent)

    def kill(self, name):
        del self.doing[name]
        for other in self._neighbours_of(self.agents.pop(name)):
            other.neighbour_lost(name)
            self._flush(other)

    def kill_after(self, name, envelopes, kinds, periods=20):
        """Kill the agent once so many envelopes with such messages have arrived. Say whether they did."""
        end = self.now + periods
        while self._queue[0][0] < end:
            self.now, _, agent, sender, messages = heapq.heappop(self._queue)
            self._deliver(agent, sender, messages)
            envelopes -= bool(sender) and any(isinstance(message, kinds) for message in messages[1])
            if envelopes < 0:
                self.kill(name)
                return True
        return False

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

    def teams(self):
        teams = {}
        for name, now in self.doing.items():
            for task in now.tasks:
                teams.setdefault(task, set()).add(f"{name}.{now.operation}")
        return teams

    def performed(self):
        def is_performed(task, held):
            if task.size is None:
                return any(held.issuperset(minimal_set) for minimal_set in task.sets)
            return len(held.intersection(task.operations)) >= task.size

        teams, tasks = self.teams(), self.problem.tasks
        return {name for name in self.present if is_performed(tasks[name], teams.get(name, set()))}

    def run_until_quiet(self, quiet=45, limit=600):
        """Run until nothing has been sent for so long, and return the tasks performed lately."""
        history, sent = [], []
        while len(sent) <= quiet or sent[-1] != sent[-1 - quiet]:
            assert len(sent) < limit, "the swarm does not go quiet"
            history += self.run(1)
            sent.append(self.envelopes)
        return set().union(*history[-6:])  # A team may be looking round.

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
            closings, messages = messages
            if closings == self._links[frozenset([agent.spec.name, sender.spec.name])]:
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
            self._schedule(arrival, self.agents[to], agent, (self._links[frozenset([name, to])], messages))

    def _schedule(self, at, agent, sender, messages):
        heapq.heappush(self._queue, (at, next(self._order), agent, sender, messages))

    def _neighbours_of(self, agent):
        others = (self.agents[name] for name in agent.spec.neighbours if name in self.agents)
        return [other for other in others if agent.spec.name in other.spec.neighbours]

    def _is_alive(self, agent):
        return self.agents.get(agent.spec.name) is agent
