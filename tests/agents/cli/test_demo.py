import math
import shutil
import signal
import subprocess
import sys

import pytest

from dydcsp_agents import read_scenario
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._cli.demo import _Crash
from dydcsp_agents._cli.demo_story import Story
from dydcsp_agents._lab.simulation.simulator import Simulator
from tests.agents.lab.launcher.launch import launched
from tests.agents.lab.simulation.scenarios import ROOT
from tests.waiting import eventually


def check_demo(folder, *arguments, **how):
    with launched(folder, *arguments, **how) as launch:
        assert len({process.pid for process in launch.agents().values()}) == 12
        eventually(lambda: "is found" in launch.errors())
        launch.process.send_signal(signal.SIGINT)
        summary = launch.summary()
    assert launch.process.returncode == 130
    assert summary["interrupted"] and launch.lines("tracks")


def test_twelve_processes_find_a_target_and_say_so(tmp_path):
    check_demo(tmp_path, "demo")


@pytest.mark.parametrize("seed", [0, *(seed for seed in range(1, 8))])
@pytest.mark.long
def test_the_story_tells_of_a_hand_over_a_contest_and_a_crash(seed):
    scenario, told = read_scenario(ROOT / "agents/dydcsp_agents/_cli/demo.yaml"), []
    story = Story(scenario, math.inf, told.append)
    swarm = Simulator(scenario, Settings(seed=seed), story.add, states=False)
    crash = _Crash(story, "while it tracks the", at=34.0, down_for=10.0)
    for tenth in range(500):
        swarm.run_until(tenth / 10)
        story.update(swarm.now)
        crash.update(swarm)
    for words in ("is found", "is handed from", "compete for", "We kill", "whole team again", "is back"):
        assert any(words in line for line in told), told
    assert len(told) < 30


@pytest.fixture
def clone(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    return tmp_path / "clone"


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, clone, source):
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, clone], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv/bin/pip", "install", "--quiet", requirement], check=True)
    shutil.rmtree(clone)
    check_demo(tmp_path, "demo", command=[tmp_path / "venv/bin/dydcsp"], path="")


@pytest.mark.long
def test_the_script_alone_sets_up_a_fresh_clone(tmp_path, clone, monkeypatch):
    monkeypatch.delenv("DYDCSP_VENV", raising=False)
    subprocess.run([clone / "scripts/demo", "--help"], check=True)
    check_demo(tmp_path, command=[clone / "scripts/demo"], path="")
