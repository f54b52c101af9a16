import shutil
import subprocess
import sys

import pytest

from tests.agents.lab.launcher.launch import launched
from tests.agents.lab.simulation.scenarios import ROOT


def check_demo(folder, *arguments, **how):
    with launched(folder, *arguments, "--duration", "4", **how) as launch:
        assert len({process.pid for process in launch.agents().values()}) == 12
        summary = launch.summary()
    assert launch.process.returncode == 0
    assert summary["tracked"] > 0.3
    assert len({line["track"] for line in launch.lines("tracks")}) >= 4


def test_twelve_processes_track_four_targets(tmp_path):
    check_demo(tmp_path, "demo")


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
