"""The hosts file: where each agent runs."""

import ipaddress
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import Field

from dydcsp._allocation.rules import quote, suggest
from dydcsp._errors import InputError
from dydcsp._files.document import Document, Items, Section, Version, read_document
from dydcsp._files.text import FilePath
from dydcsp_agents._host.device import split_reference
from dydcsp_agents._host.metrics import metrics_address
from dydcsp_agents._operator.provision.hardware import KINDS
from dydcsp_transport.addresses import is_numeric, join_address, split_address
from dydcsp_transport.errors import TransportError

MOST_NAMES_SHOWN = 8

_SSH = re.compile(
    r"(?:(?P<user>\w[\w.-]*)@)?(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<host>\w[\w.-]*))(?::(?P<port>\d{1,5}))?"
)
# These go into a systemd unit, where a space, a quote or a percent sign would mean something else.
_DEVICE = re.compile(r"[\w.]+:[\w.]+")
_DEVICE_FILE = re.compile(r"/dev/[\w./:+-]+")


class Host(Section):
    address: str
    bind: str | None = None
    ssh: str | None = None
    device: str | None = None
    device_files: Items[str] = Field(default_factory=list)
    metrics: str | None = None
    hardware: Items[str] = Field(default_factory=list)


def read_hosts(path: FilePath, agents: Collection[str]) -> dict[str, dict[str, Any]]:
    """For each agent, the fields of its `Placement` that the file decides."""
    document = read_document(path)
    _check_names(document, agents)
    hosts: dict[str, dict[str, Any]] = {}
    agent_at: dict[str, str] = {}
    given = {name: document.data[name] for name in agents}
    entries = {name: {"address": entry} if isinstance(entry, str) else entry for name, entry in given.items()}
    checked = Document(document.path, document.text, entries).validate(dict[str, Host])
    for name, host in checked.items():
        hosts[name] = _placed(document, name, host)
        other = agent_at.setdefault(hosts[name]["address"].lower(), name)
        if other != name:
            raise document.error((name, "address"), f"{quote(name)} has the same address as {quote(other)}")
    local = [name for name, host in hosts.items() if _is_loopback(split_address(host["address"])[0])]
    if 0 < len(local) < len(hosts):
        cause = f"{quote(local[0])} has a loopback address, which agents on other hosts cannot reach"
        document.warn((local[0], "address"), cause)
    return hosts


def _check_names(document: Document, agents: Collection[str]) -> None:
    if not isinstance(document.data, dict):
        raise document.error((), 'expected a line for each agent, such as A1: {address: "sensor-1:7000"}')
    for name in document.data:
        if name == "version" and name not in agents:
            document.validate(Version, name)
        elif name not in agents and not str(name).startswith("x-"):  # Room for anchors.
            raise document.error((name,), f"the problem has no agent {quote(name)}{suggest(name, agents)}")
    if missing := [name for name in agents if name not in document.data]:
        shown = ", ".join(map(quote, missing[:MOST_NAMES_SHOWN]))
        rest = f" and {len(missing) - MOST_NAMES_SHOWN} more" if len(missing) > MOST_NAMES_SHOWN else ""
        raise InputError(f"{document.path}: no host is given for {shown}{rest}")


def _placed(document: Document, name: str, entry: Host) -> dict[str, Any]:
    @contextmanager
    def checking(key: str) -> Iterator[None]:
        try:
            yield
        except (InputError, TransportError) as error:
            raise document.error((name, key), f"{name}.{key}: {error}") from None

    with checking("address"):
        host, port = split_address(entry.address)
        if host in ("*", "0.0.0.0", "::") or host.startswith("-") or port == 0:
            raise InputError(f"no neighbour can dial {entry.address}; the address to listen on is `bind`")
        _check_host(host)
    with checking("bind"):
        bind = entry.bind or join_address(host if _is_loopback(host) else "*", port)
        if bind == "*" or is_numeric(bind):
            bind = join_address(bind, port)
        if split_address(bind)[1] == 0:
            raise InputError("give the port that `address` leads to, not 0")
        _check_host(split_address(bind)[0])
    with checking("ssh"):
        ssh: dict[str, Any] = (
            _ssh(entry.ssh) if entry.ssh else {"ssh_host": host, "ssh_user": None, "ssh_port": None}
        )
        _check_host(ssh["ssh_host"])
    with checking("device"):
        if entry.device and not _DEVICE.fullmatch(entry.device):
            raise InputError(f"expected MODULE:FACTORY, such as my_radar:connect, not {quote(entry.device)}")
        if entry.device:
            split_reference(entry.device)
    with checking("device_files"):
        for file in entry.device_files:
            if not _DEVICE_FILE.fullmatch(file):
                raise InputError(f"expected a path under /dev, such as /dev/ttyUSB0, not {quote(file)}")
    with checking("hardware"):
        for kind in entry.hardware:
            if kind not in KINDS:
                known = f"the kinds are {', '.join(KINDS)}, and paths go in device_files"
                raise InputError(f"there is no kind {quote(kind)}{suggest(kind, KINDS) or f'; {known}'}")
    with checking("metrics"):
        metrics = entry.metrics and join_address(*metrics_address(entry.metrics))
    return {
        "address": entry.address,
        "bind": bind,
        **ssh,
        "device": entry.device or None,
        "device_files": entry.device_files,
        "metrics": metrics or None,
        "hardware": entry.hardware,
    }


def _check_host(host: str) -> None:
    """A resolver would take 192.168.001.010 for octal, and reach another machine."""
    if re.fullmatch(r"[0-9.]+", host) and not is_numeric(host):
        raise InputError(
            f"{quote(host)} is no IPv4 address: write four numbers from 0 to 255, with no leading zeros"
        )


def _ssh(text: str) -> dict[str, Any]:
    match = _SSH.fullmatch(text)
    if not match or not 0 < int(match["port"] or 22) < 2**16:
        raise InputError(f"expected [USER@]HOST[:PORT], not {quote(text)}")
    port = int(match["port"]) if match["port"] else None
    return {"ssh_host": match["ipv6"] or match["host"], "ssh_user": match["user"], "ssh_port": port}


def _is_loopback(host: str) -> bool:
    return ipaddress.ip_address(host).is_loopback if is_numeric(host) else host.lower() == "localhost"
