import re
import subprocess
import sys

from tests.agents.lab.simulation.scenarios import ROOT


def test_the_warehouse_runs_as_printed_in_under_40_lines(tmp_path):
    page = (ROOT / "docs/tutorials/jobs.md").read_text("utf-8")
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL))
    (tmp_path / "warehouse.yaml").write_text(blocks["yaml"])
    (tmp_path / "warehouse.py").write_text(blocks["python"])
    run = subprocess.run(
        [sys.executable, "warehouse.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (run.stdout, run.stderr) == (blocks["text"], "")
    assert blocks["python"].count("\n") < 40
