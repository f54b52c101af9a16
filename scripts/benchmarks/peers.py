"""The peers, each in a virtual environment of its own, and the programs that drive them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from .figures import BenchmarkError

HERE = Path(__file__).resolve().parent
HOME = HERE.parents[1] / ".venv-peers"

# These releases were read, and use no address but the one that they are given. Later source of pyDCOP
# probes an outside address, so read a new release before changing a pin.
REQUIREMENTS = {
    "pydcop": ["pydcop==0.1.1", "pulp==2.0", "numpy<2"],
    "mango": ["mango-agents==2.4.0"],
}


def command(peer: str) -> list[str]:
    """What starts the peer's program. The first call installs the peer."""
    home, wanted = HOME / peer, json.dumps([sys.version, *REQUIREMENTS[peer]])
    python, stamp = str(home / "bin/python"), home / "installed"
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {peer} into {home} ...", file=sys.stderr)
        for step in (
            [sys.executable, "-m", "venv", "--clear", str(home)],
            [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *REQUIREMENTS[peer]],
        ):
            if (done := subprocess.run(step, capture_output=True, text=True, check=False)).returncode:
                raise BenchmarkError(f"{peer} could not be installed:\n{done.stderr}")
        stamp.write_text(wanted)
    return [python, str(HERE / f"programs/run_{peer}.py")]


def ask(peer: str, order: dict[str, Any], seconds: float) -> Any:
    """Give the peer's program its order, and return its answer: None if there is none in time."""
    # A proxy would take pyDCOP's HTTP off this machine.
    environment = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command(peer), stdin=pipe, stdout=pipe, stderr=pipe, text=True, env=environment, process_group=0
    ) as program:
        try:
            answer, errors = program.communicate(json.dumps(order), seconds)
        except subprocess.TimeoutExpired:
            return None
        finally:
            with suppress(ProcessLookupError):
                os.killpg(program.pid, signal.SIGKILL)
    if not answer:
        raise BenchmarkError(f"{peer} failed:\n{errors[-2000:]}")
    return json.loads(answer)
