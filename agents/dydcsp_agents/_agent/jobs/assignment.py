"""A job, as a device sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Assignment:
    """What a device's `perform` and `cost` are given: a job, and this agent's part in it."""

    name: str
    operation: str
    """This agent's operation, without the agent's name."""
    data: Any = None
    team: Mapping[str, str] = field(default_factory=dict)
    """Each member and its operation. It is empty in `cost`, as no team has been chosen yet."""
    attempt: str = ""
    """The same on all members, and different each time that the job is started. It is empty in `cost`."""
    priority: float = 0
    value: float = 1
