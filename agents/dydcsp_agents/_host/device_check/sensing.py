"""Checking `execute`. Types are judged by the agent's own functions, so that the two cannot disagree."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, Literal

from dydcsp._allocation.rules import quote, suggest
from dydcsp_agents._agent.finding.evidence import evidence_in
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.geometry import sector_at
from dydcsp_agents._agent.tracking.instrument import why_ignored
from dydcsp_agents._agent.tracking.readings import MOST_READINGS, values_in
from dydcsp_agents._agent.tracking.sensor import Sensor, Surroundings
from dydcsp_agents._host.device_check.findings import Finding, answer_to, finding
from dydcsp_agents._host.runner import Runner

_NOT_RANGE_OR_SPEED = {"pan", "tilt", "bearing", "azimuth", "elevation", "angle", "x", "y", "lat", "lon"}
_EDGE_DEGREES = 5.0


@dataclass
class _Calls:
    count: int = 0
    seconds: list[float] = field(default_factory=list)
    """For each call that answered, less any time that the mount was allowed for turning."""
    sensed: int = 0
    """Answers that held a success, a task or a reading."""
    bare_pairs: bool = False
    bearings: int = 0
    stray_bearings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    wrong_types: list[str] = field(default_factory=list)
    wrong_values: list[str] = field(default_factory=list)


def turn_time_of(spec: AgentSpec) -> float:
    return _sensor_of(spec.name, spec.surroundings).turn_time if spec.surroundings else 0.0


async def check_sensing(runner: Runner, spec: AgentSpec, rounds: int, patience: float) -> list[Finding]:
    """Each operation is run `rounds` times, a period apart. A slow mount has all its rounds in one turn."""
    calls, turn_time = _Calls(), turn_time_of(spec)
    order = (
        [each for each in spec.operations for _ in range(rounds)] if turn_time else spec.operations * rounds
    )
    last, arrival = None, 0.0
    for operation in order:
        if operation != last:
            last, arrival = operation, time.monotonic() + turn_time
        while True:
            turning = max(arrival - time.monotonic(), 0.0)
            if not await _call(runner, spec, operation, turning, patience, calls):
                return list(_judge(calls, spec))
            if not turning:
                break
    return list(_judge(calls, spec))


async def _call(
    runner: Runner, spec: AgentSpec, operation: str, turning: float, patience: float, calls: _Calls
) -> bool:
    """False if the device hangs, after which it cannot be called again."""
    began = time.monotonic()
    answer = await answer_to(partial(runner.start, operation), patience + turning)
    if answer is None:
        calls.errors.append(f"{operation}: no answer within {patience:g} s")
        return False
    took = time.monotonic() - began
    calls.count += 1
    if answer.error:
        calls.errors.append(f"{operation}: it raised {answer.error}")
    else:
        if took >= turning:
            calls.seconds.append(took - turning)
        try:
            if spec.surroundings:
                flaws = _flaws_in_readings(answer.outcome, spec, spec.surroundings, operation, calls, turning)
            else:
                flaws = _flaws_in_names(answer.outcome, spec, operation)
            calls.wrong_values += [f"{operation}: {flaw}" for flaw in list(flaws)[:1]]
            calls.sensed += bool(answer.outcome)
        except TypeError as error:
            calls.wrong_types.append(f"{operation}: {error}")
    await asyncio.sleep(spec.period - took)
    return True


def _flaws_in_names(outcome: object, spec: AgentSpec, operation: str) -> Iterator[str]:
    served = [task.name for task in spec.tasks if f"{spec.name}.{operation}" in task.operations]
    said = evidence_in(outcome)
    for name in () if isinstance(said, bool) else sorted(said):
        if name not in served:
            yield f"this operation serves no task {quote(name)}{suggest(name, served)}"


def _flaws_in_readings(
    outcome: Any, spec: AgentSpec, surroundings: Surroundings, operation: str, calls: _Calls, turning: float
) -> Iterator[str]:
    sensor = _sensor_of(spec.name, surroundings)
    readings, noise = values_in(outcome, sensor), sensor.noise or surroundings.noise
    for item in islice(outcome, MOST_READINGS):
        if _NOT_RANGE_OR_SPEED.intersection(getattr(item, "_fields", ())):
            raise TypeError(
                f"{item!r:.60} would be read as a range and a speed; set the sensor's `measures`, "
                'and return mappings such as {"bearing": 31.5}'
            )
        calls.bare_pairs |= type(item) in (tuple, list)
    if len(outcome) > MOST_READINGS:
        yield f"only the first {MOST_READINGS} readings of a look are used"
    for values in readings:
        measured = dict(zip(sensor.measures, values, strict=False))
        shown = ", ".join(f"{measure} {value:g}" for measure, value in measured.items())
        if cause := why_ignored(values, sensor, noise, spec.period):
            yield f"({shown}) is ignored: {cause}; check the units"
        elif measured.get("range", 0) < -5 * noise.range - sensor.range / 100:
            yield f"({shown}) has a negative range; if that is an angle, set the sensor's `measures`"
        elif "bearing" in measured and not turning and not values[-1]:
            calls.bearings += 1
            edge = _EDGE_DEGREES + 3 * noise.bearing
            near = {f"s{sector_at(sensor, measured['bearing'] + side * edge)}" for side in (-1, 0, 1)}
            if operation not in near:
                calls.stray_bearings.append(f"{operation}: a bearing of {measured['bearing']:g}")


def _judge(calls: _Calls, spec: AgentSpec) -> Iterator[Finding]:
    yield finding("answers", calls.errors, f"{calls.count} calls, and none raised")
    if not calls.seconds:
        return
    pairs = ", reading each bare pair as (range, speed) and never as angles" if calls.bare_pairs else ""
    yield finding("types", calls.wrong_types, f"the agent took every answer{pairs}")
    if 2 * len(calls.stray_bearings) > calls.bearings:
        calls.wrong_values.append(
            f"{calls.stray_bearings[0]} lies outside that sector, as do {len(calls.stray_bearings)} of "
            f"{calls.bearings}; bearings are in degrees, counted like `heading`, not from the sector's middle"
        )
    if calls.sensed:
        yield finding("values", calls.wrong_values, f"{calls.sensed} answers sensed something, all plausible")
    elif not calls.wrong_types:
        yield Finding("values", "warning", "it sensed nothing; try again with something in front of it")
    yield _timing(calls.seconds, spec)


def _timing(seconds: list[float], spec: AgentSpec) -> Finding:
    late = sum(each > spec.period for each in seconds)
    timing = f"the slowest call took {max(seconds) * 1000:,.1f} ms of a period of {spec.period * 1000:,g} ms"
    if turn_time := turn_time_of(spec):
        timing += f", beyond a turn_time of {turn_time:g} s"
    if not late:
        return Finding("timing", "ok", timing)
    if spec.surroundings and len(spec.operations) > 1 and not turn_time:
        timing += "; if it must turn to change its sector, set the sensor's `turn_time`"
    verdict: Literal["warning", "failed"] = "failed" if 2 * late > len(seconds) else "warning"
    return Finding("timing", verdict, f"{late} of {len(seconds)} calls were late; {timing}")


def _sensor_of(name: str, surroundings: Surroundings) -> Sensor:
    return next(sensor for sensor in surroundings.sensors if sensor.name == name)
