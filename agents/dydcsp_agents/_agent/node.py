"""An agent, its links and its period timer, with no clock and no socket.

A driver's step is: `receive` each frame that came; if `period_due`, `begin_period` and start the device on
the operation that it names; pass on the device's answer, whenever it comes; `flush` and send the frames;
carry out `take_orders`, and `notify` the node of what comes of them. The next step must come no later
than `deadline`.
"""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from random import Random

from dydcsp_agents._agent.agent import Agent, Output
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._agent.reporter import Reporter
from dydcsp_agents._agent.sources import source_for
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.links.events import Delivered, Event, Joined
from dydcsp_transport.wire.frames import Frame

STATE_PERIODS = 10
GRACE = 0.25
"""The share of a period for which the next waits on the device, so that one a little late loses no turn."""


def hand_over_seconds(period: float) -> float:
    """The longest that an agent stays after `leave`: ten periods, but at least 1 s and at most 5 s."""
    return min(max(10 * period, 1.0), 5.0)


class Node:
    """`now` is the host's own clock. It may jump either way, and means nothing to any other node.

    `incarnation` must differ in each life of the agent. Without `states`, only `report_state` reports one.
    """

    def __init__(
        self,
        spec: AgentSpec,
        reporter: Reporter,
        *,
        random: Random,
        incarnation: int,
        states: bool = True,
        link_statistics: Callable[[], dict[str, int]] = dict,
    ) -> None:
        self.spec, self.reporter = spec, reporter
        # No two hosts' periods are in step, and the links get a moment to join before the first.
        self._phase = (0.25 + random.random()) * spec.period
        self._period_at = inf
        self.agent = Agent(spec, random, source_for)
        self.endpoint = Endpoint(
            spec.name,
            spec.neighbours,
            incarnation=incarnation,
            suspect_after=spec.suspect_after * spec.period,
            period=spec.period,
            terms=spec.mapping
            + 4 * spec.sharing
            + 8 * (spec.surroundings is not None)
            + 16 * (spec.aim == "value"),
            report=reporter.event,
        )
        self._states, self._link_statistics = states, link_statistics
        self._periods = 0
        self._running: str | None = None
        self._running_since = 0
        self._stirred = True
        self._orders: list[object] = []
        self._now = -inf
        self._setback = 0.0

    @property
    def deadline(self) -> float:
        period_at = self._period_at if self._running is None else self._period_at + GRACE * self.spec.period
        link_at = self.endpoint.deadline
        return (period_at if period_at < link_at else link_at) - self._setback

    @property
    def has_left(self) -> bool:
        """After `leave`, whether all has been handed over."""
        return self.agent.has_left

    def start(self, now: float) -> None:
        """Start the periods. Until then the node only keeps its links."""
        self._period_at = self._forward(now) + self._phase

    def receive(self, now: float, frame: Frame) -> None:
        now = self._forward(now)
        if events := self.endpoint.receive(now, frame):
            self._deliver(now, events)

    def period_due(self, now: float) -> bool:
        late = self._forward(now) - self._period_at
        return late >= 0 if self._running is None else late >= GRACE * self.spec.period

    def begin_period(self, now: float) -> str | None:
        """The operation to start on the device. None while it is off, or has not answered the last one."""
        now, period = self._forward(now), self.spec.period
        self._period_at += period
        if self._period_at <= now:
            # Periods that were missed are not made up for, and hosts that stalled together stay out of step.
            self._period_at += ((now - self._period_at) // period + 1) * period
        self._periods += 1
        self._stirred = True
        if self._states and self._periods % STATE_PERIODS == 0:
            self.reporter.state(self.state())
        if self._running is None:
            self._running, self._running_since = self.agent.begin_period(now), self._periods
            return self._running
        self.agent.begin_period(now, device_busy=True)
        if (waited := self._periods - self._running_since) % self.spec.device_patience == 0:
            self.reporter.device_failed(self._running, f"no answer for {waited * period:g} s")
        return None

    def observe(self, now: float, outcome: object) -> None:
        """The device has answered."""
        assert self._running is not None
        now = self._forward(now)
        try:
            self.agent.observe(now, self._running, outcome)
        except TypeError as error:
            self.device_failed(f"wrong answer: {error}")
            return
        self._running, self._stirred = None, True
        if self._period_at < now:
            self._period_at = now
        self.reporter.device_answered()

    def device_failed(self, error: str) -> None:
        """The device has given up on the operation, and is free for another."""
        assert self._running is not None
        self.reporter.device_failed(self._running, error)
        self._running, self._stirred = None, True

    def notify(self, now: float, notice: object) -> None:
        """Word from the host: the directory of agents, an operator's request, or what came of an order."""
        self._stirred = True
        self.agent.notify(self._forward(now), notice)

    def take_orders(self) -> Sequence[object]:
        """The work that the agent has for its host, as of the last `flush`."""
        if not self._orders:
            return ()
        orders, self._orders = self._orders, []
        return orders

    def take_up(self, now: float, spec: AgentSpec) -> None:
        """Change to a new part of the same kind, with the same name, period, sharing and mapping."""
        now, endpoint = self._forward(now), self.endpoint
        # An agent that becomes a neighbour starts afresh too, as it may have been heard as a stranger.
        for peer in sorted(set(self.spec.neighbours).symmetric_difference(spec.neighbours)):
            endpoint.remove_peer(peer)
        self._deliver(now, endpoint.tick(now))
        self.agent.take_up(spec)
        for peer in spec.neighbours:
            if peer not in self.spec.neighbours:
                endpoint.add_peer(peer)
        self.spec = spec

    def leave(self, now: float) -> None:
        self._stirred = True
        self.reporter.event("leaving")
        self.agent.leave()

    def flush(self, now: float) -> Sequence[Frame]:
        now, endpoint = self._forward(now), self.endpoint
        if events := endpoint.tick(now):
            self._deliver(now, events)
        if self._stirred:
            self._stirred = False
            output = self.agent.flush(now, device_busy=self._running is not None)
            if output.messages or output.readings or output.links:
                self._send(output)
            if output.orders:
                self._orders += output.orders
            if output.events:
                self.reporter.events(output.events)
        return endpoint.flush(now)

    def state(self) -> Line:
        return {**self.agent.snapshot(), "link": self.endpoint.statistics() | self._link_statistics()}

    def report_state(self) -> None:
        self.reporter.state(self.state(), always=True)

    def _send(self, output: Output) -> None:
        endpoint = self.endpoint
        for neighbour, messages in output.messages.items():
            endpoint.send(neighbour, messages)
        for neighbour, messages in output.readings.items():
            endpoint.send_datagram(neighbour, messages)
        for peer, wanted in output.links.items():
            if peer not in self.spec.neighbours:
                (endpoint.add_peer if wanted else endpoint.release_peer)(peer)

    def _deliver(self, now: float, events: Iterable[Event]) -> None:
        self._stirred = True
        for event in events:
            if type(event) is Delivered:
                self.agent.receive(now, event.peer, event.messages)
            elif type(event) is Joined:
                self.agent.neighbour_joined(event.peer)
            else:
                self.agent.neighbour_lost(event.peer)

    def _forward(self, now: float) -> float:
        """The host's clock with every step backwards taken out."""
        if now + self._setback < self._now:
            self._setback = self._now - now
        else:
            self._now = now + self._setback
        return self._now
