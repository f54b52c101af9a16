"""Many nodes on a simulated network, in virtual time. The same seed and calls give the same lines."""

import heapq
from collections import deque
from dataclasses import dataclass
from itertools import count
from math import inf
from typing import Literal

from dydcsp_agents._agent.jobs.orders import Asked, DirectoryChanged, Started
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.lines import Line, Sink
from dydcsp_agents._agent.node import Node, hand_over_seconds
from dydcsp_agents._agent.reporter import Reporter
from dydcsp_agents._agent.settings import Settings, generator
from dydcsp_agents._agent.sources import MESSAGES
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._lab.courier import Courier
from dydcsp_agents._lab.simulation.alarms import Alarms
from dydcsp_agents._lab.simulation.workshop import Workshop
from dydcsp_agents._world.labour import Labour
from dydcsp_agents._world.world import SimulatedDevice, World
from dydcsp_transport.links.network import Network
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.wire.frames import Frame

LATENCY = 0.001
WRITE_LATENCY = 0.003
HOSTS_A_SLOT = 32
FROZEN_FRAMES = 4096
"""How many frames wait for a frozen agent. Later ones are lost, as they are when a socket's queue is full."""

# A deadline comes back from a host's clock with a rounding error, and waking early would achieve nothing.
_NUDGE = 1e-7

DeviceFault = Literal["raise", "hang"]


@dataclass(slots=True, eq=False)
class _Host:
    index: int
    spec: AgentSpec
    device: SimulatedDevice
    clock: float
    """What its clock is ahead of the scenario's time."""
    node: Node | None = None
    lives: int = 0
    wake_at: float = inf
    backlog: deque[Frame] | None = None
    """The frames that wait while it is frozen; None while it is not."""
    device_fault: DeviceFault | None = None
    hanging: bool = False
    workshop: Workshop | None = None
    """Made when it is first needed, as most hosts never see a job."""
    leave_by: float = inf
    ring: Ring | None = None
    """The directory in its folder, once it has been given another."""
    has_new_folder: bool = False


class Simulator:
    """Every agent starts at time 0. Faults take effect at `now`; those of links are set on `network`.

    Without `states`, an agent's state is reported only when it ends. With `encode`, frames go through the
    wire's codec, which is slower and changes nothing in a swarm that is right.
    """

    def __init__(
        self, scenario: Scenario, settings: Settings, sink: Sink, *, states: bool = True, encode: bool = False
    ) -> None:
        self.now = 0.0
        self.specs = specs_of(scenario, mapping=settings.mapping, suspect_after=settings.suspect_after)
        self._seed, self._sink, self._states = settings.seed, sink, states
        self.network = Network(
            generator(self._seed, "network"),
            latency=min(LATENCY, scenario.period / 10),
            codec=Codec(MESSAGES),
            encode=encode,
        )
        world, clocks = World(scenario, loop=settings.loop), generator(self._seed, "clocks")
        self._order = [
            _Host(
                index, spec, world.device(name, generator(self._seed, "world", name)), clocks.uniform(0, 1e3)
            )
            for index, (name, spec) in enumerate(self.specs.items())
        ]
        self._hosts = {host.spec.name: host for host in self._order}
        self._alarms = Alarms(scenario.period * HOSTS_A_SLOT / len(self._order))
        self._jobs = scenario.jobs if isinstance(scenario, AllocationScenario) else ()
        self._courier = Courier(scenario, settings, sink, self._hand)
        self._first_ring = self._courier.ring
        self._requests = count(-1, -1)
        self.replies: dict[int, Line] = {}
        """To the requests that were made with `ask`."""
        for name in self._hosts:
            self.restart(name)

    def run_until(self, t: float) -> None:
        alarms, network, order, courier = self._alarms.soon, self.network, self._order, self._courier
        while True:
            if (arrival := network.deadline) > courier.deadline:
                arrival = courier.deadline
            if (alarms or self._alarms.refill()) and alarms[0][0] < arrival:
                if alarms[0][0] >= t:
                    break
                at, index = heapq.heappop(alarms)
                host = order[index]
                if host.wake_at == at:
                    self.now, host.wake_at = at, inf
                    self._step(host)
            elif arrival < t:
                self.now = arrival
                if courier.deadline <= arrival:
                    courier.step(arrival)
                else:
                    self._deliver(network.receive(arrival))
            else:
                break
        self.now = max(self.now, t)

    def finish(self) -> None:
        """Report the last state of each living agent."""
        for host in self._order:
            if host.node:
                host.node.reporter.t = self.now
                host.node.report_state()

    def node(self, name: str) -> Node | None:
        """None while the agent is dead."""
        return self._hosts[name].node

    def ask(self, name: str, request: Line) -> int:
        """Make an operator's request about jobs. Returns the key that its answer will have in `replies`."""
        self._hand(name, number := next(self._requests), request)
        return number

    def workshop(self, name: str) -> Workshop:
        """The agent's disk, and what jobs take of its device."""
        host = self._hosts[name]
        if host.workshop is None:
            latency = min(WRITE_LATENCY, host.spec.period / 10)
            random = generator(self._seed, "disk", name)
            host.workshop = Workshop(Labour.of(self._jobs, name), random, latency, self._take_reply)
        return host.workshop

    def kill(self, name: str) -> None:
        """End the agent with no goodbye. Nothing happens to one that is dead already."""
        self._end(self._hosts[name], "killed")

    def stop(self, name: str) -> None:
        """As SIGTERM would: the agent hands its work over, says goodbye and ends."""
        host = self._hosts[name]
        if host.node and host.leave_by == inf:
            host.leave_by = self.now + hand_over_seconds(host.spec.period)
            host.node.reporter.t = self.now
            host.node.leave(self.now + host.clock)
            self._wake(host, self.now)

    def take_up(self, spec: AgentSpec, device: SimulatedDevice, ring: Ring) -> None:
        """Give a host a new folder. A living agent takes it up at once, and any other as it starts."""
        host = self._hosts[spec.name]
        host.spec, host.device, host.ring, host.has_new_folder = spec, device, ring, True
        self._courier.ring = ring
        self._wake(host, self.now)

    def restart(self, name: str) -> None:
        """Start the agent with no memory but its disk, killing it first if it lives."""
        self.kill(name)
        host, reporter = self._hosts[name], Reporter(name, self._sink)
        host.lives += 1
        reporter.t = self.now
        reporter.event("agent_started", life=host.lives)
        host.node = Node(
            host.spec,
            reporter,
            random=generator(self._seed, "agent", name, host.lives),
            incarnation=host.lives * len(self._order) + host.index,
            states=self._states,
            link_statistics=lambda: self.network.statistics(name),
        )
        self.network.forget_traffic(name)
        # A sensor's folder lists only its neighbours; any other agent's lists them all.
        ring, host.has_new_folder = host.ring or self._first_ring, False
        host.node.endpoint.set_directory(ring.agents)
        workshop = self.workshop(name) if self._jobs else host.workshop
        records, weighs = ([*workshop.disk.values()], workshop.labour.weighs) if workshop else ((), False)
        host.node.notify(self.now + host.clock, Started(ring, records, weighs=weighs))
        host.node.start(self.now + host.clock)
        self._wake(host, self.now)

    def freeze(self, name: str) -> None:
        """Stop the agent as SIGSTOP would: its clock runs on, and frames wait for it."""
        host = self._hosts[name]
        if host.node and host.backlog is None:
            host.backlog, host.wake_at = deque(), inf

    def thaw(self, name: str) -> None:
        host = self._hosts[name]
        if host.backlog is not None:
            frames, host.backlog = list(host.backlog), None
            self._deliver(frames)
            self._wake(host, self.now)

    def jump_clock(self, name: str, seconds: float) -> None:
        """Set the agent's clock forwards, or with a negative number backwards."""
        host = self._hosts[name]
        host.clock += seconds
        self._wake(host, self.now)

    def break_device(self, name: str, fault: DeviceFault | None) -> None:
        """Make each operation raise or hang, in this life and later ones, or with None mend the device."""
        host = self._hosts[name]
        host.device_fault = fault
        self._wake(host, self.now)

    def _hand(self, name: str, number: int, request: Line) -> bool:
        host = self._hosts[name]
        if host.node:
            self.workshop(name).notify(self.now, Asked(number, request, self.now))
            self._wake(host, self.now)
        return host.node is not None

    def _take_reply(self, number: int, reply: Line) -> None:
        if number < 0:
            self.replies[number] = reply
        else:
            self._courier.take_reply(self.now, number, reply)

    def _end(self, host: _Host, cause: str) -> None:
        if host.node:
            host.node.reporter.t = self.now
            host.node.report_state()
            host.node.reporter.exited(cause=cause)
            host.node, host.backlog, host.wake_at, host.hanging = None, None, inf, False
            host.leave_by = inf
            if host.workshop:
                host.workshop.crash()

    def _read_folder(self, host: _Host, node: Node, now: float) -> None:
        assert host.ring
        host.has_new_folder = False
        if node.spec != host.spec:
            node.reporter.event("part_changed")
            node.take_up(now, host.spec)
        if not host.spec.surroundings:
            node.endpoint.set_directory(host.ring.agents)
            for retired in sorted(self._hosts.keys() - host.ring.agents.keys()):
                node.endpoint.remove_peer(retired)
            node.notify(now, DirectoryChanged(host.ring))

    def _deliver(self, frames: list[Frame]) -> None:
        now, hosts = self.now, self._hosts
        stirred: dict[_Host, None] = {}
        for frame in frames:
            host = hosts.get(frame.receiver)
            if host is None or host.node is None:
                continue
            if host.backlog is None:
                host.node.receive(now + host.clock, frame)
                stirred[host] = None
            elif len(host.backlog) < FROZEN_FRAMES:
                host.backlog.append(frame)
        for host in stirred:
            self._step(host)

    def _step(self, host: _Host) -> None:
        node, t = host.node, self.now
        assert node is not None
        now = t + host.clock
        node.reporter.t = t
        if host.has_new_folder:
            self._read_folder(host, node, now)
        if host.hanging and host.device_fault != "hang":
            host.hanging = False
            node.device_failed("TimeoutError: the device hung")
        if host.workshop:
            for notice in host.workshop.take_notices(t, host.device_fault):
                node.notify(now, notice)
        if node.period_due(now) and (operation := node.begin_period(now)) is not None:
            if host.device_fault is None:
                node.observe(now, host.device.sense(t, operation))
            elif host.device_fault == "raise":
                node.device_failed("OSError: the device is broken")
            else:
                host.hanging = True
        if frames := node.flush(now):
            self.network.send(t, frames)
        for order in node.take_orders():
            self.workshop(host.spec.name).carry_out(t, order)
        due = node.deadline - host.clock
        if host.workshop:
            due = min(due, host.workshop.deadline)
        if host.leave_by < inf:
            if node.has_left or t >= host.leave_by:
                self.network.send(t, node.endpoint.close())
                self._end(host, "stopped")
                return
            due = min(due, host.leave_by)
        at = (due if due > t else t) + _NUDGE
        if at < host.wake_at:
            host.wake_at = at
            self._alarms.add(at, host.index)

    def _wake(self, host: _Host, at: float) -> None:
        if host.node and host.backlog is None and at < host.wake_at:
            host.wake_at = at
            self._alarms.add(at, host.index)
