"""Trying a user's device as an agent would use it, with no swarm and no network."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from random import Random
from typing import Any, Literal, NamedTuple

from dydcsp._allocation.rules import quote, suggest
from dydcsp._errors import InputError
from dydcsp_agents._agent.agent import Agent
from dydcsp_agents._agent.sources import source_for
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.instrument import why_ignored
from dydcsp_agents._agent.tracking.readings import MOST_READINGS, values_in
from dydcsp_agents._host.answers import Answer
from dydcsp_agents._host.device import DeviceFactory, describe_error
from dydcsp_agents._host.device_thread import ThreadRunner


class Finding(NamedTuple):
    check: str
    verdict: Literal["ok", "warning", "failed"]
    detail: str


@dataclass
class _Calls:
    seconds: list[float] = field(default_factory=list)
    sensed: int = 0
    """Answers that held a success, a task or a reading."""
    errors: list[str] = field(default_factory=list)
    wrong_types: list[str] = field(default_factory=list)
    wrong_values: list[str] = field(default_factory=list)


async def check_device(
    factory: DeviceFactory | str, spec: AgentSpec, *, rounds: int, patience: float
) -> list[Finding]:
    """Run each operation `rounds` times, a period apart. No step is given more than `patience` seconds."""
    runner = ThreadRunner(factory, spec.name, spec.period)
    if error := await _open(runner, patience):
        return [Finding("opens", "failed", error)]
    try:
        calls = await _exercise(runner, spec, rounds, patience)
    finally:
        error = await runner.close()
    return [
        Finding("opens", "ok", "the factory gave an object with execute(operation)"),
        *_judge(calls, spec.period),
        _finding("closes", [error] if error else [], "in time, with no error"),
        await _reopen(ThreadRunner(factory, spec.name, spec.period), spec, patience),
    ]


async def _open(runner: ThreadRunner, patience: float) -> str | None:
    try:
        await asyncio.wait_for(runner.open(), patience)
    except InputError as error:
        return str(error)
    except TimeoutError:
        return f"the factory did not return within {patience:g} s"
    return None


async def _call(runner: ThreadRunner, operation: str, patience: float) -> Answer | None:
    """None if the device hangs, after which it cannot be called again."""
    answers: asyncio.Queue[Answer] = asyncio.Queue(1)
    runner.start(operation, answers.put_nowait)
    try:
        return await asyncio.wait_for(answers.get(), patience)
    except TimeoutError:
        return None


async def _exercise(runner: ThreadRunner, spec: AgentSpec, rounds: int, patience: float) -> _Calls:
    calls, agent = _Calls(), Agent(spec, Random(0), source_for)
    for operation in spec.operations * rounds:
        began = time.monotonic()
        answer = await _call(runner, operation, patience)
        if answer is None:
            calls.errors.append(f"{operation}: no answer within {patience:g} s")
            break
        took = time.monotonic() - began
        if answer.error:
            calls.errors.append(f"{operation}: it raised {answer.error}")
        else:
            calls.seconds.append(took)
            _inspect(calls, agent, operation, answer.outcome)
        await asyncio.sleep(spec.period - took)
    return calls


def _inspect(calls: _Calls, agent: Agent, operation: str, outcome: Any) -> None:
    spec = agent.spec
    try:
        if spec.surroundings and isinstance(outcome, Iterator):
            outcome = list(islice(outcome, MOST_READINGS + 1))
        # The agent itself is the judge of types, so that the two can never disagree.
        agent.begin_period(time.monotonic())
        agent.observe(time.monotonic(), operation, outcome)
    except Exception as error:
        cause = str(error) if isinstance(error, TypeError) else describe_error(error)
        calls.wrong_types.append(f"{operation}: {cause}")
        return
    if spec.surroundings:
        outcome = list(outcome)
        flaws = _flaws_in_readings(outcome, spec)
    else:
        flaws = _flaws_in_names(outcome, spec, operation)
    calls.sensed += bool(outcome)
    calls.wrong_values += [f"{operation}: {flaw}" for flaw in islice(flaws, 1)]


def _flaws_in_names(outcome: object, spec: AgentSpec, operation: str) -> Iterator[str]:
    served = [task.name for task in spec.tasks if f"{spec.name}.{operation}" in task.operations]
    for name in sorted(outcome) if isinstance(outcome, set | frozenset | list | tuple) else ():
        if name not in served:
            yield f"this operation serves no task {quote(name)}{suggest(name, served)}"


def _flaws_in_readings(readings: Sequence[tuple[float, float]], spec: AgentSpec) -> Iterator[str]:
    assert spec.surroundings
    sensor = next(each for each in spec.surroundings.sensors if each.name == spec.name)
    if len(readings) > MOST_READINGS:
        yield f"only the first {MOST_READINGS} readings of a look are used"
    for reading in readings[:MOST_READINGS]:
        for values in values_in([reading], sensor):
            if cause := why_ignored(values, sensor, spec.surroundings.noise, spec.period):
                yield f"{reading!r:.80} is ignored, as {cause}; check the units"


def _judge(calls: _Calls, period: float) -> Iterator[Finding]:
    yield _finding("answers", calls.errors, f"{len(calls.seconds)} calls, and none raised")
    if not calls.seconds:
        return
    yield _finding("types", calls.wrong_types, "the agent took every answer")
    if calls.sensed:
        yield _finding(
            "values", calls.wrong_values, f"{calls.sensed} answers sensed something, all plausible"
        )
    elif not calls.wrong_types:
        yield Finding("values", "warning", "it sensed nothing; try again with something in front of it")
    late = sum(seconds > period for seconds in calls.seconds)
    timing = f"the slowest call took {max(calls.seconds) * 1000:,.1f} ms of a period of {period * 1000:,g} ms"
    if late:
        verdict: Literal["warning", "failed"] = "failed" if 2 * late > len(calls.seconds) else "warning"
        yield Finding("timing", verdict, f"{late} of {len(calls.seconds)} calls were late; {timing}")
    else:
        yield Finding("timing", "ok", timing)


async def _reopen(runner: ThreadRunner, spec: AgentSpec, patience: float) -> Finding:
    """An agent that takes up a new key or problem opens its device again, and may stop it in mid-call."""
    errors = [await _open(runner, patience)]
    if not errors[0]:
        for operation in spec.operations[:1]:
            answer = await _call(runner, operation, patience)
            errors.append(answer.error if answer else f"no answer within {patience:g} s")
            if answer:
                runner.start(operation, lambda _: None)
                await asyncio.sleep(0.005)
        errors.append(await runner.close())
    return _finding("reopens", list(filter(None, errors)), "a second device answered, and closed in mid-call")


def _finding(check: str, flaws: list[str], otherwise: str) -> Finding:
    if not flaws:
        return Finding(check, "ok", otherwise)
    return Finding(check, "failed", flaws[0] + (f" (and {len(flaws) - 1} more)" if len(flaws) > 1 else ""))
