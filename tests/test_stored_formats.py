"""What each released format version wrote still opens. Add a folder for a new version, and edit none.

The keys in these folders were made for this test, and guard nothing.
"""

import json
import shutil
from pathlib import Path

import pytest

from dydcsp import InputError
from dydcsp_agents import read_scenario, soak
from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.bundle.deployment import read_deployment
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


def test_the_record_of_a_deployment_is_exported(stored):
    assert Record("jobs-site-record").header["mode"] == "deployment"
    assert main(["view", "jobs-site-record", "--export", "page.html"]) == 0


@pytest.mark.parametrize(
    ("file", "hosts", "site"), [("field", "hosts", "site"), ("jobs", "jobs-hosts", "jobs-site")]
)
def test_a_deployment_opens_and_keeps_its_keys_and_its_parts(stored, capsys, file, hosts, site):
    keys = {path: path.read_bytes() for path in Path(site).rglob("*.key")}
    before = read_deployment(site)
    orders = {name: Orders.read(Path(site, name)) for name in before.agents}
    assert before.scenario == read_scenario(f"{file}.yaml")
    assert {name: each.bundle.spec for name, each in orders.items()} == before.specs()
    assert set(orders["a"].contacts) == set(before.agents) - {"a"}
    assert orders["a"].keys.public == json.loads(keys[Path(site, "a/secret.key")])["public"]
    assert orders["a"].bundle.controllers == []
    with pytest.raises(InputError, match="run `dydcsp deploy init` again"):
        before.control_keys()

    assert main(["deploy", "init", f"{file}.yaml", "--hosts", f"{hosts}.yaml", "--out", site, "--json"]) == 0
    report, after = json.loads(capsys.readouterr().out), read_deployment(site)
    assert (report["created"], report["backups"], report["next_action"]) == (False, {}, "upgrade")
    assert {path: path.read_bytes() for path in keys} == keys
    assert (after.epoch, after.revoked, after.agents) == (before.epoch, before.revoked, before.agents)
    for name, old in orders.items():
        new = Orders.read(Path(site, name))
        assert (new.part, new.footing, new.contacts) == (old.part, old.footing, old.contacts)
        assert new.bundle.operators == old.bundle.operators != new.bundle.controllers
        assert new.bundle.controllers == [after.control_keys().public]
