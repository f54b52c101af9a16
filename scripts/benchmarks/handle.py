"""How fast jobs start, how many a swarm gets through, and how fresh tracks are, through the public handle."""

import asyncio
import statistics
import time
from random import Random

import psutil

import dydcsp_agents
from dydcsp import AllocationProblem
from dydcsp_agents import AllocationScenario, RunError, Swarm

from .fields import PERIOD, tracking_field
from .figures import BenchmarkError, Figure, Result, Target

AGENTS = 20
TEAM = 2
SHORT_SECONDS = 0.1
OFFERED = 55
"""Jobs a second. It is above the target, since those under way at the end do not count."""
PATIENCE = 120.0
ROBOT = "scripts.benchmarks.robot:Robot"


def starts(agents: int = AGENTS, jobs: int = 200) -> Result:
    """One job at a time from the swarm's first moment, so that the links are opened at the jobs' cost."""

    async def measure() -> list[float]:
        random, delays = Random(1), []
        async with dydcsp_agents.launch(_robots(agents), device=ROBOT) as swarm:
            for number in range(jobs):
                await asyncio.sleep(random.uniform(0, PERIOD))
                delays.append((await _job(swarm, f"job-{number}", 0.0))[0] / PERIOD)
        return delays

    delays = asyncio.run(measure())
    measure_name = f"From `submit` to the last member's `perform`, {agents} agents, p95"
    return Result(
        [Figure(measure_name, _p95(delays), "periods", target=Target("at most", 3))], {"periods": delays}
    )


def throughput(agents: int = AGENTS, seconds: float = 60.0, offered: float = OFFERED) -> Result:
    """Jobs arrive at a steady rate whether or not the swarm keeps up. Every one must get done."""

    async def measure() -> tuple[list[tuple[float, float]], float, float]:
        async with dydcsp_agents.launch(_robots(agents), device=ROBOT) as swarm:
            began, cpu, pending = time.monotonic(), _cpu(), []
            for number in range(round(seconds * offered)):
                await asyncio.sleep(began + number / offered - time.monotonic())
                pending.append(asyncio.create_task(_job(swarm, f"job-{number}", SHORT_SECONDS)))
            return await asyncio.gather(*pending), began, _cpu() - cpu

    jobs, began, cpu = asyncio.run(measure())
    rate = sum(ended <= began + seconds for _, ended in jobs) / seconds
    delays = [delay / PERIOD for delay, _ in jobs]
    what = f"Jobs of {SHORT_SECONDS:g} s for {TEAM} of {agents} agents, done in {seconds:g} s"
    figures = [
        Figure(f"{what}, with {offered:g} a second offered", rate, "a second", target=Target("at least", 50)),
        Figure("From `submit` to `perform` under that load, p95", _p95(delays), "periods"),
        Figure("CPU for one such job, of all agents and the client", 1000 * cpu / len(jobs), "ms"),
    ]
    return Result(figures, {"periods": delays})


def tracks(rows: int = 4, columns: int = 5, seconds: float = 30.0) -> Result:
    async def measure() -> list[float]:
        ages: list[float] = []
        async with dydcsp_agents.launch(tracking_field(rows, columns, seconds, seed=1)) as swarm:
            try:
                async with asyncio.timeout(seconds):
                    async for track in swarm.tracks():
                        ages.append((time.time() - track.time) / PERIOD)
            except TimeoutError:
                pass
        return ages

    if len(ages := asyncio.run(measure())) < 2:
        raise BenchmarkError("no target was tracked")
    measure_name = f"From an agent's estimate to `tracks()`, {rows * columns} agents, the slowest"
    return Result(
        [Figure(measure_name, max(ages), "periods", target=Target("at most", 2))], {"periods": ages}
    )


def _robots(count: int) -> AllocationScenario:
    return AllocationScenario(
        AllocationProblem({f"r{n}": ["carry"] for n in range(count)}, []), period=PERIOD
    )


async def _job(swarm: Swarm, name: str, seconds: float) -> tuple[float, float]:
    """The seconds until its last member began, and the time at which its result came."""
    submitted = time.monotonic()
    try:
        async with asyncio.timeout(PATIENCE):
            job = await swarm.submit(name, any=TEAM, of=["carry"], data=seconds)
            starts = await job.result()
    except (RunError, TimeoutError) as error:
        raise BenchmarkError(f"{name} was not done: {error!r}") from None
    if len(starts) != TEAM:
        raise BenchmarkError(f"{name} had a team of {len(starts)}")
    return max(starts.values()) - submitted, time.monotonic()


def _cpu() -> float:
    own = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in (own, *own.children()))


def _p95(values: list[float]) -> float:
    return statistics.quantiles(values, n=20, method="inclusive")[-1]
