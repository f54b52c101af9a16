import json
import os
import signal
import subprocess
import sys
import time

import pytest

from dydcsp_agents._cli.main import main
from tests.agents.operator.dashboard.records import Script, allocation


@pytest.fixture
def record(tmp_path):
    with Script(tmp_path / "record", allocation()) as script:
        script.runs(1, "A", "x")
        script.end(10)
    return script.folder


def change_header(record, **changes):
    header = record / "run.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | changes))


def empty_files(record):
    for file in record.glob("*.jsonl"):
        file.write_text("")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda record: record.rename(record.with_name("moved")), "no such folder"),
        (lambda record: (record / "run.json").unlink(), "no run.json"),
        (lambda record: (record / "run.json").write_text(""), "not valid JSON"),
        (lambda record: change_header(record, version=99), "upgrade dydcsp"),
        (lambda record: change_header(record, duration="long"), "duration"),
        (lambda record: change_header(record, scenario=[]), "scenario"),
        (empty_files, "the record is empty"),
    ],
)
@pytest.mark.parametrize("export", [False, True])
def test_what_is_not_a_record_is_refused(record, tmp_path, capsys, damage, cause, export):
    damage(record)
    assert main(["view", str(record), *["--export", str(tmp_path / "page.html")] * export]) == 2
    message = capsys.readouterr().err
    assert cause in message and str(record) in message
    assert not (tmp_path / "page.html").exists()


def test_export_overwrites_only_when_asked(record, tmp_path, capsys):
    page = tmp_path / "page.html"
    page.write_text("mine")
    assert main(["view", str(record), "--export", str(page)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert page.read_text() == "mine"
    assert main(["view", str(record), "--export", str(page), "--overwrite"]) == 0
    assert page.read_text("utf-8").startswith("<!doctype html>")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["page.html", "record"]


@pytest.mark.parametrize(
    ("name", "cause"), [("record", "is a folder"), ("absent/page.html", "cannot be written")]
)
def test_export_names_a_place_that_it_cannot_write(record, tmp_path, capsys, name, cause):
    assert main(["view", str(record), "--export", str(tmp_path / name), "--overwrite"]) == 2
    assert cause in capsys.readouterr().err


def test_a_record_cut_short_exports_with_a_warning(record, tmp_path, capsys):
    (record / "summary.json").unlink()
    assert main(["view", str(record), "--export", str(tmp_path / "page.html")]) == 0
    assert "crashed or is still going" in capsys.readouterr().err


def test_a_port_out_of_range_is_bad_input(record, capsys):
    assert main(["view", str(record), "--port", "70000"]) == 2
    assert "70000" in capsys.readouterr().err


def test_it_prints_the_url_opens_the_browser_and_stops_on_ctrl_c(record, tmp_path):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{opened}.new" && mv "{opened}.new" "{opened}"\n')
    browser.chmod(0o755)
    with subprocess.Popen(
        [sys.executable, "-m", "dydcsp_agents", "view", record],
        env=os.environ | {"BROWSER": str(browser)},
        stdout=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as view:
        url, deadline = view.stdout.readline(), time.monotonic() + 60
        while not opened.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        view.send_signal(signal.SIGINT)
    assert url.startswith("http://127.0.0.1:")
    assert opened.read_text() == url
    assert view.returncode == 0
