"""All that is stored of a job, and how two copies of it become one."""

import json
from typing import Any, Literal, NamedTuple

from dydcsp_agents._agent.jobs.requests import JobView, State
from dydcsp_agents._agent.jobs.terms import MOST_TEAM, Terms

Ending = Literal["done", "failed", "cancelled"]
Pairs = tuple[tuple[str, str], ...]

Ballot = tuple[int, str]
"""A term, and the keeper that asks to lead in it."""
Version = tuple[int, str, int]
"""The ballot under which a record was written, and a count of the changes to it."""
Stamp = tuple[Ballot, Version]


class Record(NamedTuple):
    terms: Terms
    digest: int
    submitted: float = 0.0
    """By the clock of the agent that took it in. It only orders the queue."""
    promise: Ballot = (0, "")
    """The highest ballot that the holder of this copy has heard of. It counts for no lower one."""
    version: Version = (0, "", 0)
    keepers: tuple[str, ...] = ()
    former: tuple[str, ...] = ()
    """While a keeper is being replaced, the keepers as they were. Both groups must then agree."""
    readers: tuple[str, ...] = ()
    """Agents that get copies but have no vote, because a search for the name would ask them."""
    attempts: int = 0
    attempt: str = ""
    team: Pairs = ()
    """Each member and its operation. Empty while the job waits."""
    results: Pairs = ()
    """What members have returned, as JSON text."""
    failures: Pairs = ()
    """Each member whose `perform` raised, and the error."""
    failed_attempts: int = 0
    ending: Ending | None = None
    final: bool = False
    """The ending is on a majority of disks, so nothing can undo it."""

    @property
    def name(self) -> str:
        return self.terms.name

    @property
    def stamp(self) -> Stamp:
        return self.promise, self.version

    @property
    def is_sound(self) -> bool:
        if self.final:
            return self.ending is not None
        counts = (self.promise[0], self.version[0], self.version[2], self.attempts)
        sized = 1 <= self.terms.size <= MOST_TEAM and 1 <= len(self.keepers) <= 3
        return sized and all(0 <= count < 2**48 for count in counts)

    def is_decided_for(self, holder: str) -> bool:
        """A leader sends only what it has stored, so an ending that a keeper accepted has a majority."""
        is_accepted = (
            self.promise == self.version[:2] and holder != self.promise[1] and holder in self.keepers
        )
        return bool(self.ending) and is_accepted and not self.former

    def is_past(self, attempt: int) -> bool:
        """Whether the attempt of this number is over."""
        return self.final or self.attempts > attempt or (self.attempts == attempt and not self.team)


def merged(mine: Record, theirs: Record) -> Record:
    if mine.final:
        return mine
    if theirs.final:
        return theirs if theirs.terms.size else theirs._replace(terms=mine.terms)
    newer, promise = theirs if theirs.version > mine.version else mine, max(mine.promise, theirs.promise)
    return newer if newer.promise == promise else newer._replace(promise=promise)


def tombstone(name: str, digest: int, ending: Ending) -> Record:
    """The least that must be kept of an ended job, so that it never starts again."""
    return Record(Terms(name, 0, (), 0.0, 0.0, "null"), digest, ending=ending, final=True)


def view_of(record: Record, reason: str | None = None, edition: int = 0) -> JobView:
    """`edition` counts what the leader has said, which may change while the record does not."""
    terms, known = record.terms, record.terms.size > 0
    state: State = (
        record.ending if record.final and record.ending else "running" if record.team else "waiting"
    )
    error = "{}: {}".format(*record.failures[-1]) if record.failures and state != "done" else None
    return JobView(
        name=terms.name,
        state=state,
        team=dict(record.team) if state in ("running", "done") else {},
        attempt=record.attempt if record.team else None,
        reason=(reason or "a team is being chosen") if state == "waiting" else None,
        results={m: parsed(text) for m, text in record.results} if state == "done" and record.team else None,
        error=error,
        any=terms.size if known else None,
        of=list(terms.of),
        priority=terms.priority if known else None,
        value=terms.value if known else None,
        version=[int(record.final), record.version[0], record.version[2], edition],
    )


def parsed(text: str) -> Any:
    """Only a faulty agent sends text that is not JSON, and that must not end this one."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
