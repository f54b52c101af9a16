"""Running the user's own commands for striking and healing a deployment."""

import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from tempfile import TemporaryFile
from typing import IO

from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._lab.soak.faults import OF_LINK, Fault

COMMAND_SECONDS = 120.0
_LAST_BYTES = 500


def run_command(command: str, deployment: Deployment, fault: Fault, wait: Callable[[], None]) -> str | None:
    """Run it for all the fault's agents at once, calling `wait` meanwhile. Returns why it failed, if so."""
    with ExitStack() as stack:
        jobs = []
        for agent in fault.agents:
            # A pipe would stay open for as long as any agent that the command starts.
            output = stack.enter_context(TemporaryFile())
            process = subprocess.Popen(
                command,
                shell=True,
                env=os.environ | _environment(deployment, agent, fault),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must not leave a command half done
            )
            jobs.append((agent, process, output))
        deadline = time.monotonic() + COMMAND_SECONDS
        while time.monotonic() < deadline and any(process.poll() is None for _, process, _ in jobs):
            wait()
        failures = [f"for {agent} {cause}" for agent, job, said in jobs if (cause := _failure(job, said))]
        return failures[0] if failures else None


def _failure(process: "subprocess.Popen[bytes]", output: IO[bytes]) -> str | None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        return f"took over {COMMAND_SECONDS:g} s"
    if not process.returncode:
        return None
    output.seek(max(0, output.seek(0, os.SEEK_END) - _LAST_BYTES))
    said = output.read().decode(errors="replace").strip().rpartition("\n")[2]
    return f"ended with code {process.returncode}" + (f": {said}" if said else "")


def _environment(deployment: Deployment, agent: str, fault: Fault) -> dict[str, str]:
    placement = deployment.agents[agent]
    far = set(fault.agents) - {agent} if fault.kind in OF_LINK else deployment.agents.keys() - fault.agents
    others = (other.host for name, other in deployment.agents.items() if name in far)
    return {
        "DYDCSP_AGENT": agent,
        "DYDCSP_HOST": placement.host,
        "DYDCSP_PORT": str(placement.port),
        "DYDCSP_SSH_HOST": placement.ssh_host,
        "DYDCSP_UNIT": placement.unit,
        "DYDCSP_FOLDER": str(deployment.folder.resolve() / placement.folder),
        "DYDCSP_OTHER_HOSTS": " ".join(dict.fromkeys(others)),
    }
