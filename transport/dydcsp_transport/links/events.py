"""What an endpoint reports. For each peer the order is Joined, any number of Delivered, Lost, and again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dydcsp_transport.wire.frames import Message


@dataclass(slots=True)
class Joined:
    """A new session with the peer works both ways. The peer remembers nothing of earlier ones."""

    peer: str


@dataclass(slots=True)
class Lost:
    """The session is over, and what it had not delivered is gone."""

    peer: str
    reason: str  # silence, closed, replaced, overflow, stalled, removed or unwanted


@dataclass(slots=True)
class Delivered:
    """One whole envelope, or the datagrams of one frame."""

    peer: str
    messages: Sequence[Message]


Event: TypeAlias = Joined | Lost | Delivered
