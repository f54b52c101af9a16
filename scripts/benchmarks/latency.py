"""From the first detection of a task to its being performed, with one process an agent."""

import json
import math
import statistics
import tempfile
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from random import Random
from typing import Any

from dydcsp import AllocationProblem, Task
from dydcsp_agents import AllocationScenario, Change, run

from .fields import PERIOD, SPACING, TEAM_SIZE, grid, regions_of_cell
from .figures import Figure, Result, Target

PRESENT_SECONDS = 1.0
ABSENT_SECONDS = 0.5


def episodes(side: int, count: int, random: Random) -> AllocationScenario:
    """Every region of a grid is a task. Each episode has one in every cell of a set that shares no sensor."""
    sensors = grid(side, side)
    tasks, choices = {}, []
    for row, column in product(range(side - 1), repeat=2):
        corners = {
            s.name for s in sensors if 0 <= s.x / SPACING - column <= 1 and 0 <= s.y / SPACING - row <= 1
        }
        choice = []
        for region in regions_of_cell(sensors, row, column):
            operations = [f"{sensor}.{sector}" for sensor, sector in region]
            name = "+".join(operations)
            if name not in tasks:
                tasks[name] = Task.any_of(name, TEAM_SIZE, operations)
            if corners.issuperset(sensor for sensor, _ in region):
                choice.append(name)
        if row % 2 == column % 2 == 0:
            choices.append(choice)
    timeline, at = [], 0.0
    for _ in range(count):
        at += ABSENT_SECONDS + random.uniform(0, PERIOD)
        timeline += [Change(at, tuple(map(random.choice, choices))), Change(at + PRESENT_SECONDS, ())]
        at += PRESENT_SECONDS
    problem = AllocationProblem({sensor.name: ["s0", "s1", "s2"] for sensor in sensors}, list(tasks.values()))
    return AllocationScenario(problem, tuple(timeline), evidence="tasks", period=PERIOD, duration=at)


def latency(task: Task, appeared: float, lines: Sequence[dict[str, Any]]) -> float:
    """Seconds, from a record's operations and events in order of time. Infinite if it was not performed.

    A task is detected when one of its operations starts, or when it is claimed, whichever comes first.
    """
    detected, team = math.inf, {}
    for line in lines:
        if not appeared <= line["t"] < appeared + PRESENT_SECONDS:
            continue
        operation = f"{line['agent']}.{line.get('operation')}"
        if operation in task.operations or (line.get("event"), line.get("task")) == (
            "task_claimed",
            task.name,
        ):
            detected = min(detected, line["t"])
        if "operation" in line and "tasks" in line:
            team[line["agent"]] = operation in task.operations and task.name in line["tasks"]
            if sum(team.values()) >= TEAM_SIZE:
                return line["t"] - detected
    return math.inf


def measure(side: int = 6, count: int = 12) -> Result:
    scenario = episodes(side, count, Random(0))
    with tempfile.TemporaryDirectory() as folder:
        run(scenario, record=folder)
        text = "".join(Path(folder, name).read_text() for name in ("operations.jsonl", "events.jsonl"))
    lines = sorted(map(json.loads, text.splitlines()), key=lambda line: line["t"])
    samples = sorted(
        1e3 * latency(scenario.problem.tasks[name], at, lines)
        for at, present in scenario.timeline
        for name in present
    )
    p95, period = samples[math.ceil(0.95 * len(samples)) - 1], 1e3 * PERIOD
    figures = [
        Figure(
            "From detection to service, 95th percentile", p95, "ms", "a period", period, Target("at most", 3)
        ),
        Figure("The same, median", statistics.median(samples), "ms", "a period", period),
    ]
    return Result(figures, {"milliseconds": samples})
