"""What passes between an agent's jobs and its host, which has the disk, the device and the operators."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._agent.jobs.record import Record
from dydcsp_agents._agent.jobs.ring import Ring

# Orders, from the agent.


class Write(NamedTuple):
    """Put these on disk and delete those, all or nothing. Answered by `Written`; one is open at a time."""

    records: tuple[Record, ...]
    forgotten: tuple[str, ...]


class Perform(NamedTuple):
    """Answered by `Performed`, also after an `Abort`. One is open at a time."""

    assignment: Assignment


class Abort(NamedTuple):
    """Cancel the open `Perform`."""


class Appraise(NamedTuple):
    """Call the device's `cost`. Answered by `Appraised`."""

    number: int
    assignment: Assignment


class Reply(NamedTuple):
    number: int
    body: dict[str, Any]


# Notices, from the host.


class Started(NamedTuple):
    """The first notice."""

    ring: Ring
    records: Sequence[Record] = ()
    """What the disk holds, in the order in which it was last written."""
    unfit: str | None = None
    """Why there is nowhere to write, if that is so."""
    performs: bool = True
    weighs: bool = False
    """The device has `cost`."""


class DirectoryChanged(NamedTuple):
    ring: Ring


class Asked(NamedTuple):
    """An operator's request. Answered by a `Reply` of the same number."""

    number: int
    request: Mapping[str, Any]
    time: float
    """The time of day, or any other that the hosts roughly share."""


class Written(NamedTuple):
    error: str | None = None


class Performed(NamedTuple):
    result: object = None
    error: str | None = None


class Appraised(NamedTuple):
    number: int
    cost: float | None
    """None declines the job."""
    failed: bool = False
