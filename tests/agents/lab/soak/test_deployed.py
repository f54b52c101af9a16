"""A deployment on loopback is soaked with its user's own commands."""

import json
import shlex
import signal
from contextlib import suppress

import psutil
import pytest

from dydcsp import InputError
from dydcsp_agents import Fault, RunError, soak
from dydcsp_agents._lab.soak.commands import run_command
from tests.agents.host.site import CHAIN, DYDCSP, Site
from tests.waiting import eventually

PID = '"$DYDCSP_FOLDER.pid"'
COMMANDS = {
    "kill": f"kill -KILL $(cat {PID})",
    "start": f'{shlex.join(DYDCSP)} agent "$DYDCSP_FOLDER" & echo $! >{PID}',
    "freeze": f"kill -STOP $(cat {PID})",
    "thaw": f"kill -CONT $(cat {PID})",
}


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path, CHAIN) as site:
        for name in site.hosts:
            site.start(name)
            (site.folder / f"{name}.pid").write_text(str(site.pid(name)))
        try:
            site.await_tasks(A1=["T1"])
            eventually(lambda: all(agent["status"] == "up" for agent in site.status().values()))
            yield site
        finally:
            for file in site.folder.glob("*.pid"):
                with suppress(psutil.NoSuchProcess):
                    psutil.Process(int(file.read_text())).send_signal(signal.SIGKILL)


def schedule(site, commands, *faults):
    path = site.root / "faults.json"
    path.write_text(json.dumps({"commands": commands, "faults": faults}))
    return path


@pytest.mark.long
def test_agents_are_killed_and_frozen_by_commands_and_left_running(site):
    kill = {"kind": "kill", "at": 0.5, "lasts": 2.5, "agents": ["A1"]}
    freeze = {"kind": "freeze", "at": 6, "agents": ["A4"]}
    report = soak(site.folder, duration=9, schedule=schedule(site, COMMANDS, kill, freeze))
    assert report.violations == []
    assert report.faults == {"freeze": 1, "kill": 1}
    assert report.promises[1]["checks"] > 0
    assert site.processes["A1"].poll() == -signal.SIGKILL
    site.await_tasks(A1=["T1"], A4=["T2"])


@pytest.mark.long
def test_a_command_that_fails_ends_the_soak_with_its_last_words(site):
    commands = {"partition": "echo no route to $DYDCSP_AGENT; exit 7", "heal": f"touch {site.root}/healed"}
    path = schedule(site, commands, {"kind": "partition", "at": 0, "agents": ["A3"]})
    with pytest.raises(RunError, match="the partition command for A3 ended with code 7: no route to A3"):
        soak(site.folder, duration=9, schedule=path)
    assert (site.root / "healed").exists()


def test_each_end_of_a_dead_link_is_told_the_host_of_the_other(tmp_path):
    site = Site(tmp_path, CHAIN)
    site.hosts = {name: {"address": f"{name.lower()}.test:7000"} for name in site.hosts}
    site.initialise()
    command = f"echo $DYDCSP_OTHER_HOSTS > {tmp_path}/$DYDCSP_AGENT"
    assert (
        run_command(command, site.deployment, Fault("link_down", 0, agents=["A2", "A3"]), lambda: None)
        is None
    )
    assert [(tmp_path / name).read_text() for name in ("A2", "A3")] == ["a3.test\n", "a2.test\n"]


def test_what_a_deployment_cannot_do_is_refused(tmp_path):
    folder = Site(tmp_path).folder
    with pytest.raises(InputError, match="but not by loss"):
        soak(folder, schedule=[Fault("loss", 1, amount=0.1)])
    with pytest.raises(InputError, match="no 'kill' under 'commands'"):
        soak(folder, schedule=[Fault("kill", 1)])
    with pytest.raises(InputError, match="do not apply"):
        soak(folder, simulated=True)
    with pytest.raises(RunError, match="no agent answers"):
        soak(folder, duration=1)
