import subprocess

import pytest

from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._cli import demo_jobs
from dydcsp_agents._lab.simulation.simulate import drive_simulator
from dydcsp_agents._scoring.session import Session
from tests.agents.host.site import DYDCSP

TOLD = ("order-3 waits", "spill goes to", "breaks down in order-5", "order-5 is done", "order-6 is cancelled")


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 10))])
def test_the_warehouse_tells_its_story(seed):
    told = []
    session = Session(demo_jobs.__file__.replace(".py", ".yaml"), Settings(seed=seed), "simulate")
    story = demo_jobs.Warehouse(told.append)
    session.sinks.append(story.add)
    session.watchers.append(story.update)
    drive_simulator(session)
    assert [each for each in TOLD[1:] if each not in "\n".join(told)] == []
    assert sum("comes in" in line for line in told) == 8
    assert sum("is done" in line for line in told) == 7


@pytest.mark.long
def test_real_robots_finish_the_job_of_one_that_is_killed():
    shown = subprocess.run(
        [*DYDCSP, "demo", "jobs", "--no-browser"], capture_output=True, text=True, check=True
    )
    wanted = (*TOLD, "in the middle of order-4", "order-4 is done", "is back")
    assert [each for each in wanted if each not in shown.stderr] == []
    assert "7 done, 1 cancelled" in shown.stdout
