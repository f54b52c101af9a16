"""What an operator may ask any agent about jobs, and what it answers. All is plain JSON.

    {"ask": "submit", "name", "any", "of", "priority"?, "value"?, "data"?}  ->  {"job": JobView}
    {"ask": "cancel", "name"}                                               ->  {"job": JobView}
    {"ask": "job", "name", "wait"?: seconds}                                ->  {"job": JobView}
    {"ask": "jobs"}                                                         ->  {"jobs": {name: JobView}}

Any of them may be answered with `{"refused": Refusal, "cause": text}`. All are safe to repeat. The first
three speak for the whole swarm, and are answered within `answer_seconds`, plus `wait`, which holds the answer
until the job has ended. `jobs` lists only what that one agent holds: ask all, and `merge` the answers.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

ASKS = ("submit", "cancel", "job", "jobs")
CHANGING_ASKS = ("submit", "cancel")

State = Literal["waiting", "running", "done", "failed", "cancelled"]
ENDINGS = ("done", "failed", "cancelled")

Refusal = Literal["bad_input", "conflict", "full", "not_stored", "unknown", "unreachable"]

MOST_WAIT_SECONDS = 60.0


class JobView(TypedDict):
    """One agent's knowledge of a job."""

    name: str
    state: State
    team: dict[str, str]
    """Each member and its operation, while it runs and once it is done."""
    attempt: str | None
    reason: str | None
    """Why it waits."""
    results: dict[str, Any] | None
    """By member, once it is done. None also where it ended so long ago that only its state is kept."""
    error: str | None
    any: int | None
    of: list[str]
    priority: float | None
    value: float | None
    version: list[int]
    """Of two views of one job, the one with the greater version is the newer."""


def answer_seconds(period: float, suspect_after: int) -> float:
    """An agent refuses a request that it has not managed to meet in this time."""
    return max(3 * suspect_after * period, 6.0)


def merge(listings: Iterable[Mapping[str, JobView]]) -> dict[str, JobView]:
    """The newest view of each job."""
    newest: dict[str, JobView] = {}
    for listing in listings:
        for name, view in listing.items():
            if name not in newest or view["version"] > newest[name]["version"]:
                newest[name] = view
    return newest
