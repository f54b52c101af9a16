import json
import subprocess

import pytest

from dydcsp_agents._cli.main import main
from tests.agents.host.site import DYDCSP, Site
from tests.agents.lab.simulation.scenarios import ROOT
from tests.agents.operator.bridge.mosquitto import Mosquitto, needs_mosquitto
from tests.agents.operator.client.robots import ROBOT
from tests.waiting import eventually


@needs_mosquitto
def test_a_job_goes_in_by_mosquitto_pub_and_its_result_comes_out_by_mosquitto_sub(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with Site(tmp_path, "agents: {r1: [carry]}") as site, Mosquitto(tmp_path) as broker:
        site.start("r1", "--device", ROBOT, "--state", tmp_path / "state")
        with subprocess.Popen(
            [*DYDCSP, "bridge", site.folder, "--mqtt", broker.url, "--take-jobs"]
        ) as bridge:
            try:
                eventually(lambda: broker.retained().get("dydcsp/agents/r1", {}).get("status") == "up")
                broker.publish(
                    "dydcsp/submit", {"name": "order/1", "any": 1, "of": ["carry"], "data": {"n": 7}}
                )
                follow = ["mosquitto_sub", *broker.where, "-t", "dydcsp/jobs/order%2F1", "-W", "60"]
                with subprocess.Popen(follow, stdout=subprocess.PIPE) as reader:
                    done = next(job for job in map(json.loads, reader.stdout) if job["state"] == "done")
                    reader.terminate()
            finally:
                bridge.kill()
        assert done["results"] == {"r1": {"by": "r1", "operation": "carry", "data": {"n": 7}}}
        eventually(lambda: broker.retained()["dydcsp/bridge"]["online"] is False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mqtt 127.0.0.1", "expected mqtt://"),
        ("--mqtt http://127.0.0.1:1", "expected mqtt://"),
        ("--mqtt mqtt://127.0.0.1:99999", "expected mqtt://"),
        ("--mqtt mqtt://me:sesame@127.0.0.1:1", "--password-file"),
        ("--mqtt mqtt://127.0.0.1:1/north", "--prefix"),
        ("--mqtt mqtt://127.0.0.1:1 --prefix a/#", "no wildcard"),
        ("--mqtt mqtt://127.0.0.1:1 --ca-file ca.pem", "mqtts://"),
        ("--mqtt mqtts://127.0.0.1:1 --ca-file missing.pem", "No such file"),
        ("--mqtt mqtt://me@127.0.0.1:1 --password-file missing.txt", "missing.txt"),
        ("--mqtt mqtt://127.0.0.1:1 --take-jobs", "control.key"),
    ],
)
def test_bad_options_are_refused_before_any_connection(tmp_path, capsys, options, cause):
    site = Site(tmp_path)
    (site.folder / "control.key").unlink()
    assert main(["bridge", str(site.folder), *options.split()]) == 2
    errors = capsys.readouterr().err
    assert cause in errors
    assert "sesame" not in errors
