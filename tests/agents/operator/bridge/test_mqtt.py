"""The bridge against a real broker, with a swarm that the test speaks for."""

import asyncio
import json
import shutil
import subprocess
from contextlib import asynccontextmanager
from urllib.parse import unquote

import aiomqtt
import pytest

from dydcsp import InputError
from dydcsp_agents import AgentStatus, JobStatus, RunError, Team, Track
from dydcsp_agents._operator.bridge import mqtt, retained
from dydcsp_agents._operator.bridge.broker import PASSWORD_VARIABLE, broker_at
from dydcsp_agents._operator.bridge.topics import Topics
from dydcsp_agents._operator.client.stream import EventStream
from tests.agents.operator.bridge.mosquitto import Mosquitto, needs_mosquitto

pytestmark = needs_mosquitto


class Stage:
    def __init__(self):
        self.stream, self.calls, self.listed = EventStream(), [], {}

    def events(self):
        return self.stream

    async def jobs(self):
        return self.listed

    async def submit(self, name, **terms):
        await asyncio.sleep(0.05)
        if terms["any"] > 2:
            raise InputError("the pool is too small")
        self.calls.append(("submit", name))

    async def cancel(self, name):
        self.calls.append(("cancel", name))


def job(name, state):
    return JobStatus(name=name, time=1, state=state)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@asynccontextmanager
async def bridged(broker, swarm, *, take_jobs=False):
    """Yields a function that gives the next message, from when the bridge is online."""
    async with aiomqtt.Client("127.0.0.1", broker.port) as client, asyncio.timeout(60):
        await client.subscribe("d/#", qos=1)

        async def heard(topic=None):
            while True:
                message = await anext(client.messages)
                if not message.retain and topic in (None, message.topic.value):
                    return message.topic.value, json.loads(message.payload or "null")

        bridge = mqtt.Bridge(swarm, broker_at(broker.url), Topics("d"), take_jobs=take_jobs)
        running = asyncio.create_task(bridge.run())
        try:
            assert (await heard("d/bridge"))[1]["online"]
            yield heard
        finally:
            running.cancel()
            with pytest.raises(asyncio.CancelledError):
                await running


async def test_names_stay_names_and_only_the_present_state_is_retained(broker):
    swarm, names = Stage(), ["a/b", "+", "#", "50%2F", "Zürich 1", "\x00\ufffe"]
    async with bridged(broker, swarm) as heard:
        for name in names:
            swarm.stream.put(job(name, "waiting"))
            topic, payload = await heard()
            assert (unquote(topic.split("/")[2]), payload["job"], topic.count("/")) == (name, name, 2)
        swarm.stream.put(Track(name="otter", time=1, t=1, agent="a", x=1, y=2))
        swarm.stream.put(Team(name="T", time=1, members={"a": "s0"}))
        swarm.stream.put(Team(name="T", time=2, members={}))
        swarm.stream.put(AgentStatus(name="a", time=1, status="up"))
        assert (await heard("d/tracks/otter"))[1]["y"] == 2
        await heard("d/agents/a")
    left = broker.retained()
    assert {topic for topic in left if "/jobs/" not in topic} == {"d/agents/a", "d/bridge"}
    assert left["d/bridge"]["online"] is False


async def test_each_order_gets_a_reply_and_one_jobs_orders_keep_their_order(broker):
    swarm, good = Stage(), {"name": "j", "any": 1, "of": ["carry"]}
    broker.publish("d/submit", good | {"name": "kept"}, "-r")
    async with bridged(broker, swarm, take_jobs=True) as heard:
        assert "retained" in (await heard("d/replies"))[1]["error"]
        for payload, cause in [
            ("{", "not JSON"),
            ("[" * 5000, "not JSON"),
            ("[]", "must be a JSON object"),
            (good | {"prority": 1}, "priority"),
            ({"name": "j", "any": 1}, "'of' is missing"),
            (good | {"name": ["j"]}, "must be text"),
            (good | {"any": 3}, "the pool is too small"),
        ]:
            broker.publish("d/submit", payload)
            _, reply = await heard("d/replies")
            assert not reply["ok"]
            assert cause in reply["error"]
        broker.publish("d/submit", good)
        broker.publish("d/cancel", {"name": "j"})
        assert [(await heard("d/replies"))[1]["ok"] for _ in range(2)] == [True, True]
    assert swarm.calls == [("submit", "j"), ("cancel", "j")]


@pytest.mark.parametrize("take_jobs", [True, False])
async def test_a_job_sent_while_the_bridge_is_away_is_taken_only_with_the_flag(broker, take_jobs):
    swarm = Stage()
    async with bridged(broker, swarm, take_jobs=True):
        pass
    broker.publish("d/cancel", {"name": "early"})
    async with bridged(broker, swarm, take_jobs=take_jobs) as heard:
        broker.publish("d/cancel", {"name": "late"})
        for _ in range(2):
            swarm.stream.put(job("mark", "waiting"))
            await heard("d/jobs/mark")
    assert swarm.calls == [("cancel", "early"), ("cancel", "late")] * take_jobs


@pytest.mark.long
async def test_a_broker_that_restarts_gets_the_latest_state_and_no_backlog(broker, monkeypatch):
    monkeypatch.setattr(retained, "ENDED_JOBS", 3)
    swarm = Stage()
    running = asyncio.create_task(
        mqtt.Bridge(swarm, broker_at(broker.url), Topics("d"), take_jobs=False).run()
    )
    swarm.stream.put(job("open", "running"))
    await broker.holds(lambda held: "d/jobs/open" in held)
    broker.kill()
    for number in range(50):
        swarm.stream.put(job(str(number), "done"))
    await asyncio.sleep(0.3)
    broker.start()
    wanted = {"d/bridge", *(f"d/jobs/{name}" for name in ("open", "47", "48", "49"))}
    await broker.holds(lambda held: held.keys() == wanted and held["d/bridge"]["online"])
    swarm.stream.put(job("open", "done"))
    await broker.holds(lambda held: held.keys() == wanted - {"d/jobs/47"})
    running.cancel()
    await asyncio.wait([running])


async def test_what_went_while_no_bridge_ran_is_corrected(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "SWEEP_SECONDS", 0.5)
    for name, state in [("old", "done"), ("finished", "running"), ("forgotten", "waiting")]:
        broker.publish(f"d/jobs/{name}", job(name, state).to_json(), "-r")
    broker.publish("d/teams/T", {"members": {"a": "s0"}}, "-r")
    swarm = Stage()
    swarm.listed = {"finished": job("finished", "done")}
    async with bridged(broker, swarm):
        states = {"d/bridge": None, "d/jobs/old": "done", "d/jobs/finished": "done"}
        await broker.holds(lambda held: {topic: each.get("state") for topic, each in held.items()} == states)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_tls_and_a_password_are_both_checked(tmp_path, monkeypatch):
    key, certificate, passwords = tmp_path / "key.pem", tmp_path / "cert.pem", tmp_path / "passwords"
    for command in (
        f"openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 "
        f"-keyout {key} -out {certificate}",
        f"mosquitto_passwd -c -b {passwords} swarm sesame",
    ):
        await asyncio.to_thread(subprocess.run, command.split(), check=True, capture_output=True)
    (tmp_path / "secret").write_text("sesame\r\n")
    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong")
    with Mosquitto(tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}") as broker:
        broker.where += ["--cafile", certificate, "-u", "swarm", "-P", "sesame"]

        def run(**files):
            where = broker_at(f"mqtts://swarm@127.0.0.1:{broker.port}", **files)
            return mqtt.Bridge(Stage(), where, Topics("d"), take_jobs=False).run()

        with pytest.raises(RunError, match="certificate verify failed"):
            await run(password_file=tmp_path / "secret")
        with pytest.raises(RunError, match="Not authorized"):
            await run(ca_file=certificate)
        running = asyncio.create_task(run(ca_file=certificate, password_file=tmp_path / "secret"))
        await broker.holds(lambda held: "d/bridge" in held)
        running.cancel()
        await asyncio.wait([running])
