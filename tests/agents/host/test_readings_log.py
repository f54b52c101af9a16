import asyncio

import pytest

from dydcsp._errors import InputError
from dydcsp_agents import read_scenario, run
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._host.readings_log import RecordingRunner, check_readings_file
from dydcsp_agents._host.runner import SimulatedRunner

FIELD = """\
period: 0.1
sensors:
  range: 9
  list: [{id: "a,1", x: 0, y: 0, measures: [range, bearing]}, {id: b, x: 5, y: 0, measures: [range]}]
"""


class Device:
    def sense(self, _t, _operation):
        return [{"range": 4.5, "bearing": 10, "age": 0.25}, {"range": float("nan"), "bearing": 1}]


@pytest.fixture
def specs(tmp_path):
    (tmp_path / "field.yaml").write_text(FIELD)
    return specs_of(read_scenario(tmp_path / "field.yaml"))


def replayed(tmp_path, name):
    (tmp_path / "replay.yaml").write_text(f"{FIELD}readings: {{file: {name}}}")
    return read_scenario(tmp_path / "replay.yaml").readings


async def record(path, spec, t):
    runner, answers = RecordingRunner(SimulatedRunner(Device(), float), path, lambda: spec, lambda: t), []
    runner.start("s2", answers.append)
    await runner.close()
    await asyncio.sleep(0)
    return answers


async def test_the_logs_of_several_hosts_replay_as_one_table(tmp_path, specs):
    for t, (name, spec) in enumerate(specs.items()):
        check_readings_file(tmp_path / name, spec)
        [answer] = await record(tmp_path / name, spec, 1_750_000_000 + t)
        assert len(list(answer.outcome)) == 2
    (tmp_path / "all.csv").write_text("".join((tmp_path / name).read_text() for name in specs))
    assert replayed(tmp_path, "all.csv") == {"a,1": ((0, 0, (4.5, 10)),), "b": ((1, 2, (4.5,)),)}


async def test_a_file_that_cannot_be_written_costs_the_agent_no_reading(tmp_path, specs):
    [answer] = await record(tmp_path / "gone" / "log.csv", specs["b"], 0)
    assert answer.error is None and len(list(answer.outcome)) == 2


@pytest.mark.parametrize(("name", "cause"), [("field.yaml", "something other"), ("no/a.csv", "cannot write")])
def test_a_wrong_file_is_refused_at_the_start(tmp_path, specs, name, cause):
    with pytest.raises(InputError, match=cause):
        check_readings_file(tmp_path / name, specs["b"])


def test_a_recorded_run_keeps_its_devices_readings(tmp_path, specs, monkeypatch):
    (tmp_path / "recorded_device.py").write_text(
        "class Device:\n"
        "    def __init__(self, name): pass\n"
        "    async def execute(self, operation): return [{'range': 4.5, 'bearing': 10}]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    run(tmp_path / "field.yaml", duration=1, record=tmp_path / "record", device="recorded_device:Device")
    readings = replayed(tmp_path, "record/recorded-readings.csv")
    assert {name: {each.values for each in own} for name, own in readings.items()} == {
        "a,1": {(4.5, 10)},
        "b": {(4.5,)},
    }
