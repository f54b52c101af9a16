"""What an agent puts on the air, by the kernel's counters: all headers, and TCP's own acks.

Table 1's field of 3 by 4 runs at a period of 0.1 s with `dydcsp run`, in a network namespace of its own, so
that its loopback carries nothing else. The count leaves out the first seconds, in which the links open.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from .figures import BenchmarkError, Figure, Result, Target

ROOT = Path(__file__).parents[2]
FIELD = ROOT / "configs" / "table1-3x4.yaml"
RELEASE = "9560490"
PERIOD = 0.1
OPENING = 5.0
CLOSING = 2.0


def loopback_counters() -> tuple[int, int]:
    """The bytes and the packets so far."""
    (line,) = (line for line in Path("/proc/net/dev").read_text().splitlines() if line.split()[0] == "lo:")
    size, packets = line.split()[1:3]
    return int(size), int(packets)


def count(source: str, field: str, duration: float) -> dict[str, float]:
    """Call it inside the namespace."""
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "record")
        command = [
            sys.executable,
            "-P",
            "-m",
            "dydcsp_agents",
            "run",
            field,
            "--json",
            "--record",
            str(record),
        ]
        packages = os.pathsep.join(str(Path(source, part)) for part in ("", "agents", "transport"))
        command += ["--duration", str(duration)]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": packages}
        ) as run:
            while not (record / "run.json").exists() and run.poll() is None:
                time.sleep(0.02)
            time.sleep(OPENING)
            began, before = time.monotonic(), loopback_counters()
            time.sleep(duration - OPENING - CLOSING)
            seconds, after = time.monotonic() - began, loopback_counters()
            summary = json.loads(run.communicate()[0])
    size, packets = ((b - a) / seconds / summary["agents"] for a, b in zip(before, after, strict=True))
    return {"bytes": size, "packets": packets, "rms_error": summary["rms_error"]}


def on_the_air(*, targets: bool, duration: float, source: Path = ROOT) -> dict[str, float]:
    field = yaml.safe_load(FIELD.read_text()) | {"period": PERIOD}
    if not targets:
        del field["targets"]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "field.json")
        file.write_text(json.dumps(field))
        inside = [sys.executable, "-m", __name__, str(source), str(file), str(duration)]
        done = subprocess.run(
            ["unshare", "--user", "--map-root-user", "--net", *inside],
            capture_output=True,
            text=True,
            cwd=Path(__file__).parents[__name__.count(".")],
        )
    if done.returncode:
        raise BenchmarkError(f"the run in a network namespace failed: {done.stderr.strip()[-300:]}")
    figures: dict[str, float] = json.loads(done.stdout)
    return figures


def measure(duration: float = 60.0) -> Result:
    runs = {name: on_the_air(targets=name == "tracking", duration=duration) for name in ("tracking", "idle")}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise BenchmarkError(f"it needs a clone that holds commit {RELEASE}")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        runs["released"] = on_the_air(targets=True, duration=duration, source=Path(folder))
    figures = []
    for name, most in (("tracking", 2500), ("idle", 700)):
        run = runs[name]
        figures += [
            Figure(f"Bytes an agent a second, {name}", run["bytes"], "", target=Target("at most", most)),
            Figure(f"Packets an agent a second, {name}", run["packets"], ""),
        ]
    ours, theirs = (runs[name]["rms_error"] for name in ("tracking", "released"))
    error = Figure("RMS error while tracking", ours, "", f"commit {RELEASE}", theirs, Target("at most", 1.3))
    return Result([*figures, error], runs)


if __name__ == "__main__":
    print(json.dumps(count(sys.argv[1], sys.argv[2], float(sys.argv[3]))))
