"""One agent: it senses, claims what it finds, and runs the operation that the allocation gives it.

Time, device answers and messages go in. The next operation, envelopes and events come out.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from random import Random
from types import MappingProxyType

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.messages import ALLOCATOR_MESSAGES, Shed
from dydcsp._mappings.names import in_words
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.events import (
    Event,
    NeighbourJoined,
    NeighbourLost,
    OperationChanged,
    Snapshot,
    TaskClaimed,
    TaskResumed,
    TaskShed,
    TaskWithdrawn,
    Unserved,
)
from dydcsp_agents._agent.source import QUALIFIER, Message, Outbox, SourceFactory
from dydcsp_agents._agent.spec import AgentSpec

_NOGOODS_SHOWN = 5
_RELIEF_PERIODS = 3
"""An agent that leaves keeps to its duty for so long, while its relief takes over."""


class Output:
    """What one step gave, as in `Outbox`. Most steps give little, so an empty part costs nothing."""

    messages: Mapping[str, list[Message]] = MappingProxyType({})
    readings: Mapping[str, list[Message]] = MappingProxyType({})
    links: Mapping[str, bool] = MappingProxyType({})
    events: Sequence[Event] = ()
    orders: Sequence[object] = ()


class Agent:
    def __init__(self, spec: AgentSpec, random: Random, make_sources: SourceFactory) -> None:
        self.spec = spec
        self._outbox = Outbox()
        self._allocator = Allocator(
            spec.name,
            spec.neighbours,
            sharing=spec.sharing,
            mapping=spec.mapping,
            objective=spec.aim,
            random=random,
        )
        self._sources = make_sources(spec, self._allocator, self._outbox, random)
        self._joined: dict[str, bool] = {}
        """Each agent in reach, and whether it is a neighbour."""
        self._running = OperationChanged(None, ())
        self._engagement: Duty | None = None
        self._unanswered_periods = 0
        self._senses_while_engaged = False
        self._periods_to_leave: int | None = None
        self._now = 0.0
        self._reported_claims: dict[str, object] = {}
        self._reported_sheds: dict[str, Shed] = {}
        self._sent = {"allocation": 0, "tracking": 0}

    @property
    def has_left(self) -> bool:
        return self._periods_to_leave == 0 and all(source.has_handed_over() for source in self._sources)

    def begin_period(self, now: float, *, device_busy: bool = False) -> str | None:
        """The operation to start now: None while off, or while the device is at other work."""
        self._now = now
        was_sensing = self._running.operation and (self._senses_while_engaged or not self._engagement)
        if device_busy or was_sensing:
            self._unanswered_periods += 1
            if self._unanswered_periods == self.spec.device_patience:
                self._allocator.set_device_working(False)
        duty = self._allocator.begin_period()
        for source in self._sources:
            duty = source.follow(duty)
        if self._periods_to_leave is not None:
            self._periods_to_leave = max(self._periods_to_leave - 1, 0)
            duty = Duty(*self._running) if self._running.tasks and not self._engagement else Duty(None, ())
        if self._engagement:
            operation = self._keep_engaged(now, self._engagement, duty)
            return None if device_busy else operation
        assigned = duty.operation if duty.operation in self.spec.operations else None
        operation = self._running.operation if device_busy else None
        for source in self._sources:
            if device_busy:
                source.wait(now)
            else:
                operation = source.choose(now, assigned, duty.tasks) or operation
        if self._unanswered_periods and not (operation or device_busy):
            self._trust_device()  # With nothing left to sense, it could never show that it has recovered.
        self._run(operation, duty.tasks if assigned and operation == assigned else ())
        return None if device_busy else operation

    def observe(self, now: float, operation: str, outcome: object) -> None:
        """Take the device's answer. Raises TypeError for one of the wrong type, which counts as none."""
        self._now = now
        if operation in self.spec.operations:
            for source in self._sources:
                source.observe(now, operation, outcome)
        self._trust_device()

    def receive(self, now: float, peer: str, messages: Sequence[Message]) -> None:
        self._now = now
        for message in messages:
            if not isinstance(message, ALLOCATOR_MESSAGES):
                for source in self._sources:
                    source.receive(now, peer, message)
            elif self._joined.get(peer, True):
                self._allocator.receive(peer, message)

    def notify(self, now: float, notice: object) -> None:
        self._now = now
        for source in self._sources:
            source.notify(now, notice)

    def neighbour_joined(self, peer: str) -> None:
        """A link has opened, to a neighbour or to any other agent."""
        self._joined[peer] = peer in self.spec.neighbours
        if self._joined[peer]:
            self._allocator.neighbour_joined(peer)
            for source in self._sources:
                source.neighbour_joined(peer)
            self._outbox.events.append(NeighbourJoined(peer))
        for source in self._sources:
            source.link_changed(self._now, peer, True)

    def neighbour_lost(self, peer: str) -> None:
        self._outbox.messages.pop(peer, None)
        self._outbox.readings.pop(peer, None)
        if self._joined.pop(peer, True):
            self._allocator.neighbour_lost(peer)
            for source in self._sources:
                source.neighbour_lost(peer)
            self._outbox.events.append(NeighbourLost(peer))
        for source in self._sources:
            source.link_changed(self._now, peer, False)

    def take_up(self, spec: AgentSpec) -> None:
        """Change to a new part. No link may be open to an agent that becomes or stops being a neighbour."""
        self.spec = spec
        self._allocator.set_neighbours(spec.neighbours)
        for source in self._sources:
            source.take_up(spec)

    def leave(self) -> None:
        """Get ready to stop: take on nothing new, and let others take over. See `has_left`."""
        if self._periods_to_leave is None:
            self._periods_to_leave = _RELIEF_PERIODS if self._running.tasks else 0
            self._allocator.set_device_working(False)
            for source in self._sources:
                source.leave()

    def flush(self, now: float | None = None, *, device_busy: bool = False) -> Output:
        """Act on the inputs since the last call, and hand over all that came of them."""
        gathered, allocator, output, engagement = self._outbox, self._allocator, Output(), None
        self._now = now = self._now if now is None else now
        for source in self._sources:
            engagement = source.settle(now, device_busy) or engagement
        if engagement != self._engagement:
            self._engagement = engagement
            self._run(*engagement or (None, ()))
        if envelopes := allocator.take_messages():
            for neighbour, messages in envelopes.items():
                gathered.messages.setdefault(neighbour, []).extend(messages)
        if allocator.claims != self._reported_claims or allocator.sheds != self._reported_sheds:
            self._report_admissions()
        if gathered.messages:
            output.messages = {to: batch for to, batch in gathered.messages.items() if to in self._joined}
            self._sent["allocation"] += len(output.messages)
            gathered.messages = {}
        if gathered.readings:
            output.readings = {to: batch for to, batch in gathered.readings.items() if to in self._joined}
            self._sent["tracking"] += len(output.readings)
            gathered.readings = {}
        if gathered.events:
            output.events, gathered.events = gathered.events, []
        if gathered.orders:
            output.orders, gathered.orders = gathered.orders, []
        if gathered.links:
            output.links, gathered.links = gathered.links, {}
        return output

    def snapshot(self) -> Snapshot:
        allocator, solver = self._allocator, self._allocator.solver
        return Snapshot(
            operation=self._running.operation,
            tasks=list(self._running.tasks),
            priority=solver.view.priority,
            variables={
                name.partition(QUALIFIER)[0]: list(team) for name, team in allocator.sets.items() if team
            },
            evidence={name: words for source in self._sources for name, words in source.evidence().items()},
            nogoods=[in_words(nogood) for nogood in islice(reversed(solver.nogoods), _NOGOODS_SHOWN)],
            unserved=[
                Unserved(task=task, blocked_by=list(blocked_by), unavailable=list(unavailable), proven=proven)
                for task, blocked_by, unavailable, proven in map(_shown_shed, allocator.sheds.values())
            ],
            unreachable=[neighbour for neighbour in self.spec.neighbours if neighbour not in self._joined],
            sent=dict(self._sent),
            sizes=allocator.sizes()
            | {name: n for source in self._sources for name, n in source.sizes().items()},
        )

    def _trust_device(self) -> None:
        self._unanswered_periods = 0
        self._allocator.set_device_working(self._periods_to_leave is None)

    def _keep_engaged(self, now: float, engagement: Duty, duty: Duty) -> str | None:
        """The device never looks away from such work. It senses only for tasks that share its operation."""
        for source in self._sources:
            source.wait(now)
        shares = self.spec.sharing and duty.operation == engagement.operation
        others = tuple(name for name in duty.tasks if shares and QUALIFIER not in name)
        self._run(engagement.operation, engagement.tasks + others)
        self._senses_while_engaged = bool(others)
        return engagement.operation if others else None

    def _run(self, operation: str | None, tasks: tuple[str, ...]) -> None:
        if operation != self._running[0] or tasks != self._running[1]:
            self._running = OperationChanged(operation, tasks)
            self._outbox.events.append(self._running)

    def _report_admissions(self) -> None:
        claims, sheds, events = self._allocator.claims, self._allocator.sheds, self._outbox.events
        claimed, was_claimed = _shown(claims), _shown(self._reported_claims)
        events += [TaskClaimed(name) for name in claimed if name not in was_claimed]
        events += [
            _shown_shed(shed) for name, shed in sheds.items() if shed != self._reported_sheds.get(name)
        ]
        events += [TaskResumed(name) for name in _shown(n for n in self._reported_sheds if n not in sheds)]
        events += [TaskWithdrawn(name) for name in was_claimed if name not in claimed]
        self._reported_claims, self._reported_sheds = dict(claims), dict(sheds)


def _shown(names: Iterable[str]) -> dict[str, None]:
    return dict.fromkeys(name.partition(QUALIFIER)[0] for name in names)


def _shown_shed(shed: Shed) -> TaskShed:
    name = shed.task.partition(QUALIFIER)[0]
    return TaskShed(name, tuple(_shown(shed.blocked_by)), shed.unavailable, shed.proven)
