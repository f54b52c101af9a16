"""What agents say to each other about jobs."""

from typing import Literal, NamedTuple

from dydcsp_agents._agent.jobs.record import Pairs, Record, Stamp
from dydcsp_agents._agent.jobs.terms import Terms

Rank = tuple[float, float, float]
"""A job's priority, its value for each member, and its time of submission negated. The greatest is first."""


def rank_of(terms: Terms, submitted: float) -> Rank:
    return terms.priority, terms.value / max(terms.size, 1), -submitted


# From the agent that an operator asked, to those that may hold the job, and back.


class JobSought(NamedTuple):
    job: str
    digest: int | None
    """Of the terms that the asker means to submit, if it does."""


class JobFound(NamedTuple):
    job: str
    record: Record | None
    unfit: str | None
    """Why I cannot keep a new job."""
    full: bool
    contested: bool
    """Another agent is about to submit other terms under this name."""


class JobPetition(NamedTuple):
    """To the leader: tell me once the job is safely stored, and again when it ends."""

    job: str
    new: Record | None
    cancel: bool


class JobNews(NamedTuple):
    job: str
    record: Record | None
    """None if I do not lead it."""
    reason: str | None
    edition: int


# Between a job's keepers. Unless a record is final, an agent speaks only of what is on its disk.


class JobCopy(NamedTuple):
    record: Record


class JobStored(NamedTuple):
    """In place of a copy that would equal the receiver's own."""

    job: str
    stamp: Stamp


class JobNotStored(NamedTuple):
    job: str


# Between a job's leader and the agents of its pool.


class JobBid(NamedTuple):
    terms: Terms
    submitted: float
    serial: int
    price: float | None
    """None only asks. 0 takes an agent that is idle and has no costs. More is an offer in an auction."""
    delay: int = 0
    """Periods that most answers to this job have taken. An auction among slow agents needs longer."""


class JobStance(NamedTuple):
    """The answer to a bid, sent again if it changes."""

    job: str
    serial: int
    state: Literal["ready", "held", "open", "busy", "queued", "declined"]
    """`held` is the best offer so far in an auction, and `ready` is a place that may be taken up.
    `queued` is busy, with the bid standing as a `JobWaiting`."""
    operation: str = ""
    weighed: bool = False
    """My device has costs."""
    cost: float | None = 0.0
    """None where the device was slow to say, or failed to."""
    burden: float | None = None
    """The priority of the work that would have to give way."""
    price: float = 0.0


class JobBidWithdrawn(NamedTuple):
    job: str


class JobWaiting(NamedTuple):
    """Wake me when you could take this, the best of my jobs that wait for you. With no rank, none does."""

    job: str = ""
    operation: str = ""
    rank: Rank | None = None


class JobWake(NamedTuple):
    pass


class JobStart(NamedTuple):
    """Take up the place that you hold for me or, if you have begun, tell me how it goes."""

    job: str
    number: int
    attempt: str
    team: Pairs
    keepers: tuple[str, ...]


class JobProgress(NamedTuple):
    job: str
    number: int
    attempt: str
    phase: Literal["running", "returned", "raised", "stopping", "gone"]
    text: str = ""
    """The result as JSON, the error, or why the part was given up."""


class JobDismissal(NamedTuple):
    job: str
    number: int
    attempt: str
    cause: str
    confirm: bool


MESSAGES = (
    JobSought,
    JobFound,
    JobPetition,
    JobNews,
    JobCopy,
    JobStored,
    JobNotStored,
    JobBid,
    JobStance,
    JobBidWithdrawn,
    JobWaiting,
    JobWake,
    JobStart,
    JobProgress,
    JobDismissal,
)
