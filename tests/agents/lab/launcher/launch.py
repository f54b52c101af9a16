"""Running the `dydcsp` command as a user would, and looking at it from outside."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil

from dydcsp_agents._formats.record.reader import Record
from tests.agents.lab.simulation.scenarios import ROOT, write_file
from tests.waiting import eventually

DEVICES = "tests.agents.lab.launcher.devices"


def trio(folder, period=0.1):
    agents = {name: ["x", "y"] for name in "ABC"}
    tasks = {"T": {"any": 2, "of": ["A.x", "B.x", "C.x"]}}
    return write_file(folder / "trio.json", agents=agents, tasks=tasks, period=period, duration=600)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Launch:
    def __init__(self, folder, process):
        self.folder, self.process = folder, process

    def lines(self, stream):
        record = self.folder / "out"
        return list(Record(record).lines(stream)) if (record / "run.json").exists() else []

    def events(self, event):
        return [line for line in self.lines("events") if line["event"] == event]

    def agents(self):
        """The agents' processes, once they run."""
        eventually(lambda: self.lines("operations") or self.process.poll() is not None)
        assert self.process.poll() is None, self.errors()
        return {line["agent"]: psutil.Process(line["pid"]) for line in self.events("agent_started")}

    def errors(self):
        return (self.folder / "stderr").read_text()

    def summary(self):
        return json.loads(self.process.communicate(timeout=200)[0])


@contextmanager
def launched(folder, *arguments, command=(sys.executable, "-m", "dydcsp_agents"), path=ROOT):
    with (
        (folder / "stderr").open("w") as errors,
        subprocess.Popen(
            [*command, *arguments, "--record", "out", "--json"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(path)},
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
        ) as process,
    ):
        try:
            yield Launch(folder, process)
        finally:
            if process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    for child in psutil.Process(process.pid).children():
                        child.kill()
                process.kill()
