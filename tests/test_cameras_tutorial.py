"""Follow docs/tutorials/cameras.md as it is printed."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs/tutorials/cameras.md").read_text("utf-8")
SAVED = re.compile(r"as\s+`([\w.]+)`[^\n]*:\n\n(?:<!--.*\n)?```\w+\n((?:.*\n)+?)```")
REPLAY, LIVE = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    for name, text in SAVED.findall(PAGE):
        (tmp_path / name).write_text(text, "utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(commands):
        done = subprocess.run(
            ["sh", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def tracks(folder):
    return [json.loads(line) for line in (folder / "tracks.jsonl").read_text().splitlines()]


def off_the_circle(points):
    """The median distance from the walker's path."""
    return sorted(abs(math.dist((float(x), float(y)), (17, 7)) - 4) for x, y in points)[len(points) // 2]


def test_the_log_becomes_a_track_on_the_map(shell, tmp_path):
    shell(REPLAY)
    found = tracks(tmp_path / "replay")
    assert len(found) > 100 and off_the_circle([(each["x"], each["y"]) for each in found]) < 0.4
    assert (tmp_path / "map.html").stat().st_size


@pytest.mark.long
def test_a_device_gives_live_tracks_and_its_readings_replay(shell, tmp_path):
    points = re.findall(r" is at (\S+), (\S+)", shell(f"python walk.py > readings.csv\n{LIVE}"))
    assert len(points) == 10 and off_the_circle(points) < 0.6
    shell("cp live/recorded-readings.csv readings.csv; dydcsp simulate yard.yaml --record again")
    assert off_the_circle([(each["x"], each["y"]) for each in tracks(tmp_path / "again")]) < 0.6
