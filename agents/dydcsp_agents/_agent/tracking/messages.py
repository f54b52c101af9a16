"""What sensors tell each other, beside the allocator's messages. None holds a time: clocks are unrelated."""

from typing import NamedTuple

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.radar import Reading


class Sighting(NamedTuple):
    """The sender has just had these readings, and no track that it knows explains them."""

    sector: int
    readings: tuple[Reading, ...]
    attempt: int
    """How many times the sender has asked its neighbours to look for them. 0 in an answer."""
    borrowed: bool = False
    """In an answer to a repeated question: tracks do explain these readings, but one may be a ghost."""


class TrackUpdate(NamedTuple):
    """From a track's keeper to each sensor that could see the target."""

    track: str
    estimate: Estimate
    support: int
    """How many readings it rests on. Of two tracks that want one reading, the better supported gets it."""
    distinct: bool
    """Whether two sensors have readings that only this track explains. That counts for more than support."""
    confirmed: bool
    served: bool
    """Whether a team is aimed at it."""
    report: bool
    """False where enough other sensors report: the receiver only learns whose readings these are."""


class TrackEnded(NamedTuple):
    track: str


class Report(NamedTuple):
    """To a track's keeper: the sender has just looked where the target could be."""

    track: str
    sector: int
    reading: Reading | None
    contested: bool = False
    """Two tracks wanted one reading: this one got it or, with no `reading`, the other did."""


class HandOver(NamedTuple):
    """The receiver is the track's keeper from now on."""

    track: str
    estimate: Estimate
    support: int
    belief: float
    region: tuple[str, ...]
    """The operations of the task that the sender claims for it, if any."""


SensorMessage = Sighting | TrackUpdate | TrackEnded | Report | HandOver
MESSAGES: tuple[type, ...] = (Sighting, TrackUpdate, TrackEnded, Report, HandOver)
