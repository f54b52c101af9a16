"""A record's lines as tables. The first row of each is its heading."""

import json
from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from math import inf
from operator import itemgetter
from typing import Any

from dydcsp_agents._agent.jobs.requests import ENDINGS
from dydcsp_agents._formats.record.format import GLANCE_PERIODS
from dydcsp_agents._formats.record.reader import Record

Row = tuple[object, ...]


def tracks(record: Record, *, is_placed: bool) -> Iterator[Row]:
    """A row for each estimate."""
    columns = ("t", "track", "x", "y", "vx", "vy", *(("lat", "lon") if is_placed else ()), "agent")
    yield columns
    for line in record.lines("tracks"):
        yield tuple(map(line.get, columns))


def teams(record: Record) -> Iterator[Row]:
    """A row for each spell of an agent in a task's team. One that lasts to the record's end has no `end`."""
    yield "task", "agent", "operation", "start", "end"
    glance = GLANCE_PERIODS * record.scenario.period
    spells: list[list[Any]] = []
    held: dict[str, dict[tuple[str, str], list[Any]]] = {}
    for line in record.lines("operations"):
        t, agent, operation = line["t"], line["agent"], line["operation"]
        before = held.get(agent, {})
        for spell in before.values():
            spell[-1] = t if spell[-1] is None else spell[-1]
        if operation is not None and not line["tasks"]:
            continue
        held[agent] = {}
        for task in line["tasks"]:
            spell = before.get((task, operation), [])
            if not spell or t - spell[-1] > glance:
                spells.append(spell := [task, agent, operation, t, None])
            spell[-1] = None
            held[agent][task, operation] = spell
    yield from map(tuple, sorted(spells, key=itemgetter(3)))


@dataclass
class _Job:
    job: str
    state: str = "waiting"
    submitted: float = inf
    started: float | None = None
    ended: float | None = None
    attempts: int = 0
    team: str | None = None
    results: str | None = None
    error: str | None = None


def jobs(record: Record) -> Iterator[Row]:
    """A row for each job, as it last stood. `started` is the start of its last attempt."""
    yield tuple(field.name for field in fields(_Job))
    found: dict[str, _Job] = {}
    versions: dict[str, list[int]] = {}
    attempts: dict[str, dict[str, float]] = {}
    for line in record.lines("events"):
        if line["event"] != "job_changed":
            continue
        t, name = line["t"], line["job"]
        job, began = found.setdefault(name, _Job(name)), attempts.setdefault(name, {})
        job.submitted = min(t, job.submitted)
        if line["state"] == "running":
            began[line["attempt"]] = min(t, began.get(line["attempt"], inf))
            job.started, job.attempts = max(began.values()), len(began)
        if name not in versions or line["version"] > versions[name]:
            versions[name], job.state, job.error = line["version"], line["state"], line.get("error")
            job.ended = t if line["state"] in ENDINGS else None
            job.team, job.results = _json(line.get("team")), _json(line.get("results"))
    yield from map(astuple, found.values())


def _json(value: object) -> str | None:
    return json.dumps(value, ensure_ascii=False) if value else None
