"""Stands in for systemctl on a test host, where systemd cannot run.

It starts a unit's own command line, with its user, folder and environment, and waits for its READY=1.
It applies none of the unit's sandboxing, and restarts nothing.
"""

import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

UNITS = Path("/etc/systemd/system")
ENABLED = UNITS / "test.wants"
RUN = Path("/run/units")


def pid_of(unit):
    try:
        pid = int((RUN / f"{unit}.pid").read_text())
        return pid if b"dydcsp" in Path(f"/proc/{pid}/cmdline").read_bytes() else None
    except OSError:
        return None


def start(unit):
    if pid_of(unit):
        return
    lines = (UNITS / unit).read_text().splitlines()
    keys = dict(line.split("=", 1) for line in lines if "=" in line and not line.startswith("#"))
    state = Path("/var/lib", keys.get("StateDirectory", "dydcsp"))
    state.mkdir(parents=True, exist_ok=True)
    shutil.chown(state, keys["User"])
    address = RUN / f"{unit}.notify"
    address.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener, open(f"/var/log/{unit}", "a") as log:
        listener.bind(str(address))
        address.chmod(0o777)
        process = subprocess.Popen(
            shlex.split(keys["ExecStart"]),
            cwd=keys["WorkingDirectory"],
            env=dict([keys["Environment"].split("=", 1)], NOTIFY_SOCKET=str(address)),
            user=keys["User"],
            group=keys["Group"],
            extra_groups=[],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        (RUN / f"{unit}.pid").write_text(str(process.pid))
        listener.settimeout(0.1)
        for _ in range(600):
            try:
                if listener.recv(100) == b"READY=1":
                    (RUN / f"{unit}.since").write_text(str(time.monotonic_ns() // 1000))
                    return
            except TimeoutError:
                if process.poll() is not None:
                    break
    sys.exit(f"{unit} failed: {Path(log.name).read_text()[-2000:]}")


def stop(unit):
    if pid := pid_of(unit):
        os.kill(pid, signal.SIGTERM)
        for _ in range(500):
            if not pid_of(unit):
                return
            time.sleep(0.02)
        sys.exit(f"{unit} did not stop")


def show(unit):
    pid = pid_of(unit)
    properties = {
        "LoadState": "loaded" if (UNITS / unit).exists() else "not-found",
        "ActiveState": "active" if pid else "inactive",
        "SubState": "running" if pid else "dead",
        "MainPID": pid or 0,
        "NRestarts": 0,
        "ActiveEnterTimestampMonotonic": (RUN / f"{unit}.since").read_text() if pid else 0,
    }
    wanted = [argument.partition("=")[2] for argument in sys.argv if argument.startswith("--property=")]
    print(properties[wanted[0]] if wanted else "\n".join(f"{k}={v}" for k, v in properties.items()))


def main(verb, unit=""):
    RUN.mkdir(exist_ok=True)
    ENABLED.mkdir(exist_ok=True)
    if verb == "show":
        show(unit)
    elif verb == "is-enabled":
        print("enabled" if (ENABLED / unit).exists() else "disabled")
        sys.exit(not (ENABLED / unit).exists())
    elif verb == "enable":
        (ENABLED / unit).touch()
    elif verb == "disable":
        (ENABLED / unit).unlink()
    elif verb == "default":
        for each in ENABLED.iterdir():
            start(each.name)
    elif verb != "daemon-reload":
        for step in {"start": [start], "stop": [stop], "restart": [stop, start]}[verb]:
            step(unit)


if __name__ == "__main__":
    main(*(argument for argument in sys.argv[1:] if not argument.startswith("-")))
