import os
import signal
import socket
import sys

import psutil
import pytest
import structlog

from dydcsp._errors import InputError
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._errors import RunError
from dydcsp_agents._lab.launcher import capacity, member
from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.launcher.child import Child
from dydcsp_agents._lab.launcher.run import run
from dydcsp_agents._lab.launcher.swarm import Launcher
from tests.agents.lab.launcher import devices
from tests.agents.lab.simulation.scenarios import Lines, two_of_three

SCENARIO = two_of_three(period=0.1)


def run_to(swarm, condition):
    deadline = swarm.now + 90
    while not condition():
        assert swarm.now < deadline, "it never happened"
        swarm.run_until(swarm.now + 0.05)


def started(swarm, lines):
    swarm.prepare()
    swarm.start()
    run_to(swarm, lambda: len(lines.team("T")) == 2)
    return lines.team("T")[0]


def test_a_crashed_agent_is_restarted_and_rejoins_while_nobody_else_is():
    with Launcher(SCENARIO, Settings(), lines := Lines()) as swarm:
        victim = started(swarm, lines)
        before = {name: swarm.pid(name) for name in swarm.specs}
        os.kill(before[victim], signal.SIGKILL)
        run_to(swarm, lambda: len(lines.events("neighbour_joined", neighbour=victim)) >= 4)
        assert [name for name, pid in before.items() if swarm.pid(name) != pid] == [victim]
        assert lines.events("agent_exited", agent=victim, cause="killed by SIGKILL")
        pids = [swarm.pid(name) for name in swarm.specs]
    assert not any(map(psutil.pid_exists, pids))


def test_the_back_off_doubles_and_a_long_life_resets_it():
    child = Child(spec=None, keys=None)
    assert [child.plan_restart(1) for _ in range(9)] == [0.25, 0.5, 1, 2, 4, 8, 16, 30, 30]
    assert child.plan_restart(31) == 0.25


@pytest.mark.long
def test_a_soaks_faults_reach_the_real_processes():
    routes = []

    def route(sender, receiver, address):
        routes.append((sender, receiver))
        return address

    with Launcher(SCENARIO, Settings(suspect_after=8), lines := Lines(), faults=True, route=route) as swarm:

        def causes(event, **fields):
            seen = len(lines.events(event, **fields))
            run_to(swarm, lambda: len(lines.events(event, **fields)) > seen)

        started(swarm, lines)
        assert len(set(routes)) == 6
        swarm.network.partition(["A"], ["B"], one_way=True)
        swarm.network.partition(["A"], ["C"], one_way=True)  # or C would relay
        causes("neighbour_lost", agent="B", neighbour="A")
        swarm.network.heal()
        causes("neighbour_joined", agent="B", neighbour="A")
        swarm.freeze("C")
        causes("neighbour_lost", neighbour="C")
        swarm.thaw("C")
        causes("neighbour_joined", neighbour="C")
        swarm.break_device("A", "raise")
        causes("device_failed", agent="A")
        swarm.break_device("A", None)
        causes("device_recovered", agent="A")
        swarm.kill("B")
        causes("neighbour_lost", neighbour="B")
        assert swarm.pid("B") is None


@pytest.mark.long
def test_two_swarms_start_together_on_private_ports_of_loopback_with_no_key_in_sight():
    with (
        Launcher(SCENARIO, Settings(), one := Lines()) as first,
        Launcher(SCENARIO, Settings(), two := Lines()) as second,
    ):
        started(first, one)
        started(second, two)
        addresses = {swarm.address(name) for swarm in (first, second) for name in swarm.specs}
        assert len(addresses) == 6
        assert all(address.startswith("127.0.0.1:") for address in addresses)
        process = psutil.Process(first.pid("A"))
        assert first._children["A"].keys.secret not in f"{process.cmdline()}{process.environ()}"


async def test_an_agent_drops_lines_rather_than_wait_for_the_launcher(monkeypatch):
    monkeypatch.setattr(member, "BACKLOG_BYTES", 10_000)
    near, far = socket.socketpair()
    with near, far:
        agent, launcher = member.Member(far, codec=None), Channel(near)
        for t in range(20_000):
            agent._report("operations", {"t": t, "agent": "A", "operation": str(t), "tasks": []})
        assert len(agent._channel.backlog) < 11_000
        heard = []
        while messages := launcher.receive():
            heard += messages
            agent._on_writable()
        agent._report("states", {"t": 20_000, "agent": "A"})
        dropped, operation, _ = (line for _, _, line in launcher.receive())
    assert len(heard) + dropped["lines"] == 20_000
    assert operation["operation"] == "19999"


def test_run_from_python_takes_a_factory_and_has_no_ground_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "present.txt").write_text("A.x B.x C.x")
    summary = run(SCENARIO, device=devices.Switch, duration=1)
    assert (summary.agents, summary.duration, summary.performed) == (3, 1, None)
    assert len(list(tmp_path.glob("closed-*"))) == 3


def test_a_factory_that_no_other_process_can_import_is_refused():
    with pytest.raises(InputError, match="top level"):
        run(SCENARIO, device=lambda agent: None)


def test_a_swarm_too_large_for_the_machine_is_refused():
    with pytest.raises(RunError, match="simulate"):
        capacity.make_room(sys.maxsize)


def test_a_run_from_python_reports_a_failing_device_on_standard_error_alone(capfd):
    run(SCENARIO, device=devices.Awkward, duration=0.5)
    printed, logged = capfd.readouterr()
    assert not printed
    assert "device_failed" in logged and "unplugged" in logged
    assert not structlog.is_configured()
