"""The figures that docs/reference/sensors.md promises: Table 1, and real layouts with real walking paths."""

import json
import subprocess
import sys

import pytest
import yaml

from dydcsp_agents import run, simulate
from tests.agents.lab.simulation.scenarios import ROOT, write_file


@pytest.mark.parametrize("seeds", [1, 10])
@pytest.mark.long
def test_every_run_of_every_row_beats_table_1(seeds):
    command = [sys.executable, ROOT / "scripts/_table1.py", "--json", "--seeds", str(seeds)]
    rows = json.loads(subprocess.check_output(command))
    assert len(rows) == 6
    for grid, row in rows.items():
        ours, paper = row["ours"], row["paper"]
        assert min(ours["coverage"] + ours["tracked"]) >= 0.9, grid
        assert max(ours["rms_error"]) <= paper["rms_error"], grid
        assert max(ours["messages_per_agent"]) <= paper["messages_per_agent"], grid


FIGURES = ("coverage", "tracked", "rms_error", "tracks_per_target")
HOTEL = {"file": "../data/tracks/biwi_hotel.txt", "scale": 2, "offset": [20, 22]}
CHANGES = {
    "hotel": {"targets": HOTEL},
    "heading 30": {"sensors": {"heading": 30}},
    "heading 60": {"sensors": {"heading": 60}},
    "heading 90": {"sensors": {"heading": 90}},
    "range 9": {"sensors": {"range": 9}},
    "no noise": {"sensors": {"noise": {}}},
    "misses and false alarms": {
        "sensors": {"noise": {"range": 0.3, "speed": 0.1, "missed": 0.1, "false_alarms": 0.2}}
    },
    "strasbourg": {
        "sensors": {
            "file": "../data/layouts/iotlab_strasbourg.csv",
            "range": 2,
            "noise": {"range": 0.1, "speed": 0.05},
        },
        "targets": {"scale": 0.55, "offset": [0.5, 1]},
    },
}


def real_field(shared, folder, change):
    scenario = yaml.safe_load((shared / "scenarios/intel-lab.yaml").read_text())
    for part in ("sensors", "targets"):
        scenario[part] |= change.get(part, {})
        scenario[part]["file"] = str(shared / "scenarios" / scenario[part]["file"])
    return write_file(folder / "field.yaml", **scenario)


@pytest.mark.parametrize(
    "change",
    [
        pytest.param({}, id="as it is", marks=pytest.mark.long),
        *(pytest.param(change, id=name, marks=pytest.mark.long) for name, change in CHANGES.items()),
    ],
)
def test_a_real_field_is_covered_and_tracked(shared, tmp_path, change):
    summary = simulate(real_field(shared, tmp_path, change))
    assert summary.coverage >= 0.86
    assert summary.tracked >= 0.9
    assert summary.tracks_per_target <= 1.1
    print({key: round(getattr(summary, key), 3) for key in FIGURES})


@pytest.mark.long
def test_a_field_too_sparse_for_its_targets_is_covered_far_better_than_without_coordination(shared, tmp_path):
    file = real_field(shared, tmp_path, {"sensors": {"range": 6}})
    summary = simulate(file)
    uncoordinated = json.loads(subprocess.check_output([sys.executable, shared / "tools/judge.py", file]))
    assert summary.coverage >= uncoordinated["coverage"] + 0.11  # the margin asked of the first field
    assert summary.tracked >= 0.9
    print({key: round(getattr(summary, key), 3) for key in FIGURES}, uncoordinated)


@pytest.mark.long
@pytest.mark.parametrize("drive", [simulate, run])
def test_the_outside_judge_agrees_on_a_real_field(shared, tmp_path, drive):
    file = shared / "scenarios/intel-lab.yaml"
    summary = drive(file, record=tmp_path).to_json()
    judged = json.loads(subprocess.check_output([sys.executable, shared / "tools/judge.py", file, tmp_path]))
    assert {key: summary[key] for key in judged} == pytest.approx(judged)
    assert judged["coverage"] >= 0.86 and judged["tracked"] >= 0.75 and judged["tracks_per_target"] <= 1.2
    print(judged)


MEASURED = {
    "uwb": ("uwb", 1, 0.98, 0.19),
    "plaza": ("plaza2", 5, 0.97, 0.90),
    "bearings": ("cmc1", 0.5, 0.60, 0.22),
    "crowd": ("cmc2", 0.5, 0.75, 0.21),
    "crowd-steered": ("cmc2", 0.5, 0.45, 0.26),
}
"""For each scenario: its data, the gate, the least accuracy and the greatest RMS error."""


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "drive", "seeds"), [*((name, simulate, 5) for name in MEASURED), ("crowd", run, 1)]
)
def test_measured_readings_are_tracked(shared, tmp_path, name, drive, seeds):
    data, gate, accuracy, rms_error = MEASURED[name]
    truth, scores = shared / f"data/measured/{data}/truth.csv", []
    for seed in range(seeds):
        drive(shared / f"scenarios/measured-{name}.yaml", seed=seed, record=tmp_path, overwrite=True)
        command = [sys.executable, shared / "tools/score_tracks.py", truth, tmp_path, "--gate", str(gate)]
        scores.append(json.loads(subprocess.check_output(command)))
    print(name, mean := {key: sum(score[key] for score in scores) / seeds for key in scores[0]})
    assert mean["accuracy"] >= accuracy and mean["rms_error"] <= rms_error


@pytest.mark.long
@pytest.mark.parametrize(("name", "coverage"), [("intel-lab-cameras", 0.9), ("intel-lab-tight", 0.82)])
def test_slow_cameras_and_narrow_radars_cover_a_real_field(shared, tmp_path, name, coverage):
    file = shared / f"scenarios/{name}.yaml"
    simulate(file, record=tmp_path)
    judged = json.loads(subprocess.check_output([sys.executable, shared / "tools/judge.py", file, tmp_path]))
    print(judged)
    assert judged["coverage"] >= coverage and judged["tracked"] >= 0.92
    assert judged["rms_error"] <= 0.5 and judged["tracks_per_target"] <= 1.15
