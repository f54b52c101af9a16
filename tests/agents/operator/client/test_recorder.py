import asyncio
import json
import re
import signal
import subprocess
import urllib.request

import pytest

from dydcsp_agents._agent.sources import MESSAGES
from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.bundle.bundle import read_key
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._operator.client import recorder
from dydcsp_agents._operator.client.console import Console
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.zeromq.sockets import Sockets
from tests.agents.host.site import DYDCSP, Site
from tests.waiting import eventually

MOVING = """
period: 0.1
duration: 300
sensors:
  grid: {rows: 2, columns: 2, spacing: 20}
  range: 22
targets:
  paths:
    walker: [[0, 7, 7], [150, 13, 13], [300, 7, 7]]
"""


@pytest.mark.long
def test_a_recording_outlives_a_restart_and_shows_on_the_dashboard(tmp_path):
    folder = tmp_path / "record"
    with Site(tmp_path) as site:
        site.start("A1", wait=True)
        command = [*DYDCSP, "record", site.folder, "--out", folder, "--dashboard", "--json"]
        with (tmp_path / "errors").open("w") as errors:
            site.processes["record"] = recording = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=errors
            )
        url = eventually(lambda: re.search(r"http://127\.0\.0\.1\S+", (tmp_path / "errors").read_text()))[0]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            assert b"<html" in page.read()

        def serves_in_life(life):
            record = Record(folder)
            starts = [e["t"] for e in record.lines("events") if e["agent"] == "A2" and e.get("life") == life]
            serving = [
                line["t"] for line in record.lines("operations") if line["agent"] == "A2" and line["tasks"]
            ]
            return starts and serving and serving[-1] >= starts[0]

        site.start("A2")
        eventually(lambda: serves_in_life(1))
        site.kill("A2")
        site.start("A2")
        eventually(lambda: serves_in_life(2))
        recording.send_signal(signal.SIGINT)
        summary = json.loads(recording.communicate(timeout=60)[0])
    assert (recording.returncode, summary["restarts"], summary["interrupted"]) == (0, 1, False)
    assert 0 < summary["performed"] < 1
    record = Record(folder)
    assert (record.header["mode"], record.header["duration"], record.summary()) == (
        "deployment",
        None,
        summary,
    )
    assert main(["view", str(folder), "--export", str(tmp_path / "page.html")]) == 0


@pytest.mark.long
def test_tracks_are_scored_against_the_world_that_the_hosts_are_in(tmp_path, capsys):
    """The hosts' world is half a lap from where the operator's own files and clock would put it."""
    with Site(tmp_path, MOVING) as site:
        for name in site.hosts:
            file = site.folder / name / "world.json"
            world = json.loads(file.read_text())
            file.write_text(json.dumps(world | {"epoch": world["epoch"] - 140 - 300 * 10**5}))
            site.start(name)
        eventually(lambda: all(agent["status"] == "up" for agent in site.status().values()))

        def summary_once_tracking():
            options = ["--out", str(tmp_path / "record"), "--overwrite", "--duration", "1", "--json"]
            assert main(["record", str(site.folder), *options]) == 0
            summary = json.loads(capsys.readouterr().out)
            return summary["tracked"] > 0.5 and summary

        assert eventually(summary_once_tracking)["rms_error"] < 2

        file.write_text(json.dumps(world | {"epoch": world["epoch"] - 200 - 300 * 10**5}))
        site.processes[name].send_signal(signal.SIGHUP)
        eventually(
            lambda: re.match(r"its clock is (59|60)\.\d s ahead", "".join(site.status()[name]["notes"]))
        )


def test_with_no_agent_up_there_is_no_record(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(recorder, "FIRST_PATIENCE", 0.1)
    assert main(["record", str(Site(tmp_path).folder), "--out", str(tmp_path / "record")]) == 1
    assert "no agent answers" in capsys.readouterr().err
    assert not (tmp_path / "record").exists()


def test_an_existing_record_is_kept(tmp_path, capsys):
    (tmp_path / "run.json").write_text("mine")
    assert main(["record", str(Site(tmp_path).folder), "--out", str(tmp_path)]) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("reply", [{}, {"agent": "A1", "state": 7}])
async def test_a_malformed_reply_counts_as_none(tmp_path, reply):
    deployment = Site(tmp_path).deployment
    keys, address = read_key(deployment.folder / "A1/secret.key"), deployment.agents["A1"].address
    with Sockets("A1", Codec(MESSAGES), bind=address, keys=keys, answer=lambda *_: reply) as host:
        host.set_peers({}, [deployment.operator])
        with Console(deployment) as console:
            asking = asyncio.ensure_future(console.ask("A1", {}, 30))
            while not asking.done():
                await host.receive(0.01)
    assert "malformed answer" in asking.result()
