import json
import signal
import subprocess

import pytest

from dydcsp_agents._cli.main import main
from dydcsp_agents._operator.client import console
from tests.agents.host.site import DYDCSP, Site
from tests.agents.lab.simulation.scenarios import ROOT
from tests.agents.operator.client.robots import ROBOT, ROBOTS


@pytest.fixture
def job(tmp_path, capsys):
    def run(action, *arguments):
        return main(["job", action, str(tmp_path / "site"), *arguments]), *capsys.readouterr()

    return run


def test_submit_cancel_list_and_watch(tmp_path, monkeypatch, job):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with Site(tmp_path, "agents: {r1: [carry]}\nperiod: 0.05") as site:
        site.start("r1", "--device", ROBOT, "--state", tmp_path / "state")
        with subprocess.Popen([*DYDCSP, "watch", site.folder], stdout=subprocess.PIPE) as watch:
            try:
                lines = map(json.loads, watch.stdout)
                next(line for line in lines if line["type"] == "agent" and line["status"] == "up")
                terms = "--any", "1", "--of", "carry", "--data"
                code, out, _ = job("submit", "a", *terms, '{"to": "B4"}', "--wait", "--json")
                assert (code, json.loads(out)["results"]["r1"]["data"]) == (0, {"to": "B4"})
                assert job("submit", "a", *terms, "{}")[0] == 2
                code, out, _ = job("submit", "b", *terms, '{"raise": "jammed"}', "--wait")
                assert (code, "b: failed" in out, "jammed" in out) == (1, True, True)
                assert job("submit", "c", *terms, '{"until": "never"}')[0] == 0
                assert job("cancel", "c")[:2] == (0, "c: cancelled\n")
                assert job("submit", "c", *terms, '{"until": "never"}', "--wait")[0] == 1
                assert job("cancel", "d")[0] == 2
                ended = (line for line in lines if line.get("state") in ("done", "failed", "cancelled"))
                assert [next(ended)["job"] for _ in range(3)] == ["a", "b", "c"]
            finally:
                watch.send_signal(signal.SIGINT)
        assert watch.returncode == 0
        (site.folder / "control.key").unlink()
        jobs = json.loads(job("list", "--json")[1])["jobs"]
        assert (jobs["a"]["state"], jobs["a"]["team"], jobs["c"]["state"]) == ("done", ["r1"], "cancelled")
        assert job("list")[1].splitlines()[-1].split() == ["a", "done", "r1"]
        code, _, errors = job("cancel", "a")
        assert (code, "control.key" in errors) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["submit", "j", "--any", "1", "--of", "carry"], 1, "no agent is reachable"),
        (["list"], 1, "no agent is reachable"),
        (["submit", "j", "--any", "2", "--of", "lift"], 2, "its pool has 1"),
        (["submit", "j", "--any", "1", "--of", "carry,r1.lift"], 2, "has no operation 'lift'"),
        (["submit", "j", "--any", "1", "--of", "carry", "--data", "NaN"], 2, "not JSON"),
        (["submit", "j", "--any", "1", "--of", "carry", "--priority", "inf"], 2, "priority"),
        (
            ["submit", "j", "--any", "1", "--of", "carry", "--data", json.dumps("x" * 9000)],
            2,
            "limit of 8,192",
        ),
    ],
)
def test_what_cannot_be_done_says_why(tmp_path, monkeypatch, job, arguments, code, cause):
    monkeypatch.setattr(console.Console, "patience", 0.05)
    Site(tmp_path, ROBOTS)
    got, out, errors = job(*arguments)
    assert (got, out) == (code, "")
    assert cause in errors
