import asyncio
import gc
import time

import psutil
import pytest

from dydcsp import InputError
from dydcsp_agents import AgentStatus, JobError, JobStatus, RunError, Team, connect, launch
from tests.agents.host.site import PAIR, Site, free_ports
from tests.agents.lab.simulation.scenarios import ROOT
from tests.agents.operator.client.events import until
from tests.agents.operator.client.robots import ROBOT, ROBOTS

FIELD = """
sensors: {grid: {rows: 2, columns: 2, spacing: 20}, range: 22}
targets: {paths: {walker: [[0, 9, 11], [600, 9, 11]]}}
duration: 600
"""


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


def written(folder, text):
    (file := folder / "scenario.yaml").write_text(text)
    return file


async def test_a_launched_field_gives_tracks_and_leaves_nothing_behind(tmp_path):
    before = set(psutil.Process().children())
    async with launch(written(tmp_path, FIELD)) as swarm:
        tracks, began = swarm.tracks(), time.time()
        swarm.events()
        async with asyncio.timeout(60):
            track = [await anext(tracks) for _ in range(5)][-1]
        assert (track.x, track.y) == pytest.approx((9, 11), abs=1)
        assert began <= track.time <= time.time()
        assert {"type", "time", "t", "track", "x", "y", "vx", "vy", "agent"} <= track.to_json().keys()
        assert {each.status for each in (await swarm.status()).values()} == {"up"}
        with pytest.raises(InputError, match="takes no jobs"):
            await swarm.submit("j", any=1, of=["s0"])
        gc.collect()
        assert not swarm._of_events, "a reader that has gone costs nothing"
    assert set(psutil.Process().children()) == before
    assert all([each.name async for each in tracks])
    with pytest.raises(RunError, match="closed"):
        await swarm.status()


async def test_jobs_are_done_refused_cancelled_and_failed(tmp_path):
    async with launch(written(tmp_path, ROBOTS), device=ROBOT) as swarm, asyncio.timeout(120):
        events = swarm.events()
        job = await swarm.submit("order", any=2, of=["r1.carry", "lift"], data={"to": "B4"})
        assert await job.result() == {
            "r1": {"by": "r1", "operation": "carry", "data": {"to": "B4"}},
            "r3": {"by": "r3", "operation": "lift", "data": {"to": "B4"}},
        }
        assert (await until(events, JobStatus, name="order", state="done")).team == ["r1", "r3"]
        again = await swarm.submit("order", any=2, of=["r1.carry", "lift"], data={"to": "B4"})
        assert again.status.attempt == job.status.attempt

        for terms, cause in [
            ({"any": 1, "of": ["carry"]}, "order"),
            ({"any": 4, "of": ["carry"]}, "needs 4 agents"),
            ({"any": 1, "of": ["cary"]}, "no agent has the operation"),
            ({"any": 1, "of": ["carry"], "data": "x" * 100_000}, "limit"),
            ({"any": 1, "of": ["carry"], "data": {1, 2}}, "not JSON"),
        ]:
            with pytest.raises(InputError, match=cause):
                await swarm.submit("order", **terms)
        with pytest.raises(InputError, match="nothing"):
            await swarm.cancel("nothing")

        endless = await swarm.submit("endless", any=1, of=["lift"], data={"until": str(tmp_path / "never")})
        await until(events, Team, name="endless", members={"r3": "lift"})
        await swarm.submit("queued", any=1, of=["lift"], data={"raise": "jammed"})
        assert (await endless.cancel()).state == "cancelled"
        with pytest.raises(JobError, match="'endless' was cancelled"):
            await endless.result()
        with pytest.raises(JobError, match="jammed"):
            await (await swarm.submit("queued", any=1, of=["lift"], data={"raise": "jammed"})).result()
        states = {name: each.state for name, each in (await swarm.jobs()).items()}
        assert states == {"order": "done", "endless": "cancelled", "queued": "failed"}


async def test_a_launch_that_cannot_start_says_why(tmp_path):
    with pytest.raises(InputError, match="there is no module 'nowhere'"):
        async with launch(written(tmp_path, PAIR), device="nowhere:Robot"):
            pass


@pytest.mark.long
async def test_leaving_the_block_ends_a_wait_and_the_state_folder_keeps_the_job(tmp_path):
    file, flag = written(tmp_path, ROBOTS), tmp_path / "flag"
    terms = {"any": 1, "of": ["lift"], "data": {"until": str(flag)}}
    async with launch(file, device=ROBOT, state=tmp_path / "state") as swarm:
        waiting = asyncio.create_task((await swarm.submit("kept", **terms)).result())
    with pytest.raises(RunError, match="closed"):
        await waiting
    async with launch(file, device=ROBOT, state=tmp_path / "state") as swarm:
        await until(events := swarm.events(), JobStatus, name="kept", state="running")
        flag.touch()
        await until(events, JobStatus, name="kept", state="done")


@pytest.mark.long
async def test_a_launcher_that_fails_ends_every_reader_with_its_error(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("too many open files")

    with pytest.raises(OSError, match="too many open files"):
        async with launch(written(tmp_path, ROBOTS)) as swarm, asyncio.timeout(60):
            monkeypatch.setattr("dydcsp_agents._lab.launcher.launch.Launcher.run_until", fail)
            with pytest.raises(OSError, match="too many open files"):
                await until(swarm.events(), Team)


@pytest.mark.long
async def test_it_follows_agents_that_come_restart_join_and_retire(tmp_path):
    with Site(tmp_path) as site:
        async with connect(site.folder) as swarm:
            events = swarm.events()
            await until(events, AgentStatus, name="A2", status="down")
            site.start("A1")
            site.start("A2")
            await until(events, Team, name="T1", members={"A1": "s0", "A2": "s0"})
            present = swarm.events()
            assert [type(await anext(present)) for _ in range(3)] == [AgentStatus, AgentStatus, Team]

            site.kill("A2")
            site.start("A2")
            await until(events, AgentStatus, name="A2", status="down")
            await until(events, AgentStatus, name="A2", status="up")

            site.file.write_text(PAIR.replace("A2", "A3"))
            site.hosts["A3"] = {"address": f"127.0.0.1:{free_ports(1)[0]}"}
            del site.hosts["A2"]
            site.initialise()
            site.start("A3")
            await until(events, AgentStatus, name="A3", status="up")
            site.kill("A2")
            await until(events, AgentStatus, name="A2", status="retired")
            assert (await swarm.status()).keys() == {"A1", "A3"}


@pytest.mark.long
async def test_a_result_is_awaited_through_a_power_cut_of_all(tmp_path):
    def start(site, names):
        for name in names:
            site.start(name, "--device", ROBOT, "--state", tmp_path / f"state-{name}", wait=True)

    with Site(tmp_path, ROBOTS) as site:
        start(site, ["r1", "r2"])
        async with connect(site.folder) as swarm, asyncio.timeout(120):
            terms = {"any": 2, "of": ["carry"], "data": {"until": str(tmp_path / "flag")}}
            # Some of the names belong with the agent that is down.
            jobs = [await swarm.submit(f"job-{number}", **terms) for number in range(8)]
            results = asyncio.gather(*(job.result() for job in jobs))
            site.kill("r1")
            site.kill("r2")
            with pytest.raises(RunError, match="no agent is reachable"):
                await swarm.submit("lost", **terms)
            (tmp_path / "flag").touch()
            await asyncio.to_thread(start, site, ["r1", "r2", "r3"])
            assert [len(each) for each in await results] == [2] * 8
