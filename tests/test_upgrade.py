"""A swarm that the first release deployed and still runs, upgraded one agent at a time."""

import io
import json
import os
import signal
import subprocess
import tarfile
from pathlib import Path

import pytest

from dydcsp_agents._cli.main import main
from tests.agents.host.site import CHAIN, DYDCSP, Site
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
