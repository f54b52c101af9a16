"""A swarm that the first release deployed and still runs, upgraded one agent at a time."""

import io
import json
import os
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from dydcsp_agents._cli.main import main
from tests.agents.host.site import CHAIN, DYDCSP, Site
from tests.agents.operator.provision.lab import PYTHON, Lab, obstacle
from tests.agents.operator.provision.test_six_hosts import Operator
from tests.agents.operator.provision.wheels import build_wheel, repack_dependencies
from tests.waiting import eventually

RELEASE = "9560490"
FIELD = """
period: 0.1
duration: 600
sensors: {grid: {rows: 2, columns: 2, spacing: 20}, range: 22}
targets: {paths: {walker: [[0, 8, 8], [600, 12, 12]]}}
"""

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def released_tree(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs a clone that has commit {RELEASE}")
    root = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(root, filter="data")
    return root


@pytest.fixture
def released(released_tree):
    """The environment in which Python finds that commit's code."""
    paths = (str(released_tree / each) for each in ("", "agents", "transport"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


@pytest.mark.parametrize("new_folders", [False, True], ids=["old folders", "new folders"])
@pytest.mark.parametrize(("scenario", "busy"), [(CHAIN, 4), (FIELD, 3)], ids=["tasks", "field"])
def test_an_upgrade_ends_in_full_service(tmp_path, released, scenario, busy, new_folders):
    def is_in_full_service():
        agents = site.status().values()
        whole = all(agent["status"] == "up" and not agent["unreachable"] for agent in agents)
        return whole and sum(bool(agent["tasks"]) for agent in agents) >= busy

    with Site(tmp_path, scenario) as site:
        site.folder = tmp_path / "released site"
        init = ["deploy", "init", site.file, "--hosts", tmp_path / "hosts.yaml", "--out", site.folder]
        subprocess.run([*DYDCSP, *init], env=released, cwd=tmp_path, check=True)
        assert json.loads((site.folder / "deployment.json").read_text())["version"] == 1
        keys = {path: path.read_bytes() for path in site.folder.rglob("*.key")}
        for name in site.hosts:
            site.start(name, env=released)
        eventually(is_in_full_service)
        assert all("upgrade" in agent["notes"][0] for agent in site.status().values())

        if new_folders:
            assert main(list(map(str, init))) == 0
            for name in site.hosts:
                site.await_event(name, "reload_failed")
            eventually(is_in_full_service)
        for name in site.hosts:
            assert site.kill(name, signal.SIGTERM) == 0
            site.start(name, wait=True)
        eventually(is_in_full_service)
        eventually(lambda: not any(agent["notes"] for agent in site.status().values()))
        assert {path: path.read_bytes() for path in keys} == keys


def test_the_playbook_upgrades_released_hosts_and_they_then_take_jobs(tmp_path, released_tree, released):
    if reason := obstacle():
        pytest.skip(reason)
    problem = {
        "agents": {name: ["watch", "carry"] for name in "abc"},
        "tasks": {"gate": {"any": 3, "of": ["a.watch", "b.watch", "c.watch"]}},
        "period": 0.2,
    }
    hosts = {name: {"address": f"host-{n}:7000", "ssh": f"root@host-{n}"} for n, name in enumerate("abc", 1)}
    (tmp_path / "problem.json").write_text(json.dumps(problem))
    (tmp_path / "hosts.json").write_text(json.dumps(hosts))
    init, site = (
        ["deploy", "init", "problem.json", "--hosts", "hosts.json", "--out", "site"],
        tmp_path / "site",
    )
    subprocess.run([*DYDCSP, *init], env=released, cwd=tmp_path, check=True)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", site / "wheels"]
    subprocess.run(build, cwd=released_tree, check=True)
    repack_dependencies(site / "wheels")
    (site / "group_vars").mkdir()
    variables = {"dydcsp_offline": True, "dydcsp_python": str(PYTHON), "dydcsp_pause": 1}
    (site / "group_vars/dydcsp.yml").write_text(json.dumps(variables))

    with Lab(tmp_path, 3) as lab:
        operator = Operator(lab)
        operator.play("start")
        operator.await_status(lambda agents: all(a["tasks"] and a["notes"] for a in agents.values()))

        next(site.glob("wheels/dydcsp-*.whl")).unlink()
        build_wheel(site / "wheels")
        operator.play(operator.dydcsp(*init)["next_action"])
        operator.await_status(lambda agents: all(a["tasks"] and not a["notes"] for a in agents.values()))
        job = ["job", "submit", "site", "box", "--any", "2", "--of", "carry", "--priority", "1", "--wait"]
        lab.operate("timeout", "120", *DYDCSP, *job)
