import json

import pytest

from dydcsp._errors import InputError
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._lab.simulation.simulate import simulate
from tests.agents.lab.simulation.scenarios import square


@pytest.fixture
def folder(tmp_path):
    simulate(square(), duration=2, record=tmp_path / "new" / "record")
    return tmp_path / "new" / "record"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_record_holds_its_scenario_and_settings(folder):
    record = Record(folder)
    assert record.scenario == square()
    assert (record.header["mode"], record.header["duration"]) == ("simulate", 2)
    assert {line["agent"] for line in record.lines("states") if line["t"] == 2} == {
        sensor.name for sensor in square().sensors
    }


def test_a_record_is_replaced_only_on_request_and_other_files_stay(folder):
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    with pytest.raises(InputError, match="--overwrite"):
        simulate(square(), record=folder)
    assert contents(folder) == before
    simulate(square(), duration=1, record=folder, overwrite=True)
    assert Record(folder).summary()["duration"] == 1
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_file_in_the_folders_place_is_left_alone(tmp_path):
    (file := tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="it is a file"):
        simulate(square(), record=file, overwrite=True)
    assert file.read_text() == "mine"


def test_damaged_lines_are_passed_over(folder):
    whole = list(Record(folder).lines("tracks"))
    with (folder / "tracks.jsonl").open("ab") as file:
        file.write(
            b'\n[]\n\xff\x00\n{"t": NaN, "track": "a", "x": 0, "y": 0}\n{"t": 1, "track": 3}\n{"t": 2.'
        )
    (folder / "summary.json").unlink()
    (folder / "events.jsonl").unlink()
    record = Record(folder)
    assert whole
    assert list(record.lines("tracks")) == whole
    assert record.skipped["tracks"] == 5
    assert (record.summary(), list(record.lines("events"))) == (None, [])


def test_a_follower_gets_each_line_once_and_whole(folder):
    record = Record(folder)
    assert list(record.new_lines("events")) == list(record.lines("events"))
    with (folder / "events.jsonl").open("ab", buffering=0) as file:
        file.write(b'{"t": 3, "eve')
        assert list(record.new_lines("events")) == []
        file.write(b'nt": "fault"}\n')
        assert list(record.new_lines("events")) == [{"t": 3, "event": "fault"}]


@pytest.mark.parametrize(
    ("header", "cause"),
    [(None, "no run.json"), ("{", "not valid JSON"), ("[]", "no version"), ('{"version": 1}', "missing")],
)
def test_what_is_not_a_record_is_refused(tmp_path, header, cause):
    if header:
        (tmp_path / "run.json").write_text(header)
    with pytest.raises(InputError, match=cause):
        Record(tmp_path)


def test_a_newer_record_is_refused(folder):
    (folder / "run.json").write_text(json.dumps(Record(folder).header | {"version": 2}))
    with pytest.raises(InputError, match="upgrade"):
        Record(folder)
