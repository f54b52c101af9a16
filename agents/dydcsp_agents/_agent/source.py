"""The part of an agent that decides where to look, and which tasks are present."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any, Protocol

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.events import Event
from dydcsp_agents._agent.spec import AgentSpec

Message = tuple[Any, ...]
"""A NamedTuple of plain values, whose class is listed in `sources.MESSAGES`."""


class Outbox:
    """Gathers what a step produced, so that each neighbour gets one envelope."""

    def __init__(self) -> None:
        self.messages: dict[str, list[Message]] = {}
        self.readings: dict[str, list[Message]] = {}
        self.events: list[Event] = []

    def send(self, neighbour: str, message: Message) -> None:
        """Deliver once and in order while the neighbour stays joined. Counts as an allocation message."""
        self.messages.setdefault(neighbour, []).append(message)

    def send_reading(self, neighbour: str, message: Message) -> None:
        """Deliver at most once. Only for what serves the tracking of a target that has already been found."""
        self.readings.setdefault(neighbour, []).append(message)


class TaskSource(Protocol):
    """Turns a device's answers into claims on the agent's `Allocator`.

    `now` is the agent's own clock in seconds, and means nothing to any other agent.
    """

    def follow(self, duty: Duty) -> Duty:
        """The duty to act on this period, given the one that the allocator has just set."""

    def choose(self, now: float, assigned: str | None, tasks: Sequence[str]) -> str | None:
        """This period's operation: `assigned`, which serves `tasks`, or another to scan or look away."""

    def wait(self, now: float) -> None:
        """Called in place of `choose` while the device is busy, so that evidence still grows old."""

    def observe(self, now: float, operation: str, outcome: Any) -> None:
        """Take the device's answer. Raises TypeError, saying what it wanted, for one of the wrong type."""

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        """Take any message that is not the allocator's. Its types are checked, but not its sense."""

    def neighbour_joined(self, neighbour: str) -> None:
        """The neighbour is in reach, and remembers nothing that it was told before."""

    def neighbour_lost(self, neighbour: str) -> None: ...

    def evidence(self) -> dict[str, str]:
        """What is known now, for people to read."""

    def sizes(self) -> dict[str, int]:
        """How many entries each store holds."""


SourceFactory = Callable[[AgentSpec, Allocator, Outbox, Random], TaskSource]
