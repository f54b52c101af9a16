"""Judging the record of an earlier soak again."""

import heapq
from collections.abc import Iterator
from math import inf

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._formats.record.format import STREAMS
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._lab.soak.checker.checker import Checker
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.report import SoakReport, Totals

DISORDER_SECONDS = 120.0
"""How far out of order the lines of a real run may stand in their files."""


def judge_record(record: Record) -> SoakReport:
    header, folder = record.header, record.folder
    start = next((line for line in record.lines("events") if line["event"] == "soak_started"), None)
    if start is None:
        raise InputError(f"{folder}: this is the record of a run with no faults, not of a soak")

    def lines(stream: Stream) -> Iterator[tuple[Stream, Line]]:
        return ((stream, line) for line in record.lines(stream))

    end, duration = 0.0, header["duration"] or inf
    try:
        limits = Limits.of(record.scenario, header["suspect_after"], start["allowance"])
        seed, truth = header["seed"], header["device"] is None
        checker = Checker(record.scenario, limits, seed=seed, mapping=header["mapping"], truth=truth)
        for stream, line in heapq.merge(*map(lines, STREAMS), key=lambda each: each[1]["t"]):
            checker.add(stream, line)
            end = min(max(end, line["t"]), duration)
            checker.advance(end - DISORDER_SECONDS)
        checker.finish(end)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{folder}: the record is damaged before {end:g} s ({cause})") from error
    totals = Totals.of(seed, end, checker)
    return totals.report(interrupted=end < duration)
