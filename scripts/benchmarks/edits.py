"""What adding an agent, retiring one and changing a priority cost the other tasks of a deployment."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

from .fields import PERIOD
from .figures import BenchmarkError, Figure, Result, Target

DYDCSP = [sys.executable, "-m", "dydcsp_agents"]
DEVICE = """
import time

class Device:
    def __init__(self, agent):
        self.calls = open(f"{agent}.calls", "a", buffering=1)
        print("opened", file=self.calls)

    async def execute(self, operation):
        print(time.monotonic(), file=self.calls)
        return TASKS
"""


class _Site:
    """Pairs of agents each serve a task. The first of each also has a part in the chore, which is edited."""

    def __init__(self, root: Path, pairs: int, stack: ExitStack) -> None:
        self.root, self._stack = root, stack
        self.pairs = [(f"a{number}", f"b{number}") for number in range(pairs)]
        self.steady = [name for pair in self.pairs for name in pair]
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        with ExitStack() as held:
            names = [*self.steady, "p0", "p1", "p2"]
            ports = [
                held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in names
            ]
        self._addresses = {name: f"127.0.0.1:{port}" for name, port in zip(names, ports, strict=True)}
        (root / "hardware.py").write_text(
            DEVICE.replace("TASKS", repr(["chore", *(a for a, _ in self.pairs)]))
        )

    def initialise(self, spares: list[str], priority: int) -> None:
        names = [*self.steady, *spares]
        tasks: dict[str, object] = {a: {"sets": [[f"{a}.x", f"{b}.x"]]} for a, b in self.pairs}
        pool = [f"{name}.x" for name in (*spares, *(a for a, _ in self.pairs))]
        tasks["chore"] = {"any": 1, "of": pool, "priority": priority}
        problem = {"agents": {name: ["x"] for name in names}, "tasks": tasks, "period": PERIOD}
        (self.root / "problem.json").write_text(json.dumps(problem))
        (self.root / "hosts.json").write_text(json.dumps({name: self._addresses[name] for name in names}))
        self.dydcsp("deploy", "init", "problem.json", "--hosts", "hosts.json", "--out", "site")

    def start(self, name: str) -> None:
        command = [*DYDCSP, "agent", f"site/{name}", "--device", "hardware:Device"]
        process = self.processes[name] = subprocess.Popen(command, cwd=self.root, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)

    def dydcsp(self, *arguments: str) -> dict:
        done = subprocess.run([*DYDCSP, *arguments, "--json"], cwd=self.root, capture_output=True)
        if not done.stdout:
            raise BenchmarkError(done.stderr.decode())
        return json.loads(done.stdout)

    def await_agreement(self) -> None:
        def holds() -> bool:
            agents = self.dydcsp("status", "site")["agents"]
            at_work = all(agents[name]["tasks"] == [pair[0]] for pair in self.pairs for name in pair)
            return at_work and not any(each["notes"] or each["unreachable"] for each in agents.values())

        _await(holds, "the agents did not agree")

    def calls(self, name: str) -> list[str]:
        return (self.root / f"{name}.calls").read_text().split()


def _await(holds: Callable[[], bool], failure: str) -> None:
    deadline = time.monotonic() + 120
    while not holds():
        if time.monotonic() > deadline:
            raise BenchmarkError(failure)
        time.sleep(1)


def measure(pairs: int = 9) -> Result:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        site = _Site(Path(folder), pairs, stack)
        site.initialise(["p0", "p1"], -1)
        for name in (*site.steady, "p0", "p1"):
            site.start(name)
        site.await_agreement()
        record = [*DYDCSP, "record", "site", "--out", "record"]
        recorder = stack.enter_context(
            subprocess.Popen(record, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        stack.callback(recorder.send_signal, signal.SIGINT)
        _await((site.root / "record/run.json").exists, "the recording did not start")
        began = time.monotonic()

        site.initialise(["p0", "p1", "p2"], -1)
        site.start("p2")
        site.await_agreement()
        site.processes["p0"].terminate()
        for priority in (-1, -2):
            site.initialise(["p1", "p2"], priority)
            site.await_agreement()

        ended = time.monotonic()
        recorder.send_signal(signal.SIGINT)
        recorder.wait()
        lines = map(json.loads, (site.root / "record/operations.jsonl").read_text().splitlines())
        if any(line["agent"] in site.steady and line["tasks"] != [f"a{line['agent'][1:]}"] for line in lines):
            raise BenchmarkError("an agent left a task that was not edited")
        reopened = sum(site.calls(name).count("opened") - 1 for name in site.processes)
        times = [[float(call) for call in site.calls(name) if call != "opened"] for name in site.steady]
    gaps = [b - a for calls in times for a, b in pairwise(calls) if began < b and a < ended]
    lost = sum(round(gap / PERIOD) - 1 for gap in gaps if gap >= 2 * PERIOD)
    swarm = f"{2 * pairs + 2} agents, one added, one retired and a priority changed"
    return Result(
        [
            Figure(f"Devices reopened: {swarm}", reopened, "", target=Target("at most", 0)),
            Figure(
                "Periods that the other tasks' members lost meanwhile", lost, "", target=Target("at most", 0)
            ),
        ],
        {"periods": len(gaps), "longest_gap": max(gaps)},
    )
