"""Our own agents, given the wrong keys, against one that has the right ones."""

import asyncio
import json
import shutil
import signal
from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from dydcsp_agents import run_agent
from dydcsp_agents._formats.bundle.bundle import read_bundle, read_key
from dydcsp_agents._host.orders import Orders
from dydcsp_agents._operator.client.status import status_of
from dydcsp_agents._operator.provision import provision
from dydcsp_transport.errors import RefusedError
from dydcsp_transport.keys import KeyPair, write_key_file
from dydcsp_transport.operator.client import Operator
from tests.agents.host.site import Site
from tests.waiting import eventually

# A1 can serve T1 only with A2, and T2 only with A3.
STAR = """
agents: {A1: [s0], A2: [s0], A3: [s0]}
tasks: {T1: {sets: [[A1.s0, A2.s0]]}, T2: {sets: [[A1.s0, A3.s0]]}}
evidence: tasks
period: 0.05
"""


def copy_of_a2(site, keys):
    """A2's folder with other keys. A key file and its folder have to agree."""
    folder = shutil.copytree(site.folder / "A2", site.root / "copy")
    bundle = replace(read_bundle(folder), key=keys and keys.public, plain_text=keys is None)
    (folder / "agent.json").write_text(bundle.to_text())
    if keys:
        write_key_file(folder / "secret.key", keys)
    return folder


def revoked_key(site):
    provision.revoke(site.folder, ["A2"])
    return read_key(site.folder / "A2/secret.key")


@pytest.mark.parametrize(
    ("keys_of", "reason"),
    [
        pytest.param(lambda site: None, "no_key", marks=pytest.mark.long),
        pytest.param(lambda site: KeyPair.generate(), "unknown_key", marks=pytest.mark.long),
        pytest.param(revoked_key, "unknown_key", marks=pytest.mark.long),
        (lambda site: read_key(site.folder / "A3/secret.key"), "wrong_sender"),
    ],
    ids=["no key", "unknown key", "revoked key", "another agent's key"],
)
@pytest.mark.long
def test_a_peer_with_the_wrong_key_changes_nothing_and_is_logged(tmp_path, keys_of, reason):
    with Site(tmp_path, STAR) as site:
        folder = copy_of_a2(site, keys_of(site))
        site.start("A1")
        site.start("A2", folder=folder)
        reasons = ["no_key", "hung_up"] if reason == "no_key" else [reason]
        eventually(lambda: any(site.events("A1", "dropped", reason=each) for each in reasons))
        state = eventually(lambda: (a1 := site.status()["A1"])["status"] == "up" and a1)
        assert (state["tasks"], state["unreachable"]) == ([], ["A2", "A3"])
        assert not site.events("A1", "neighbour_joined")
        assert not site.events("A2", "neighbour_joined")


@pytest.mark.long
def test_a_key_is_revoked_and_replaced_while_the_swarm_runs(tmp_path):
    with Site(tmp_path, STAR) as site:
        site.start("A1")
        site.start("A2")
        site.await_tasks(A1=["T1"], A2=["T1"])

        provision.revoke(site.folder, ["A2"])
        site.await_event("A1", "dropped", reason="revoked_key")
        site.await_event("A1", "neighbour_lost", neighbour="A2")
        eventually(lambda: site.events("A1", "task_shed", task="T1", unavailable=["A2"]))
        assert site.status()["A2"]["status"] == "revoked"
        assert len(site.events("A1", "neighbour_joined")) == 1

        provision.rekey(site.folder, ["A2"])
        site.await_tasks(A1=["T1"], A2=["T1"])
        assert len(site.events("A1", "agent_started")) == 1


def test_status_needs_the_operators_key_of_today(tmp_path):
    with Site(tmp_path, STAR) as site:
        site.start("A1", wait=True)
        old = shutil.copytree(site.folder, tmp_path / "old")
        before = replace(site.deployment, folder=old)
        assert status_of(replace(before, agents={"A1": before.agents["A1"]}), 30)["up"] == 1

        provision.rekey(site.folder, [], operator=True)
        site.processes["A1"].send_signal(signal.SIGHUP)
        site.await_event("A1", "reloaded")
        assert status_of(before, 0.3)["up"] == 0
        site.await_event("A1", "dropped", reason="unknown_key")

        shutil.copy(old / "A2/secret.key", old / "operator.key")
        as_a_neighbour = replace(before, operator=before.agents["A2"].key)

        def is_refused():
            assert status_of(as_a_neighbour, 0.3)["up"] == 0
            return site.events("A1", "dropped", reason="not_an_operator")

        eventually(is_refused)
        eventually(lambda: site.status()["A1"]["status"] == "up")


@pytest.mark.long
def test_plain_text_works_when_asked_for_and_says_so(tmp_path):
    with Site(tmp_path, plain_text=True) as site:
        site.start("A1")
        site.start("A2")
        site.await_tasks(A1=["T1"], A2=["T1"])
        assert site.events("A1", "plain_text", level="warning")


def test_a_running_agent_never_drops_to_plain_text(tmp_path):
    with Site(tmp_path) as site:
        site.start("A1", wait=True)
        file = site.folder / "A1/agent.json"
        file.write_text(json.dumps(json.loads(file.read_text()) | {"plain_text": True}))
        site.processes["A1"].send_signal(signal.SIGHUP)
        site.await_event("A1", "reload_failed")
        eventually(lambda: site.status()["A1"]["status"] == "up")


ROBOTS = "agents: {A1: [carry], A2: [carry], A3: [carry]}\nperiod: 0.05"
JOB = {"ask": "submit", "name": "order", "any": 3, "of": ["carry"]}


async def ask(site, agent, keys, request):
    with Operator(keys) as operator:
        return await operator.ask(site.deployment.agents[agent].contact, request, 60)


async def test_only_the_control_key_changes_things_and_a_job_joins_agents_that_share_no_task(tmp_path):
    site = Site(tmp_path, ROBOTS)
    watching, control = site.deployment.operator_keys(), site.deployment.control_keys()
    async with AsyncExitStack() as stack:
        for name in site.hosts:
            await stack.enter_async_context(run_agent(site.folder / name, state=tmp_path / name))
        for request in (JOB, {"ask": "cancel", "name": "order"}):
            with pytest.raises(RefusedError, match="may only watch"):
                await ask(site, "A1", watching, request)
        assert await ask(site, "A1", watching, {"ask": "jobs"}) == {"jobs": {}}
        assert (await ask(site, "A1", control, {}))["state"]["link"]["connections"] == 0
        assert "job" in await ask(site, "A1", control, JOB)
        job = (await ask(site, "A1", watching, {"ask": "job", "name": "order", "wait": 30}))["job"]
    assert (job["state"], sorted(job["team"])) == ("done", ["A1", "A2", "A3"])


def test_a_revoked_neighbour_is_not_let_in_by_a_directory_that_comes_late(tmp_path):
    site = Site(tmp_path, STAR)
    directory = (site.folder / "A1/directory.json").read_bytes()
    provision.revoke(site.folder, ["A2"])
    assert list(Orders.read(site.folder / "A3").contacts) == ["A1"]
    (site.folder / "A1/directory.json").write_bytes(directory)
    assert list(Orders.read(site.folder / "A1").contacts) == ["A3"]


async def test_status_names_a_host_that_has_not_heard_of_a_revocation(tmp_path):
    site = Site(tmp_path, STAR)
    async with run_agent(shutil.copytree(site.folder / "A3", tmp_path / "late")):
        provision.revoke(site.folder, ["A1", "A2"])
        notes = (await asyncio.to_thread(status_of, site.deployment, 30))["agents"]["A3"]["notes"]
    assert notes == ["has an old agent.json and directory.json: copy its folder again"]


@pytest.mark.long
def test_both_ends_report_a_second_holder_of_a_key_and_serve_on(tmp_path):
    with Site(tmp_path) as site:
        site.start("A1")
        site.start("A2")
        site.await_tasks(A1=["T1"], A2=["T1"])
        site.start("copy", "--bind", "127.0.0.1:0", folder=site.folder / "A2")
        for name in site.hosts:
            site.await_event(name, "second_key_holder", neighbour="A2", level="error")
            agent = eventually(lambda name=name: (found := site.status()[name])["status"] == "up" and found)
            assert agent["notes"] == ["a second process holds the key of A2: stop it, or rekey A2"]
            assert not site.events(name, "neighbour_lost")
