"""`dydcsp agent`, as real processes that have nothing but their folders."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request

import psutil
import pytest

from dydcsp_agents._cli.main import main
from dydcsp_agents._operator.provision.rollout import AGENT_PACKAGES
from tests.agents.host.site import CHAIN, DYDCSP, Site, free_ports

DEVICE = """
import pathlib, threading, time

class Device:
    def __init__(self, agent):
        self.file = pathlib.Path(agent + ".device")
        self.file.write_text("open")
        threading.Thread(target=time.sleep, args=(600,)).start()

    async def execute(self, operation):
        return {"T1"}

    def close(self):
        self.file.write_text("closed")
"""


def failure(*arguments, cwd=None):
    result = subprocess.run(
        [*DYDCSP, "agent", *arguments], capture_output=True, text=True, cwd=cwd, timeout=60
    )
    [line] = result.stderr.splitlines()
    return result.returncode, json.loads(line)["event"]


@pytest.mark.long
def test_agents_started_in_any_order_allocate_and_a_killed_one_rejoins(tmp_path, capsys):
    with Site(tmp_path, CHAIN) as site:
        for name in site.hosts:
            (site.folder / name).rename(tmp_path / f"host of {name}")
        for name in ("A4", "A1", "A3", "A2"):
            site.start(name, folder=tmp_path / f"host of {name}", wait=True)
        everyone = {"A1": ["T1"], "A2": ["T1"], "A3": ["T2"], "A4": ["T2"]}
        site.await_tasks(**everyone)

        site.kill("A1")
        site.await_event("A2", "neighbour_lost", neighbour="A1")
        assert main(["status", str(site.folder), "--timeout", "1.5"]) == 1
        rows = [line.split() for line in capsys.readouterr().out.splitlines()]
        assert (rows[1][::2], rows[2][::2]) == (["A1", "down", "-"], ["A2", "up", "A1"])

        site.start("A1", folder=tmp_path / "host of A1")
        site.await_tasks(**everyone)
        assert main(["status", str(site.folder), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["up"] == 4


def test_sigterm_releases_the_device_and_tells_the_neighbours_and_systemd(tmp_path, tmp_path_factory):
    (tmp_path / "hardware.py").write_text(DEVICE)
    with Site(tmp_path) as site, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path_factory.mktemp("n") / "socket"))
        manager.settimeout(30)
        (site.folder / "A1/world.json").unlink()
        site.start(
            "A1", "--device", "hardware:Device", env=os.environ | {"NOTIFY_SOCKET": manager.getsockname()}
        )
        site.start("A2")
        assert {manager.recv(100), manager.recv(100)} <= {b"READY=1", b"WATCHDOG=1"}
        site.await_tasks(A1=["T1"], A2=["T1"])

        (tmp_path / "A1.device").write_text("in use")
        code, message = failure(site.folder / "A1", "--device", "hardware:Device", cwd=tmp_path)
        assert (code, message) == (
            1,
            f"cannot listen on {site.hosts['A1']['address']}: address already in use",
        )
        assert (tmp_path / "A1.device").read_text() == "in use"

        assert site.kill("A1", signal.SIGTERM) == 0
        assert (tmp_path / "A1.device").read_text() == "closed"
        assert site.events("A1", "agent_stopped")
        site.await_event("A2", "neighbour_lost")


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.long
def test_a_neighbour_is_followed_from_a_host_name_to_another_address(tmp_path):
    with Site(tmp_path) as site:
        first, second = free_ports(2)
        site.hosts["A1"] = {"address": f"localhost:{first}", "bind": "127.0.0.1"}
        site.initialise()
        site.start("A1")
        site.start("A2")
        site.await_tasks(A1=["T1"], A2=["T1"])

        site.hosts["A1"] = {"address": f"{'[::1]' if has_ipv6() else '127.0.0.1'}:{second}"}
        site.initialise()
        site.await_event("A1", "agent_started", address=site.hosts["A1"]["address"])
        site.await_event("A2", "neighbour_joined", count=2)
        site.await_tasks(A1=["T1"], A2=["T1"])
        assert len(site.events("A2", "agent_started")) == 1

        (site.folder / "A2/agent.json").write_text("{")
        site.processes["A2"].send_signal(signal.SIGHUP)
        site.await_event("A2", "reload_failed")
        site.await_tasks(A1=["T1"], A2=["T1"])


def test_metrics_are_served_on_loopback_and_hold_no_names(tmp_path):
    [port] = free_ports(1)
    with Site(tmp_path) as site:
        site.start("A1", "--metrics", str(port), wait=True)
        scrape = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
        with scrape(f"http://127.0.0.1:{port}/metrics") as page:
            assert "dydcsp_unreachable_neighbours 1.0\n" in page.read().decode()
        site.start("A2")
        site.await_tasks(A1=["T1"], A2=["T1"])
        with scrape(f"http://127.0.0.1:{port}/metrics") as page:
            text = page.read().decode()
        assert "dydcsp_unreachable_neighbours 0.0\n" in text
        assert 'dydcsp_sent_total{kind="allocation"}' in text
        assert "T1" not in text
        listening = [each.laddr for each in psutil.Process(site.pid("A1")).net_connections()]
        assert {host for host, found in listening if found == port} == {"127.0.0.1"}
        assert 'dydcsp_dropped_total{reason="unknown_key"} 0.0' in text


def test_the_agent_imports_only_what_the_playbook_installs():
    script = """
import json, sys
before = set(sys.modules)
import dydcsp_agents._cli.main, dydcsp_agents._cli.agent, dydcsp_agents._cli.device
new = set(sys.modules) - before
print(json.dumps([name for name in new if getattr(sys.modules[name], "__file__", None)]))
"""
    modules = json.loads(
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    )
    found = {name.partition(".")[0] for name in modules if not name.startswith(("dydcsp", "_"))}
    optional = {"greenlet", "colorama", "typing_extensions"}
    needed = {name.replace("-", "_").replace("pyzmq", "zmq") for name in AGENT_PACKAGES}
    assert found - sys.stdlib_module_names - optional == needed - {"prometheus_client"}


def replace_in(name, old, new):
    def damage(folder):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))

    return damage


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda folder: (folder / "secret.key").unlink(), "secret.key: cannot read the key: No such file"),
        (lambda folder: shutil.copy(folder / "../A2/secret.key", folder), "secret.key: this is not the key"),
        (shutil.rmtree, "there is no such folder"),
        (replace_in("agent.json", '"version": 2', '"version": 3'), "upgrade dydcsp"),
        (replace_in("agent.json", '"period": 0.05', '"period": 0'), "damaged: spec.period"),
        (replace_in("agent.json", '"address": "127.0.0.1:', '"address": "'), "is not an address"),
        (replace_in("world.json", '"changes"', '"chances"'), "world.json: the file is damaged"),
    ],
)
def test_a_bad_folder_is_one_line(tmp_path, capsys, damage, cause):
    folder = Site(tmp_path).folder / "A1"
    damage(folder)
    assert main(["agent", str(folder)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in json.loads(line)["event"]


def test_a_device_that_cannot_be_made_is_one_line(tmp_path):
    code, message = failure(Site(tmp_path).folder / "A1", "--device", "nowhere:connect")
    assert (code, "there is no module 'nowhere'" in message) == (2, True)
