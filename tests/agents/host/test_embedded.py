"""Deployed agents that share the test's own event loop."""

import asyncio
import signal
import socket
import threading

import pytest
import structlog

from dydcsp import InputError
from dydcsp_agents import RunError, run_agent
from dydcsp_agents._host import deployed_agent
from tests.agents.host.site import Site

EITHER = """
agents: {A1: [s0], A2: [s0]}
tasks: {T1: {any: 1, of: [A1.s0, A2.s0]}}
period: 0.05
"""


class Device:
    def __init__(self):
        self.threads, self.closed = set(), False

    async def execute(self, operation):
        self.threads.add(threading.current_thread())
        return {"T1"}

    def close(self):
        self.closed = True


async def until(probe):
    async with asyncio.timeout(60):
        while not probe():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def test_agents_run_on_the_callers_loop_and_leave_its_device_signals_and_logging_alone(tmp_path):
    site, device = Site(tmp_path), Device()
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)]
    async with run_agent(site.folder / "A1", device=device) as one, run_agent(site.folder / "A2") as two:
        await until(lambda: one.tasks == two.tasks == ("T1",))
        assert [signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)] == handlers
    assert (one.name, one.tasks) == ("A1", ())
    assert (device.threads, device.closed) == ({threading.current_thread()}, False)
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert not structlog.is_configured()


async def test_a_cancelled_block_hands_its_task_over_before_it_ends(tmp_path):
    site, agents = Site(tmp_path, EITHER), {}

    async def host(name):
        async with run_agent(site.folder / name, device=Device()) as agents[name]:
            await asyncio.Event().wait()

    hosts = {"A1": asyncio.create_task(host("A1"))}
    await until(lambda: agents and agents["A1"].tasks)
    hosts["A2"] = asyncio.create_task(host("A2"))
    await until(lambda: len(agents) == 2 and not agents["A2"]._agent.status()["state"]["unreachable"])
    await until(lambda: bool(agents["A1"].tasks) != bool(agents["A2"].tasks))
    holder, other = sorted(agents, key=lambda name: not agents[name].tasks)
    hosts[holder].cancel()
    await until(lambda: agents[other].tasks)
    assert not hosts[holder].done()
    hosts[other].cancel()
    await asyncio.wait(hosts.values())
    assert all(task.cancelled() for task in hosts.values())


async def test_errors_come_out_as_themselves(tmp_path):
    site = Site(tmp_path)
    folder, port = site.folder / "A1", site.deployment.agents["A1"].port
    for arguments, cause in (
        ({"folder": tmp_path}, "not an agent's folder"),
        ({"folder": folder, "device": Device}, "must be an object"),
        ({"folder": folder, "device": object()}, "no method execute"),
    ):
        with pytest.raises(InputError, match=cause):
            async with run_agent(**arguments):
                pytest.fail("it started")
    with pytest.raises(ZeroDivisionError):
        async with run_agent(folder):
            raise ZeroDivisionError
    with socket.create_server(("127.0.0.1", port)), pytest.raises(RunError, match="already in use"):
        async with run_agent(folder):
            pytest.fail("it started")


async def test_an_agent_that_cannot_go_on_ends_the_block(tmp_path):
    site = Site(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(RunError, match="already in use"):
        async with run_agent(site.folder / "A1") as agent:
            site.hosts["A1"] = {"address": f"127.0.0.1:{taken.getsockname()[1]}"}
            site.initialise()
            agent.reload()
            await asyncio.sleep(60)


async def test_only_a_whole_folder_that_differs_is_taken_up(tmp_path, monkeypatch):
    monkeypatch.setattr(deployed_agent, "WATCH_SECONDS", 0.01)
    site = Site(tmp_path, EITHER)
    folder, reads, read = site.folder / "A1", [], deployed_agent.Orders.read
    monkeypatch.setattr(
        deployed_agent.Orders, "read", lambda *a, **k: reads.append(read(*a, **k)) or reads[-1]
    )

    def news():
        return [entry["event"] for entry in log if entry["event"].startswith(("reload", "part"))]

    with structlog.testing.capture_logs() as log:
        async with run_agent(folder):
            (folder / "agent.json").touch()
            await until(lambda: len(reads) == 2)
            (folder / "directory.json").rename(tmp_path / "aside")
            await until(news)
            (tmp_path / "aside").rename(folder / "directory.json")
            await until(lambda: len(news()) == 2)
    assert news() == ["reload_failed", "reloaded"]


async def test_an_agent_that_can_no_longer_follow_its_folder_ends(tmp_path, monkeypatch):
    with pytest.raises(ZeroDivisionError):
        async with run_agent(Site(tmp_path).folder / "A1") as agent:
            monkeypatch.setattr(deployed_agent.Orders, "read", lambda *_, **__: 1 / 0)
            agent.reload()
            await asyncio.sleep(60)
