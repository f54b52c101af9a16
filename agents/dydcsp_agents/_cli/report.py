"""A run's summary in words."""

from collections.abc import Iterator, Sequence

from dydcsp_agents._agent.events import Unserved
from dydcsp_agents._agent.tracking.names import task_in_words
from dydcsp_agents._formats.scenario.model import SensorScenario
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._scoring.summary import Summary
from dydcsp_agents._text import printable

MOST_TASKS = 12


def describe(summary: Summary, session: Session, *, record: str | None) -> str:
    verb = {"simulate": "Simulated", "deployment": "Watched"}.get(session.mode, "Ran")
    title = f"{verb} {counted(summary.agents, 'agent')} for {round(summary.duration, 1):.10g} s"
    if summary.interrupted:
        title += f" of {session.duration:.10g} s: interrupted"
    rows = list(_rows(summary, isinstance(session.scenario, SensorScenario)))
    if record is not None and session.is_open:
        rows.append(("record", record))
    width = max(len(label) for label, _ in rows)
    return "\n".join([title, *(f"  {label:{width}}  {printable(text)}" for label, text in rows)])


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def why_unserved(shed: Unserved) -> str:
    causes = []
    if shed["blocked_by"]:
        causes.append(f"blocked by {', '.join(map(task_in_words, shed['blocked_by']))}")
    if shed["unavailable"]:
        causes.append(f"lacks {', '.join(shed['unavailable'])}")
    return f"{task_in_words(shed['task'])}: {'; '.join(causes) or 'no room'}"


def _rows(summary: Summary, sensors: bool) -> Iterator[tuple[str, str]]:
    if summary.performed is not None:
        yield "performed", f"{summary.performed:.1%} of the time that tasks were present"
    if summary.value_served is not None:
        yield "value served", f"{summary.value_served:,.10g} at the end"
    if summary.coverage is not None:
        yield "coverage", f"{summary.coverage:.1%} of the time that a team could see a target"
        yield "tracked", f"{summary.tracked:.1%}, with {summary.tracks_per_target:.2f} tracks a target"
    if summary.rms_error is not None:
        yield "RMS error", f"{summary.rms_error:.3g}"
    if sensors:
        yield "sector changes", f"{summary.sector_changes_per_agent:.1f} an agent"
    yield "messages", f"{summary.messages_per_agent:,.1f} an agent"
    others = {
        "readings": summary.readings_per_agent,
        "acks": summary.acks_per_agent,
        "heartbeats": summary.heartbeats_per_agent,
    }
    if listed := ", ".join(f"{number:,.1f} {kind}" for kind, number in others.items() if number):
        yield "other traffic", f"{listed} an agent"
    if summary.frames_per_agent:
        yield (
            "all traffic",
            f"{summary.frames_per_agent:,.0f} frames, {summary.bytes_per_agent:,.0f} bytes an agent",
        )
    if summary.restarts:
        yield "restarts", str(summary.restarts)
    if summary.jobs:
        yield "jobs", ", ".join(f"{number:,} {state}" for state, number in summary.jobs.items() if number)
    if not sensors:
        yield from _list("serving", [f"{task}: {', '.join(team)}" for task, team in summary.serving.items()])
    yield from _list("unserved", [why_unserved(shed) for shed in summary.unserved])


def _list(label: str, items: Sequence[str]) -> Iterator[tuple[str, str]]:
    shown = list(items[:MOST_TASKS]) or ["none"]
    if len(items) > MOST_TASKS:
        shown.append(f"and {len(items) - MOST_TASKS:,} more, which --json lists")
    for index, item in enumerate(shown):
        yield ("" if index else label), item


def headline(session: Session) -> str:
    tally = session.tally
    busy = sum(bool(line["tasks"]) for line in tally.operations.values())
    parts = [f"{busy:,} of {counted(tally.agents, 'agent')} on {counted(len(tally.serving()), 'task')}"]
    if tally.scorer and (total := tally.scorer.total).present:
        parts.append(f"{'performed' if tally.is_allocation else 'coverage'} {total.share(total.served):.0%}")
        if total.rms_error is not None:
            parts.append(f"RMS error {total.rms_error:.3g}")
    return ", ".join(parts)
