"""How near a simulated swarm comes to the greatest value and the least cost, and how soon it is quiet."""

import csv
import math
import sys
from pathlib import Path
from random import Random
from statistics import mean
from typing import Literal, NamedTuple

from scipy.optimize import linear_sum_assignment

from dydcsp import AllocationProblem, Task
from dydcsp_agents import AllocationScenario, ListedJob, simulate
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._lab.simulation.simulator import Simulator

from .figures import BenchmarkError, Figure, Result, Target
from .overloads import optimum, scattered, set_packing

PACKING = Path(__file__).parents[3] / "shared/data/packing"
FIRST_SEED = 1000
"""Seeds below this were used to choose the planner's constants."""
TASKS_AN_AGENT = 0.8
WATCHED = 110
"""Periods without a message, after which a swarm counts as quiet. Every timer in it has then run once."""


class Outcome(NamedTuple):
    value: float
    """Of the tasks that had a whole team at work in those quiet periods."""
    periods: int
    """Until the last allocation message."""
    messages: float
    """Envelopes an agent until then, without acks and heartbeats."""


def settle(problem: AllocationProblem, seed: int, evidence: Literal["success", "tasks"] = "tasks") -> Outcome:
    """Every task is present from the start."""
    holding: dict[str, Line] = {}

    def sink(stream: Stream, line: Line) -> None:
        if stream == "operations":
            holding[line["agent"]] = line

    scenario = AllocationScenario(problem, evidence=evidence)
    simulator = Simulator(scenario, Settings(seed=seed), sink, states=False)
    agents = [node.agent for name in problem.agents if (node := simulator.node(name))]
    served: set[str] = set()
    sent = last = 0
    for period in range(1, 1000):
        simulator.run_until(period * scenario.period)
        if (total := sum(agent._sent["allocation"] for agent in agents)) > sent:
            sent, last, served = total, period, set()
        elif period == last + WATCHED:
            return Outcome(sum(problem.tasks[name].value for name in served), last, sent / len(agents))
        elif period > last + 2:
            teams: dict[str, list[str]] = {}
            for agent, line in holding.items():
                for name in line["tasks"]:
                    teams.setdefault(name, []).append(f"{agent}.{line['operation']}")
            served.update(name for name, team in teams.items() if problem.tasks[name].performed_by(team))
    raise BenchmarkError(f"the swarm of seed {seed} never went quiet")


def scattered_problems(count: int = 20) -> Result:
    figures, samples = [], {}
    for kind in ("equal", "valued"):
        shares, periods = [], []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            agents = Random(seed).randint(30, 100)
            problem = scattered(agents, round(TASKS_AN_AGENT * agents), seed, valued=kind == "valued")
            outcome = settle(problem, seed)
            shares.append(outcome.value / optimum(problem))
            periods.append(outcome.periods)
        what = f"{count} overloads of {kind} tasks"
        figures += [
            Figure(
                f"Share of the optimum, mean of {what}", mean(shares), "", target=Target("at least", 0.98)
            ),
            Figure("The worst of them", min(shares), "", target=Target("at least", 0.92)),
            Figure("The slowest to go quiet", max(periods), "periods", target=Target("at most", 200)),
        ]
        samples[kind] = {"shares": shares, "periods": periods}
    return Result(figures, samples)


def growth(count: int = 4) -> Result:
    """Half of the problems have equal tasks, and half valued ones."""
    small, large = (
        [
            settle(scattered(agents, round(TASKS_AN_AGENT * agents), seed, valued=seed % 2 == 1), seed)
            for seed in range(FIRST_SEED, FIRST_SEED + runs)
        ]
        for agents, runs in ((100, 4 * count), (1000, count))
    )
    figures = [
        Figure(
            f"{measure}, in an overload of 1,000 agents",
            mean(getattr(outcome, key) for outcome in large),
            key,
            "100 agents",
            mean(getattr(outcome, key) for outcome in small),
            Target("at most", 1.5),
        )
        for measure, key in (("Time until quiet", "periods"), ("Messages an agent until quiet", "messages"))
    ]
    return Result(figures, {"small": small, "large": large})


def packing(folder: Path = PACKING) -> Result:
    """A task that needs no agent counts as served, as it does in the optimum."""
    if not folder.is_dir():
        print(f"  skipped: Delorme and Gandibleux's problems are not in {folder}", file=sys.stderr)
        return Result([])
    shares, leads, periods = {}, [], []
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        problem, free = set_packing(folder / row["file"])
        outcome = settle(problem, FIRST_SEED)
        shares[row["file"]] = (outcome.value + free) / float(row["optimum"])
        leads.append((outcome.value + free) / float(row["greedy_by_value"]))
        periods.append(outcome.periods)
    what = f"Share of the optimum, mean of {len(shares)} set-packing problems"
    figures = [
        Figure(what, mean(shares.values()), "", target=Target("at least", 0.95)),
        Figure("Their least ratio to greedy choice by value", min(leads), "", target=Target("at least", 1)),
        Figure("The slowest to go quiet", max(periods), "periods", target=Target("at most", 500)),
    ]
    return Result(figures, {"shares": shares, "periods": periods})


def costs(count: int = 10) -> Result:
    figures, samples = [], {}
    for kind in ("tasks", "jobs"):
        samples[kind] = [_excess(seed, kind) for seed in range(FIRST_SEED, FIRST_SEED + count)]
        what = f"Distance above the best assignment, 20 {kind} on 30 robots, worst of {count}"
        figures.append(Figure(what, round(100 * max(samples[kind]), 6), "%", target=Target("at most", 5)))
    return Result(figures, samples)


def _excess(seed: int, kind: str) -> float:
    random = Random(seed)
    robots, places = (
        {f"{letter}{index}": (random.uniform(0, 100), random.uniform(0, 100)) for index in range(count)}
        for letter, count in (("r", 30), ("j", 20))
    )
    distances = {name: {each: math.dist(at, robots[each]) for each in robots} for name, at in places.items()}
    tasks, jobs = [], []
    for name, row in distances.items():
        if kind == "jobs":
            jobs.append(ListedJob(name, 1, ["carry"], duration=100, costs=row))
        else:
            own = {f"{robot}.carry": distance for robot, distance in row.items()}
            tasks.append(Task.any_of(name, 1, list(own), costs=own))
    problem = AllocationProblem(dict.fromkeys(robots, ("carry",)), tasks)
    serving = simulate(AllocationScenario(problem, evidence="tasks", jobs=tuple(jobs)), duration=4).serving
    if serving.keys() != places.keys():
        raise BenchmarkError(f"with seed {seed}, only {len(serving)} of the 20 {kind} were served")
    paid = sum(distances[name][each.partition(".")[0]] for name, team in serving.items() for each in team)
    matrix = [list(row.values()) for row in distances.values()]
    return float(paid / sum(matrix[i][j] for i, j in zip(*linear_sum_assignment(matrix), strict=True)) - 1)
