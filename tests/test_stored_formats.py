"""What each released format version wrote still opens. Add a folder for a new version, and edit none.

The keys in these folders were made for this test, and guard nothing.
"""

import json
import shutil
from pathlib import Path

import pytest

from dydcsp_agents import read_scenario, soak
from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.record.format import STREAMS, file_of
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._host.orders import Orders


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda folder: folder.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))
    for key in Path().rglob("*.key"):
        key.chmod(0o600)


@pytest.mark.parametrize("kind", ["field", "jobs"])
def test_a_record_opens_whole_and_is_judged_and_exported(stored, kind):
    record = Record(f"{kind}-record")
    assert record.scenario == read_scenario(f"{kind}.yaml")
    for stream in STREAMS:
        assert len(list(record.lines(stream))) == (record.folder / file_of(stream)).read_text().count("\n")
    assert main(["soak", f"{kind}-record"]) == 0
    assert main(["view", f"{kind}-record", "--export", "page.html"]) == 0


def test_a_schedule_is_followed(stored):
    assert soak("field.yaml", schedule="faults.yaml", simulated=True).faults == {"kill": 1, "loss": 1}


def test_a_deployment_opens_and_keeps_its_keys(stored, capsys):
    keys = {path: path.read_bytes() for path in Path().rglob("*.key")}
    orders = Orders.read(Path("site/a"))
    assert set(orders.bundle.neighbours) == {"b", "c"}
    assert orders.keys.public == json.loads(keys[Path("site/a/secret.key")])["public"]

    assert main(["deploy", "init", "field.yaml", "--hosts", "hosts.yaml", "--out", "site", "--json"]) == 0
    assert not json.loads(capsys.readouterr().out)["created"]
    assert {path: path.read_bytes() for path in keys} == keys
    assert Orders.read(Path("site/a")).bundle.spec == orders.bundle.spec
