"""What agent processes cost to start, to hold and to leave idle, through the commands that a user types."""

import ctypes
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from dydcsp_agents._agent.tracking.geometry import neighbours

from .fields import PERIOD, RANGE, SPACING, grid
from .figures import BenchmarkError, Figure, Result, Target

DYDCSP = (sys.executable, "-P", "-m", "dydcsp_agents")
LOG_EVENTS = ("--log-json", "--log-level", "info")
BARE = "import zmq, msgpack, pydantic; print('imported', flush=True); input()"
PATIENCE = 180.0


class Crowd:
    """The processes of one square field with no target. They all log to one file."""

    def __init__(self, side: int, folder: Path) -> None:
        self.seconds = 0.0
        """From the first launch until all were ready."""
        self.pids: list[int] = []
        self._neighbours = neighbours(grid(side, side))
        self._folder, self._field = folder, folder / "field.json"
        self._processes: list[subprocess.Popen[bytes]] = []
        sensors = {"grid": {"rows": side, "columns": side, "spacing": SPACING}, "range": RANGE}
        self._field.write_text(json.dumps({"period": PERIOD, "duration": 2 * PATIENCE, "sensors": sensors}))

    def bare(self) -> None:
        agents = len(self._neighbours)
        self._launch([(sys.executable, "-c", BARE)] * agents, b"imported", agents)

    def run(self) -> None:
        """The launcher reports its agents once every link has joined."""
        self._launch([(*DYDCSP, "run", self._field, *LOG_EVENTS)], b"agent_started", len(self._neighbours))
        self.pids = [agent.pid for agent in psutil.Process(self.pids[0]).children()]

    def agent(self) -> None:
        """One command a sensor, until every link has joined."""
        hosts, site = self._folder / "hosts.json", self._folder / "site"
        ports = zip(self._neighbours, _free_ports(), strict=False)
        hosts.write_text(json.dumps({name: {"address": f"127.0.0.1:{port}"} for name, port in ports}))
        initialise = [*DYDCSP, "deploy", "init", self._field, "--hosts", hosts, "--out", site]
        subprocess.run(initialise, check=True, stdout=subprocess.DEVNULL)
        commands = [(*DYDCSP, "agent", site / name, *LOG_EVENTS) for name in self._neighbours]
        self._launch(commands, b"neighbour_joined", sum(map(len, self._neighbours.values())))

    def end(self) -> None:
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.communicate()

    def _launch(self, commands: Sequence[Sequence[str | Path]], word: bytes, count: int) -> None:
        """Start the commands, and wait until the log holds the word so many times."""
        started, log = time.perf_counter(), self._folder / "log"
        with log.open("ab") as sink:
            for command in commands:
                self._processes.append(
                    subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sink, stderr=sink)
                )
        while log.read_bytes().count(word) < count:
            if time.perf_counter() - started > PATIENCE or any(p.poll() is not None for p in self._processes):
                raise BenchmarkError(f"the processes did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.025)
        self.seconds = time.perf_counter() - started
        self.pids = [process.pid for process in self._processes]


def _free_ports() -> Iterator[int]:
    """They lie below those of outgoing connections, which could otherwise take one before it is bound."""
    for port in range(21_000, 32_000):
        with suppress(OSError):
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
            yield port


@contextmanager
def started(start: Callable[[Crowd], None], side: int) -> Iterator[Crowd]:
    with tempfile.TemporaryDirectory() as folder:
        crowd = Crowd(side, Path(folder))
        try:
            start(crowd)
            yield crowd
        finally:
            crowd.end()


def cpu_seconds(pid: int) -> float:
    """Of all its threads. The ticks that psutil reads are too coarse for an idle process."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise BenchmarkError(f"process {pid} has ended")
    return time.clock_gettime(clock.value)


def largest_mebibytes(pids: Sequence[int]) -> float:
    return max(psutil.Process(pid).memory_info().rss for pid in pids) / 2**20


def start_up(side: int = 10, rounds: int = 3, settle: float = 1.0) -> Result:
    seconds: dict[str, list[float]] = {"bare": [], "run": [], "agent": []}
    memory = dict.fromkeys(seconds, 0.0)
    for start in [Crowd.bare, Crowd.run] * rounds + [Crowd.agent]:
        with started(start, side) as crowd:
            seconds[start.__name__].append(crowd.seconds)
            time.sleep(settle)
            memory[start.__name__] = max(memory[start.__name__], largest_mebibytes(crowd.pids))
    median = {name: statistics.median(samples) for name, samples in seconds.items()}
    timed = partial(Figure, unit="s", beside=f"{side * side} bare interpreters", theirs=median["bare"])
    sized = partial(Figure, unit="MiB", target=Target("under", 50))
    figures = [
        timed(f"Starting {side * side} agents with `run`", median["run"], target=Target("at most", 1.5)),
        timed("The same as separate `agent` commands", median["agent"]),
        sized("Resident size of the largest agent, `run`", memory["run"]),
        sized("The same, `agent`", memory["agent"]),
    ]
    return Result(figures, {"seconds": seconds, "mebibytes": memory})


def idle(side: int = 6, seconds: float = 10.0, settle: float = 3.0) -> Result:
    shares = {}
    for start in (Crowd.run, Crowd.agent):
        with started(start, side) as crowd:
            time.sleep(settle)
            began, before = time.perf_counter(), list(map(cpu_seconds, crowd.pids))
            time.sleep(seconds)
            elapsed, after = time.perf_counter() - began, list(map(cpu_seconds, crowd.pids))
        shares[start.__name__] = [100 * (b - a) / elapsed for a, b in zip(before, after, strict=True)]
    share = partial(Figure, unit="% of a core", target=Target("under", 1))
    figures = [
        share(f"CPU of the busiest of {side * side} idle agents, `run`", max(shares["run"])),
        share("The same, `agent`", max(shares["agent"])),
    ]
    return Result(figures, {"percent_of_a_core": shares})
