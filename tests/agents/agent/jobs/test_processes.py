"""Jobs in real processes, on real disks."""

import asyncio
import shutil
import signal

import pytest

from dydcsp_agents import RunError, connect, soak
from tests.agents.agent.jobs.test_soak import random_jobs
from tests.agents.host.site import Site

pytestmark = pytest.mark.long

ROBOTS = "agents: {r1: [carry], r2: [carry], r3: [carry], r4: [carry]}\n"
DEVICE = """
import asyncio, pathlib

class Robot:
    def __init__(self, name):
        self.name = name

    async def perform(self, job):
        with open("performed.log", "a") as log:
            print(job.name, self.name, file=log)
        while not pathlib.Path(job.name + ".go").exists():
            await asyncio.sleep(0.02)
        return self.name
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "robots.py").write_text(DEVICE)
    (tmp_path / "performed.log").touch()
    with Site(tmp_path, ROBOTS) as site:
        yield site


def start(site, *names, state=True):
    for name in names:
        site.start(name, "--device", "robots:Robot", *(["--state", f"state/{name}"] if state else []))
    for name in names:
        site.await_event(name, "agent_started")


def performers(site, job):
    lines = (site.root / "performed.log").read_text().splitlines()
    return [line.split()[1] for line in lines if line.split()[0] == job]


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


async def test_a_job_outlasts_a_power_cut_and_the_loss_of_one_of_its_disks_and_then_stays_done(site):
    start(site, *site.hosts)
    async with connect(site.folder) as swarm:
        await swarm.submit("a", any=2, of=["carry"])
        for name in site.hosts:
            site.kill(name)
    lost = next(path.parent for path in sorted(site.root.glob("state/*/*.sqlite3")))
    shutil.rmtree(lost)
    (site.root / "a.go").touch()
    others = [name for name in site.hosts if name != lost.name]
    counts = []
    for _ in range(2):
        start(site, *others)
        async with connect(site.folder) as swarm:
            results = await (await swarm.submit("a", any=2, of=["carry"])).result()
        assert len(results) == 2
        assert set(results.values()) == set(results) <= set(others)
        counts.append(len(performers(site, "a")))
        for name in others:
            site.kill(name)
    assert counts[0] == counts[1]


async def test_a_member_that_is_stopped_or_killed_is_replaced(site):
    start(site, *site.hosts)
    async with connect(site.folder) as swarm:
        job = await swarm.submit("a", any=1, of=["carry"])
        for count, number in ((1, signal.SIGTERM), (2, signal.SIGKILL)):
            await until(lambda: len(performers(site, "a")) == count)  # noqa: B023
            site.kill(performers(site, "a")[-1], number)
        (site.root / "a.go").touch()
        assert list(await job.result()) == performers(site, "a")[2:]


async def test_agents_with_nowhere_to_write_perform_jobs_but_keep_none(site):
    start(site, "r1", "r2", state=False)
    start(site, "r3", "r4")
    (site.root / "a.go").touch()
    async with connect(site.folder) as swarm:
        assert len(await (await swarm.submit("a", any=4, of=["carry"])).result()) == 4
        with pytest.raises(RunError, match="r1 cannot store it: it was started without --state"):
            await swarm.submit("b", any=1, of=["r1.carry", "r3.carry"])


def test_seeded_faults_break_no_promise():
    report = soak(random_jobs(1), duration=60, seed=1)
    assert report.violations == []
    assert all(each["checks"] for each in report.promises if each["promise"] in (8, 9, 10))
