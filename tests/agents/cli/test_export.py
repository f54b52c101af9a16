import csv
import json
import shutil
import subprocess

import pytest

from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.record.geojson import line_through
from tests.agents.lab.simulation.scenarios import ROOT

RELEASED = ROOT / "tests/stored/version-1"
FIELD = """
duration: 4
sensors:
  range: 25
  list:
    - {id: "=1+1", lat: -16.5, lon: 179.9999}
    - {id: Zürich, lat: -16.5, lon: -179.9999}
    - {id: c, lat: -16.50018, lon: 180}
targets: {file: boat.csv}
"""


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def exported(tmp_path, **streams):
    """A released record, with these lines in place of its own."""
    record = shutil.copytree(RELEASED / "jobs-record", tmp_path / "record")
    for stream, lines in streams.items():
        (record / f"{stream}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert main(["export", str(record)]) == 0
    return record / "export"


def test_a_released_record_exports_whole_and_is_not_overwritten(tmp_path, capsys):
    command = ["export", str(RELEASED / "field-record"), "--out", str(tmp_path)]
    assert main(command) == 0
    lines = map(json.loads, (RELEASED / "field-record/tracks.jsonl").read_text().splitlines())
    assert [float(row["x"]) for row in table(tmp_path / "tracks.csv")] == [line["x"] for line in lines]
    assert table(tmp_path / "teams.csv")
    assert {path.name for path in tmp_path.iterdir()} == {"tracks.csv", "teams.csv", "jobs.csv"}
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0


def test_a_name_stays_text_and_a_number_a_number(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "'quoted", 'a,"b"\nc', "Zürich"]
    out = exported(tmp_path, tracks=[{"t": 0, "track": name, "x": -1.5, "y": 2} for name in names])
    rows = table(out / "tracks.csv")
    assert [row["track"] for row in rows] == [f"'{name}" for name in names[:-2]] + names[-2:]
    assert {row["x"] for row in rows} == {"-1.5"}
    assert [(out / name).read_bytes()[:3] for name in ("tracks.csv", "teams.csv")] == [
        b"\xef\xbb\xbf",
        b"tas",
    ]


def test_a_glance_does_not_split_a_spell_in_a_team(tmp_path):
    steps = [(1, "x", "T"), (2, "y", ""), (2.1, "x", "T"), (3, "x", "TU"), (4, None, ""), (4.1, "x", "T")]
    steps += [(5, "y", ""), (6, "x", "T")]
    lines = [{"t": t, "agent": "a", "operation": each, "tasks": list(tasks)} for t, each, tasks in steps]
    rows = table(exported(tmp_path, operations=lines) / "teams.csv")
    spells = [("T", "1", "4"), ("U", "3", "4"), ("T", "4.1", "5"), ("T", "6", "")]
    assert [(row["task"], row["start"], row["end"]) for row in rows] == spells


def test_a_job_is_one_row_in_whatever_order_its_lines_came(tmp_path, capsys):
    steps = [(5, "done", "b"), (1, "waiting", None), (4, "running", "b"), (2, "running", "a")]
    common = {"event": "job_changed", "job": "j", "team": {"r": "carry"}, "results": {"r": 7}}
    lines = [common | {"t": t, "state": state, "attempt": each, "version": [t]} for t, state, each in steps]
    (row,) = table(exported(tmp_path, events=[*lines, common | {"t": 6}]) / "jobs.csv")
    assert list(row.values()) == ["j", "done", "1", "4", "5", "2", '{"r": "carry"}', '{"r": 7}', ""]
    assert "left out: 1" in capsys.readouterr().err


def test_a_track_is_cut_at_the_180th_meridian():
    assert line_through([[179.0, 10.0], [-177.0, 14.0]])["coordinates"] == [
        [[179.0, 10.0], [180, 11.0]],
        [[-180, 11.0], [-177.0, 14.0]],
    ]


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL is not installed")
def test_a_field_on_the_earth_opens_in_gdal(tmp_path):
    (tmp_path / "field.yaml").write_text(FIELD, encoding="utf-8")
    (tmp_path / "boat.csv").write_text("time,id,lat,lon\n0,b,-16.50006,179.99997\n4,b,-16.50006,-179.99997\n")
    assert main(["simulate", str(tmp_path / "field.yaml"), "--record", str(tmp_path / "record")]) == 0
    assert main(["export", str(tmp_path / "record"), "--out", str(tmp_path)]) == 0
    command = ["ogrinfo", "-al", tmp_path / "field.geojson"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert shown.stderr == ""
    assert "POINT (179.9999 -16.5)" in shown.stdout
    assert "name (String) = Zürich" in shown.stdout
    assert "MULTILINESTRING ((179.9999" in shown.stdout
    assert float(table(tmp_path / "tracks.csv")[-1]["lat"]) == pytest.approx(-16.50006, abs=1e-5)
