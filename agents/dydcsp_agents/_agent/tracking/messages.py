"""What sensors tell each other, beside the allocator's messages. None holds a time: clocks are unrelated."""

from typing import NamedTuple

from dydcsp_agents._agent.tracking.estimate import Estimate


class Sighting(NamedTuple):
    """The sender had these readings `age` seconds ago, and no track that it knows explains them."""

    stamp: int
    """Of the sender's `Instrument`."""
    sector: int
    readings: tuple[tuple[float, ...], ...]
    age: float
    attempt: int
    """How many times the sender has asked its neighbours to look for them. 0 in an answer."""
    borrowed: bool = False
    """In an answer to a repeated question: tracks do explain these readings, but one may be a ghost."""


class TrackUpdate(NamedTuple):
    """From a track's keeper to each sensor that could see the target, when it could not have guessed."""

    track: str
    estimate: Estimate
    age: float
    """Of the estimate, in seconds."""
    agility: float
    support: int
    """How many readings it rests on. Of two tracks that want one reading, the better supported gets it."""
    belief: float
    """The log odds that it is a target rather than a ghost."""
    distinct: bool
    """Whether two sensors have readings that only this track explains. That counts for more than support."""
    confirmed: bool
    served: bool
    """Whether a team is aimed at it."""
    patience: int
    """Periods for which an unsurprising report may wait. Negative where enough other sensors report."""


class TrackEnded(NamedTuple):
    track: str


class Report(NamedTuple):
    """To a track's keeper: what the sender has found where the target could be, since its last report."""

    track: str
    stamp: int
    sector: int
    evidence: float
    """What these looks add to the belief."""
    reading: tuple[float, ...]
    """The mean of `averaged` readings. Empty if the last look found none."""
    averaged: int
    age: float
    chance: float
    """That the reading is this target's or, with none, that a target in the sector would have given one."""
    sole: bool
    """Whether no other track wanted the reading."""


class HandOver(NamedTuple):
    """The receiver is the track's keeper from now on."""

    update: TrackUpdate
    region: tuple[str, ...]
    """The operations of the task that the sender claims for it, if any."""


SensorMessage = Sighting | TrackUpdate | TrackEnded | Report | HandOver
MESSAGES: tuple[type, ...] = (Sighting, TrackUpdate, TrackEnded, Report, HandOver)
