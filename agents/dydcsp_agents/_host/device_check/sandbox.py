"""Running a command as an agent's systemd unit would: with its user, environment and restrictions."""

import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from dydcsp._errors import InputError

_OF_THE_AGENT = (
    "Type",
    "Exec",
    "Restart=",
    "RestartSec",
    "Watchdog",
    "Timeout",
    "Notify",
    "Syslog",
    "Standard",
)


def run_in_sandbox(folder: Path, command: Sequence[str]) -> int:
    """The settings are those installed on this host, the administrator's own among them."""
    units = sorted(folder.glob("dydcsp-*.service"))
    if not units:
        raise InputError(f"{folder}: --sandbox takes an agent's folder, such as /etc/dydcsp/NAME")
    if not shutil.which("systemd-run"):
        raise InputError("--sandbox needs systemd; run it on the agent's host")
    unit = units[0].name
    installed = _systemctl("cat", unit)
    if not installed:
        raise InputError(f"--sandbox: {unit} is not installed here; run the playbook first")
    if _systemctl("is-active", unit).strip() not in ("inactive", "failed"):
        raise InputError(f"--sandbox: the agent has the hardware; first run `systemctl stop {unit}`")
    settings = [f"--property={setting}" for setting in settings_in(installed)]
    run = ["systemd-run", "--quiet", "--pipe", "--wait", "--collect", *settings, "--", "/usr/bin/env"]
    # systemd would expand a dollar sign.
    arguments = [argument.replace("$", "$$") for argument in command]
    return subprocess.run([*run, *arguments], stdin=subprocess.DEVNULL).returncode


def settings_in(unit_text: str) -> Iterator[str]:
    section = ""
    for line in map(str.strip, unit_text.replace("\\\n", " ").splitlines()):
        if line.startswith("["):
            section = line
        elif "=" in line and not line.startswith(("#", ";")):
            key, _, value = map(str.strip, line.partition("="))
            setting = f"{key}={value}"
            is_sandbox = section == "[Service]" and not setting.startswith(_OF_THE_AGENT)
            if is_sandbox or (section == "[Unit]" and key in ("Wants", "After")):
                yield setting


def _systemctl(*arguments: str) -> str:
    return subprocess.run(["systemctl", *arguments], capture_output=True, text=True).stdout
