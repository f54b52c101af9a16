"""The files of a record folder, and the lines that go into them."""

from typing import Any, Literal, TypedDict

from dydcsp_agents._agent.lines import Stream

VERSION = 1

HEADER_FILE = "run.json"
SUMMARY_FILE = "summary.json"
READINGS_FILE = "recorded-readings.csv"
"""What real sensors read, in the form that `readings:` replays."""
READINGS_HEADER = "time,sensor,sector,range,speed,bearing\n"

STREAMS: tuple[Stream, ...] = ("operations", "tracks", "events", "states")

GLANCE_PERIODS = 4.0
"""A member of a team that holds no task for no longer than this has only looked away."""

Mode = Literal["run", "simulate", "soak", "deployment"]


class Header(TypedDict):
    """What `run.json` holds."""

    version: int
    mode: Mode
    seed: int
    mapping: int
    duration: float | None
    """None for a run with no set end."""
    suspect_after: int
    loop: bool
    """Whether the simulated world starts again each time that the scenario's own duration has passed."""
    device: str | None
    """The user's MODULE:FACTORY. With one, the scenario's world says nothing of what was really there."""
    scenario: dict[str, Any]


def file_of(stream: Stream) -> str:
    return f"{stream}.jsonl"
