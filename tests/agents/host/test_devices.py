"""The conformance check, and the worked example of docs/guides/devices.md."""

import asyncio
import json
import math
import os
import subprocess
import sys
import time
from collections import namedtuple
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._host.device_check.check import check_device
from dydcsp_agents._operator.client.recorder import Recorder
from tests.agents.host.site import CHAIN, DYDCSP, Site
from tests.waiting import eventually

EXAMPLES = Path(__file__).resolve().parents[3] / "docs/examples"
FIELD = """
period: 0.1
sensors: {grid: {rows: 2, columns: 2, spacing: 20}, range: 22}
"""
CAMERAS = """
period: 0.05
sensors: {grid: {rows: 2, columns: 2, spacing: 20}, range: 30, measures: [bearing], sectors: 2, turn_time: 0}
"""
SLOW_CAMERAS = CAMERAS.replace("turn_time: 0", "turn_time: 0.2")
ROBOTS = "agents: {r1: [carry]}\nperiod: 0.05"


def device(answer, *, closing=lambda: None):
    class Device:
        def __init__(self, agent):
            pass

        async def execute(self, operation):
            return answer()

        def close(self):
            closing()

    return Device


def only_once():
    opened = []

    def factory(agent):
        if opened:
            raise OSError("busy")
        opened.append(agent)
        return device(lambda: True)(agent)

    return factory


def robot(**methods):
    return lambda _agent: SimpleNamespace(**methods)


async def carry(job):
    await asyncio.sleep(0.1)
    return {"by": job.team, "as": job.operation}


async def deaf(_job):
    with suppress(asyncio.CancelledError):
        await asyncio.sleep(0.3)
    await asyncio.sleep(0.8)


class Mount:
    """Blocks while it turns."""

    def __init__(self, _agent):
        self.sector = "s0"

    async def execute(self, sector):
        await asyncio.sleep(0.2 * (sector != self.sector))
        self.sector = sector
        return [{"bearing": {"s0": 90, "s1": 270}[sector]}]


class Hanging:
    async def execute(self, operation):
        await asyncio.Event().wait()


@pytest.mark.parametrize(
    ("scenario", "factory", "flaws"),
    [
        (CHAIN, device(lambda: {"T1"}), {}),
        (FIELD, device(lambda: iter([(3.0, 0.1)])), {}),
        (CHAIN, device(lambda: False), {"values": "sensed nothing"}),
        (CHAIN, lambda agent: 1 / 0, {"opens": "ZeroDivisionError"}),
        (CHAIN, lambda agent: None, {"opens": "no method execute"}),
        (CHAIN, device(lambda: 1 / 0), {"answers": "ZeroDivisionError", "reopens": "ZeroDivisionError"}),
        (CHAIN, lambda agent: Hanging(), {"answers": "no answer", "reopens": "no answer"}),
        (CHAIN, device(lambda: "T1"), {"types": "not 'T1'"}),
        (CHAIN, device(lambda: {"t1"}), {"values": "did you mean 'T1'"}),
        (CHAIN, device(lambda: time.sleep(0.08) or True), {"timing": "1 of 1 calls were late"}),
        (CHAIN, device(lambda: True, closing=lambda: 1 / 0), {"closes": "Zero", "reopens": "Zero"}),
        (CHAIN, only_once(), {"reopens": "busy"}),
        (FIELD, device(lambda: True), {"types": "Reading"}),
        (FIELD, device(lambda: [(1250, 0)]), {"values": "check the units"}),
        (FIELD, device(lambda: [(1, math.nan)]), {"values": "is ignored"}),
        (
            FIELD,
            device(lambda: [namedtuple("Aim", "pan tilt")(10, 2)]),
            {"types": "set the sensor's `measures`"},
        ),
        (FIELD, device(lambda: [(-15, 2)]), {"values": "if that is an angle"}),
        (FIELD, device(lambda: [{"bearing": 3}]), {"types": "with no 'range'"}),
        (CAMERAS, device(lambda: [(31.5, 2.0)]), {"types": "mappings such as {'bearing'"}),
        (
            CAMERAS.replace("sectors: 2", "sectors: 4"),
            device(lambda: [{"bearing": 45}]),
            {"values": "outside"},
        ),
        (SLOW_CAMERAS, Mount, {}),
        (FIELD, robot(perform=carry), {"answers": "needs execute"}),
        (CHAIN, robot(perform=carry), {"answers": "never sense T1"}),
        (ROBOTS, robot(perform=carry, cost=lambda job: 3), {}),
        (ROBOTS, robot(perform=lambda job: job.data["to"]), {"performs": "give --data"}),
        (ROBOTS, robot(perform=lambda job: {1}), {"performs": "what JSON can hold"}),
        (ROBOTS, robot(perform=lambda job: "x" * 10_000), {"performs": "more than the limit"}),
        (ROBOTS, robot(perform=carry, cost=lambda job: "far"), {"costs": "a finite number"}),
    ],
)
async def test_the_check_finds_each_flaw(tmp_path, scenario, factory, flaws):
    (tmp_path / "file.yaml").write_text(scenario)
    spec = next(iter(specs_of(read_scenario(tmp_path / "file.yaml")).values()))
    patience = 0.5 if "no answer" in flaws.values() else 30
    findings = await check_device(factory, spec, rounds=1, patience=patience)
    found = {check: detail for check, verdict, detail in findings if verdict != "ok"}
    if "timing" not in flaws:
        found.pop("timing", None)  # a busy machine makes any device late
    assert found.keys() == flaws.keys()
    assert all(flaws[check] in found[check] for check in flaws), found


async def verdicts(tmp_path, scenario, factory, patience=30, **options):
    (tmp_path / "file.yaml").write_text(scenario)
    spec = next(iter(specs_of(read_scenario(tmp_path / "file.yaml")).values()))
    findings = await check_device(factory, spec, rounds=2, patience=patience, **options)
    return {check: (verdict, detail) for check, verdict, detail in findings}


async def test_a_slow_mount_is_late_only_if_the_file_does_not_say_that_it_turns(tmp_path):
    verdict, detail = (await verdicts(tmp_path, CAMERAS, Mount))["timing"]
    assert (verdict, "set the sensor's `turn_time`" in detail) == ("failed", True)
    assert (await verdicts(tmp_path, SLOW_CAMERAS, Mount))["timing"][0] != "failed"


async def test_a_job_gets_its_data_and_must_heed_its_cancellation(tmp_path):
    found = await verdicts(tmp_path, ROBOTS, robot(perform=lambda job: job.data["to"]), data={"to": "B4"})
    assert found["performs"] == ("ok", 'carry: it returned "B4"')
    found = await verdicts(tmp_path, ROBOTS, robot(perform=deaf), patience=0.2)
    assert (found["performs"][0], found["cancels"][0]) == ("warning", "failed")


@contextmanager
def radar(port, *targets):
    command = [sys.executable, EXAMPLES / "pretend_radar.py", port, *targets]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            eventually(port.exists)
            yield process
        finally:
            process.terminate()


def environment(tmp_path):
    return os.environ | {"PYTHONPATH": str(EXAMPLES), "RADAR_PORT": f"{tmp_path}/{{agent}}"}


@pytest.mark.long
def test_the_example_passes_the_check_and_fails_it_unplugged(tmp_path):
    folder = Site(tmp_path, FIELD.replace("0.1", "0.3")).folder / "r0c0"
    command = [*DYDCSP, "device", "check", "serial_radar:SerialRadar", folder, "--rounds", "1"]
    with radar(tmp_path / "r0c0", "0:12.5") as hardware:
        result = subprocess.run([*command, "--json"], env=environment(tmp_path), capture_output=True)
        assert hardware.stdout.readline() == "switched off\n"
    found = {each["check"]: each["verdict"] for each in json.loads(result.stdout)["checks"]}
    assert (result.returncode, found["values"], found["reopens"]) == (0, "ok", "ok")
    result = subprocess.run(command, env=environment(tmp_path), capture_output=True, text=True)
    assert (result.returncode, "FileNotFoundError" in result.stdout) == (1, True)


@pytest.mark.long
def test_a_swarm_tracks_through_serial_lines_and_gets_over_an_unplugged_one(tmp_path):
    with Site(tmp_path, FIELD) as site, ExitStack() as stack:
        targets = {
            sensor.name: f"{sector_of(sensor, 8, 11)[1:]}:{math.dist((sensor.x, sensor.y), (8, 11))}"
            for sensor in site.deployment.scenario.sensors
        }
        radars = {name: stack.enter_context(radar(tmp_path / name, targets[name])) for name in targets}
        for name in targets:
            site.start(name, "--device", "serial_radar:SerialRadar", env=environment(tmp_path))
        for name in targets:
            site.await_event(name, "agent_started")
        tracks = []
        with Recorder(site.deployment) as recorder:
            assert recorder.device == "serial_radar:SerialRadar"
            recorder.start(lambda stream, line: stream == "tracks" and tracks.append((line["x"], line["y"])))
            eventually(lambda: recorder.run_until(recorder.now + 0.1) or tracks)
        assert math.dist(tracks[-1], (8, 11)) < 1

        radars["r0c0"].terminate()
        radars["r0c0"].wait()
        eventually(lambda: "its device fails" in "".join(site.status()["r0c0"]["notes"]))
        stack.enter_context(radar(tmp_path / "r0c0", targets["r0c0"]))
        site.await_event("r0c0", "device_recovered")
