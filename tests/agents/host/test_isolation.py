"""Real agents, whose drivers, log readers and disks do their worst."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress

import psutil
import pytest

from dydcsp_agents._formats.record.writer import RecordWriter
from tests.agents.host.site import DYDCSP, PAIR, Site, free_ports
from tests.waiting import eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it relies on Linux's /proc")

FORKING = """
import multiprocessing, os, socket, time
from pathlib import Path

class Device:
    def __init__(self, agent):
        self.own, self.helpers = socket.create_server(("127.0.0.1", 0)), []

    def fork(self):
        helper = multiprocessing.get_context("fork").Process(target=time.sleep, args=[200])
        helper.start()
        return helper

    def execute(self, operation):
        if os.path.exists("fork") and not self.helpers:
            self.helpers = [self.fork(), self.fork()]
            self.helpers[1].terminate()
            self.helpers[1].join()
            print(self.helpers[0].pid, self.own.fileno(), self.helpers[1].exitcode, file=open("forked", "w"))
        return {"T1"}
"""
GIL = """
import ctypes, os
from pathlib import Path

class Device:
    def __init__(self, agent):
        self.agent = agent

    def execute(self, operation):
        Path(self.agent).write_text(str(os.getpid()))
        if self.agent == "A1":
            ctypes.PyDLL(None).sleep(200)
        return True

    def close(self):
        Path("closed").write_text(self.agent)
"""
CHATTY = """
class Device:
    def __init__(self, agent): ...

    def execute(self, operation):
        print("noise\\n" * 30_000, end="", file=__import__("sys").stderr)
        return {"T1"}
"""
STUCK = """
import os
from dydcsp_agents._host import device_calls
device_calls.UNWIND_SECONDS = device_calls.CLOSE_SECONDS = 0.1
made = []

class Device:
    def __init__(self, agent):
        made.append(self)
        assert len(made) == 1, "the port is in use"

    def execute(self, operation):
        os.read(os.pipe()[0], 1)
"""


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def words_in(path):
    eventually(lambda: path.exists() and path.read_text())
    return [int(word) for word in path.read_text().split()]


def scrape(port):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://127.0.0.1:{port}"
    ) as page:
        lines = page.read().decode().splitlines()
    return {line.rpartition(" ")[0]: float(line.split()[-1]) for line in lines if not line.startswith("#")}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.long
def test_a_forked_helper_has_only_the_drivers_sockets_and_ends_with_the_agent(tmp_path, number):
    (tmp_path / "forking.py").write_text(FORKING)
    with Site(tmp_path) as site:
        options = "--device", "forking:Device", "--metrics", str(*free_ports(1))
        site.start("A1", *options, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        site.start("A2")
        site.await_tasks(A1=["T1"], A2=["T1"])
        (tmp_path / "fork").touch()
        helper, own, code = words_in(tmp_path / "forked")
        assert code == -signal.SIGTERM
        eventually(lambda: [each.fd for each in psutil.Process(helper).net_connections("all")] == [own])
        site.await_tasks(A1=["T1"], A2=["T1"])
        assert not site.events("A2", "neighbour_lost")
        assert site.kill("A1", number) == (0 if number == signal.SIGTERM else -number)
        eventually(lambda: is_gone(helper))


@pytest.mark.long
def test_agents_die_with_their_launcher_and_those_that_can_close_their_devices(tmp_path):
    (tmp_path / "gil.py").write_text(GIL)
    (tmp_path / "pair.yaml").write_text(PAIR)
    command = [*DYDCSP, "run", "pair.yaml", "--device", "gil:Device", "--duration", "200"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as launcher:
        try:
            pids = words_in(tmp_path / "A1") + words_in(tmp_path / "A2")
        finally:
            launcher.kill()
    eventually(lambda: all(map(is_gone, pids)))
    assert (tmp_path / "closed").read_text() == "A2"


@pytest.mark.long
def test_a_full_log_and_a_taken_metrics_port_cost_nothing_else(tmp_path):
    (tmp_path / "chatty.py").write_text(CHATTY)
    with Site(tmp_path) as site, socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        command = [*DYDCSP, "agent", site.folder / "A1", "--device", "chatty:Device", "--metrics", str(port)]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as agent:
            site.processes["A1"] = agent
            try:
                assert json.loads(agent.stderr.readline())["event"] == "metrics_unavailable"
                squatter.close()
                site.start("A2")
                site.await_tasks(A1=["T1"], A2=["T1"])
                eventually(
                    lambda: any(c.laddr.port == port for c in psutil.Process(agent.pid).net_connections())
                )
                assert scrape(port)["dydcsp_log_lines_dropped_total"] > 0
                assert scrape(port)["dydcsp_device_failing"] == 0
                assert (
                    json.loads(next(line for line in agent.stderr if "log_lines_dropped" in line))["lines"]
                    > 0
                )
                site.await_tasks(A1=["T1"], A2=["T1"])
            finally:
                code = site.kill("A1", signal.SIGTERM)
    assert code == 0


def test_a_full_disk_ends_a_record_and_raises_nothing(tmp_path):
    with RecordWriter(tmp_path, {}) as writer, open("/dev/full", "w") as full:
        os.dup2(full.fileno(), writer._files["events"].fileno())
        for _ in range(2):
            writer.write("events", {"t": 0})
            writer.flush()
        writer.write_summary({})
    assert writer.failure == f"{tmp_path}/events.jsonl: no space left on device; the record ends here"
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.long
def test_a_full_disk_ends_the_record_and_not_the_run(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))

    (tmp_path / "pair.yaml").write_text(PAIR + "timeline: [{at: 0, present: [T1]}]")
    command = [*DYDCSP, "run", "pair.yaml", "--duration", "2", "--record", "out", "--json"]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=limit, env=environment
    )
    summary = json.loads(run.stdout)
    assert (run.returncode, summary["duration"], list(summary["serving"])) == (1, 2, ["T1"])
    assert "out/states.jsonl: file too large; the record ends here" in run.stderr
    assert not (tmp_path / "out/summary.json").exists()
    assert subprocess.run([*DYDCSP, "view", "out", "--export", "page.html"], cwd=tmp_path).returncode == 0


@pytest.mark.long
def test_an_agent_exits_when_its_stuck_device_cannot_be_replaced(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    with Site(tmp_path) as site:
        site.start("A1", "--device", "stuck:Device")
        assert site.processes["A1"].wait(120) == 1
    assert "cannot be replaced" in (tmp_path / "A1.log").read_text()
