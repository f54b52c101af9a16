"""The commands of docs/tutorials/hosts.md as printed, up to the playbook, on ports that are free."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.agents.host.site import free_ports
from tests.waiting import eventually

PAGE = Path(__file__).parents[4] / "docs/tutorials/hosts.md"
BLOCK = re.compile(r"(?<!-->\n)^```sh\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)


def rows(text):
    return {tuple(line.split()) for line in text.splitlines()}


@pytest.mark.long
def test_the_tutorial_works_as_printed(tmp_path):
    page = PAGE.read_text("utf-8")
    for number, port in enumerate(free_ports(4), 7001):
        page = page.replace(f"127.0.0.1:{number}", f"127.0.0.1:{port}")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def shell(commands, *options):
        # Agents in the background would hold a pipe open.
        with (tmp_path / "output").open("w") as output:
            command = ["sh", *options, "-c", commands]
            return subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, stdout=output)

    def shows(table):
        shell("dydcsp status site --timeout 1")
        return rows(table) <= rows((tmp_path / "output").read_text())

    try:
        blocks = BLOCK.findall(page)
        assert len(blocks) == 6
        for commands, table in blocks:
            assert shell(commands, "-e").returncode == 0
            if table:
                # A lamp looks round now and then, and a busy machine is slower than the page's pauses.
                eventually(lambda table=table: shows(table))
    except BaseException:
        for file in tmp_path.glob("*.pid"):
            with suppress(ProcessLookupError):
                os.kill(int(file.read_text()), signal.SIGKILL)
        raise
    eventually(lambda: all("agent_stopped" in log.read_text() for log in tmp_path.glob("*.log")))
    assert [log.read_text().count("agent_started") for log in tmp_path.glob("*.log")] == [1] * 4
    assert shell("cd site && dydcsp device check lamp:Lamp east --rounds 1").returncode == 0
