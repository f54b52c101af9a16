"""One agent: it senses, claims what it finds, and runs the operation that the allocation gives it.

Time, device answers and messages go in. The next operation, envelopes and events come out.
"""

from collections.abc import Sequence
from itertools import islice
from random import Random

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.messages import ALLOCATOR_MESSAGES, Shed
from dydcsp._mappings.names import in_words
from dydcsp_agents._agent.events import (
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
from dydcsp_agents._agent.source import Message, Outbox, SourceFactory
from dydcsp_agents._agent.spec import AgentSpec

_NOGOODS_SHOWN = 5


class Agent:
    def __init__(self, spec: AgentSpec, random: Random, make_source: SourceFactory) -> None:
        self.spec = spec
        self._outbox = Outbox()
        self._allocator = Allocator(spec.name, spec.neighbours, sharing=spec.sharing, mapping=spec.mapping)
        self._source = make_source(spec, self._allocator, self._outbox, random)
        self._joined: set[str] = set()
        self._running = OperationChanged(None, ())
        self._unanswered_periods = 0
        self._reported_claims: dict[str, object] = {}
        self._reported_sheds: dict[str, Shed] = {}
        self._sent = {"allocation": 0, "tracking": 0}

    def begin_period(self, now: float, *, device_busy: bool = False) -> str | None:
        """The operation to start now: None while off, or while the device is still at the last one."""
        if self._running.operation:
            self._unanswered_periods += 1
            if self._unanswered_periods == self.spec.suspect_after:
                self._allocator.set_device_working(False)
        duty = self._source.follow(self._allocator.begin_period())
        assigned = duty.operation if duty.operation in self.spec.operations else None
        if device_busy:
            self._source.wait(now)
            operation = self._running.operation
        else:
            operation = self._source.choose(now, assigned, duty.tasks)
        tasks = duty.tasks if assigned and operation == assigned else ()
        if (operation, tasks) != self._running:
            self._running = OperationChanged(operation, tasks)
            self._outbox.events.append(self._running)
        return None if device_busy else operation

    def observe(self, now: float, operation: str, outcome: object) -> None:
        """Take the device's answer. Raises TypeError for one of the wrong type, which counts as none."""
        self._source.observe(now, operation, outcome)
        self._unanswered_periods = 0
        self._allocator.set_device_working(True)

    def receive(self, now: float, neighbour: str, messages: Sequence[Message]) -> None:
        for message in messages:
            if isinstance(message, ALLOCATOR_MESSAGES):
                self._allocator.receive(neighbour, message)
            else:
                self._source.receive(now, neighbour, message)

    def neighbour_joined(self, neighbour: str) -> None:
        self._joined.add(neighbour)
        self._allocator.neighbour_joined(neighbour)
        self._source.neighbour_joined(neighbour)
        self._outbox.events.append(NeighbourJoined(neighbour))

    def neighbour_lost(self, neighbour: str) -> None:
        self._joined.discard(neighbour)
        self._outbox.messages.pop(neighbour, None)
        self._outbox.readings.pop(neighbour, None)
        self._allocator.neighbour_lost(neighbour)
        self._source.neighbour_lost(neighbour)
        self._outbox.events.append(NeighbourLost(neighbour))

    def flush(self) -> Outbox:
        """Act on the inputs since the last call, and hand over all that came of them."""
        gathered, outbox = self._outbox, Outbox()
        for neighbour, messages in self._allocator.take_messages().items():
            gathered.messages.setdefault(neighbour, []).extend(messages)
        if self._allocator.claims != self._reported_claims or self._allocator.sheds != self._reported_sheds:
            self._report_admissions()
        if gathered.messages:
            outbox.messages = {to: batch for to, batch in gathered.messages.items() if to in self._joined}
            self._sent["allocation"] += len(outbox.messages)
            gathered.messages = {}
        if gathered.readings:
            outbox.readings = {to: batch for to, batch in gathered.readings.items() if to in self._joined}
            self._sent["tracking"] += len(outbox.readings)
            gathered.readings = {}
        outbox.events, gathered.events = gathered.events, outbox.events
        return outbox

    def snapshot(self) -> Snapshot:
        allocator, solver = self._allocator, self._allocator.solver
        return Snapshot(
            operation=self._running.operation,
            tasks=list(self._running.tasks),
            priority=solver.view.priority,
            variables={name: list(operations) for name, operations in allocator.sets.items() if operations},
            evidence=self._source.evidence(),
            nogoods=[in_words(nogood) for nogood in islice(reversed(solver.nogoods), _NOGOODS_SHOWN)],
            unserved=[
                Unserved(task=task, blocked_by=list(blocked_by), unavailable=list(unavailable), proven=proven)
                for task, blocked_by, unavailable, proven in allocator.sheds.values()
            ],
            unreachable=[neighbour for neighbour in self.spec.neighbours if neighbour not in self._joined],
            sent=dict(self._sent),
            sizes=allocator.sizes() | self._source.sizes(),
        )

    def _report_admissions(self) -> None:
        claims, sheds, events = self._allocator.claims, self._allocator.sheds, self._outbox.events
        events += [TaskClaimed(name) for name in claims if name not in self._reported_claims]
        events += [TaskShed(*shed) for name, shed in sheds.items() if shed != self._reported_sheds.get(name)]
        events += [TaskResumed(name) for name in self._reported_sheds if name not in sheds]
        events += [TaskWithdrawn(name) for name in self._reported_claims if name not in claims]
        self._reported_claims, self._reported_sheds = dict(claims), dict(sheds)
