"""The parts of an agent that decide which tasks are present, and what the device does about them."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any, Protocol

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.events import Event
from dydcsp_agents._agent.spec import AgentSpec

Message = tuple[Any, ...]
"""A NamedTuple of plain values, whose class is listed in `sources.MESSAGES`."""

QUALIFIER = "\t"
"""Whatever follows this in a task's name serves only to tell tasks apart, and is not shown."""


class Outbox:
    """Gathers what a step produced, so that each neighbour gets one envelope."""

    __slots__ = ("events", "links", "messages", "orders", "readings")

    def __init__(self) -> None:
        self.messages: dict[str, list[Message]] = {}
        self.readings: dict[str, list[Message]] = {}
        self.events: list[Event] = []
        self.orders: list[object] = []
        """Work for the host, such as a write to disk. What comes of it returns through `notify`."""
        self.links: dict[str, bool] = {}
        """Agents to which a link is now wanted, or no longer is. Links to neighbours are always kept."""

    def send(self, neighbour: str, message: Message) -> None:
        """Deliver once and in order while the neighbour stays joined. Counts as an allocation message."""
        self.messages.setdefault(neighbour, []).append(message)

    def send_reading(self, neighbour: str, message: Message) -> None:
        """Deliver at most once. Only for what serves the tracking of a target that has already been found."""
        self.readings.setdefault(neighbour, []).append(message)


class TaskSource(Protocol):
    """Turns what an agent senses or is told into claims on its `Allocator`.

    An agent may have several, and each hears all its inputs. A source inherits from this class, whose methods
    do nothing, and overrides those that concern it. `now` is the agent's own clock in seconds, and means
    nothing to any other agent.
    """

    def follow(self, duty: Duty) -> Duty:
        """The duty to act on this period, given the one that the allocator has just set."""
        return duty

    def choose(self, now: float, assigned: str | None, tasks: Sequence[str]) -> str | None:
        """This period's operation: `assigned`, which serves `tasks`, or another to scan or look away."""
        return None

    def wait(self, now: float) -> None:
        """Called in place of `choose` while the device is busy, so that evidence still grows old."""
        return

    def observe(self, now: float, operation: str, outcome: Any) -> None:
        """Take the device's answer. Raises TypeError, saying what it wanted, for one of the wrong type."""
        return

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        """Take any message that is not the allocator's. Its types are checked, but not its sense."""
        return

    def notify(self, now: float, notice: object) -> None:
        """Take word from the host, such as what came of an order."""
        return

    def settle(self, now: float, device_busy: bool) -> Duty | None:
        """Act on the inputs of this step. Return any work that has the device to itself from now on."""
        return None

    def neighbour_joined(self, neighbour: str) -> None:
        """The neighbour is in reach, and remembers nothing that it was told before."""
        return

    def neighbour_lost(self, neighbour: str) -> None:
        return

    def link_changed(self, now: float, peer: str, joined: bool) -> None:
        """As the two above, but for any agent, neighbour or not."""
        return

    def take_up(self, spec: AgentSpec) -> None:
        """The agent's part has changed. Removed neighbours are lost already, and added ones yet to join."""
        return

    def leave(self) -> None:
        """The agent is about to stop: hand over, and take on nothing new."""
        return

    def has_handed_over(self) -> bool:
        return True

    def evidence(self) -> dict[str, str]:
        """What is known now, for people to read."""
        return {}

    def sizes(self) -> dict[str, int]:
        """How many entries each store holds."""
        return {}


SourceFactory = Callable[[AgentSpec, Allocator, Outbox, Random], Sequence[TaskSource]]
