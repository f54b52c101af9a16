"""What a swarm's handle tells its user. `to_json` gives the objects that `dydcsp watch` prints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from dydcsp_agents._agent.jobs.requests import ENDINGS, State


@dataclass(frozen=True, kw_only=True, slots=True)
class Track:
    """Where one target was estimated to be at the Unix `time`."""

    name: str
    time: float
    t: float
    """Seconds since the handle was opened."""
    agent: str
    """The one that keeps the track."""
    x: float
    y: float
    vx: float | None = None
    vy: float | None = None
    covariance: list[list[float]] | None = None
    lat: float | None = None
    """Only a field that is placed on the Earth has `lat` and `lon`."""
    lon: float | None = None

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in _to_json(self, "track", "track").items() if value is not None}


@dataclass(frozen=True, kw_only=True, slots=True)
class Team:
    """Who serves the task `name`, from the Unix `time` on."""

    name: str
    time: float
    members: dict[str, str]
    """Each agent's operation. Empty once the team has broken up."""

    def to_json(self) -> dict[str, Any]:
        return _to_json(self, "team", "task")


@dataclass(frozen=True, kw_only=True, slots=True)
class JobStatus:
    """How a job stood at the Unix `time`."""

    name: str
    time: float
    state: State
    team: list[str] = field(default_factory=list)
    attempt: str | None = None
    reason: str | None = None
    """Why it waits."""
    results: dict[str, Any] | None = None
    """Once it is done, what each member's `perform` returned."""
    error: str | None = None

    @property
    def has_ended(self) -> bool:
        return self.state in ENDINGS

    def to_json(self) -> dict[str, Any]:
        return _to_json(self, "job", "job")


@dataclass(frozen=True, kw_only=True, slots=True)
class AgentStatus:
    """How an agent stood at the Unix `time`."""

    name: str
    time: float
    status: Literal["up", "down", "retired"]
    operation: str | None = None
    tasks: list[str] = field(default_factory=list)
    error: str | None = None
    """Why it is down, or how its device fails."""
    notes: list[str] = field(default_factory=list)
    """What `dydcsp status` remarks, such as a task that it disagrees on. Only `Swarm.status` fills it in."""

    def to_json(self) -> dict[str, Any]:
        return {
            key: value for key, value in _to_json(self, "agent", "agent").items() if value or key != "notes"
        }


Event = Track | Team | JobStatus | AgentStatus


def job_status(name: str, time: float, view: Mapping[str, Any]) -> JobStatus:
    """From a `JobView`, or a line that holds one."""
    told = {key: view[key] for key in ("state", "attempt", "reason", "results", "error")}
    return JobStatus(name=name, time=time, team=sorted(view["team"]), **told)


def _to_json(event: Event, kind: str, name_key: str) -> dict[str, Any]:
    rest = {key: getattr(event, key) for key in event.__slots__ if key not in ("name", "time")}
    return {"type": kind, "time": round(event.time, 6), name_key: event.name, **rest}
