"""Addresses are written HOST:PORT, with an IPv6 host in brackets."""

import ipaddress
import re
import socket
from typing import Any, NamedTuple

from dydcsp_transport.errors import TransportError

_ADDRESS = re.compile(r"(?:\[(?P<bracketed>[^\]\s]+)\]|(?P<plain>[\w.-]+|\*)):(?P<port>[0-9]{1,5})")


class Contact(NamedTuple):
    """Where a peer listens, and its public key (None only in plain text)."""

    address: str
    key: str | None = None


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"]) > 65535 or (match["bracketed"] and not is_numeric(match["bracketed"])):
        raise TransportError(f"{address!r} is not an address: write HOST:PORT, or [IPV6]:PORT")
    return match["bracketed"] or match["plain"], int(match["port"])


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def resolve(host: str) -> list[str]:
    """The host's numeric addresses, IPv4 first; none if it is unknown. It may block."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return sorted({_with_zone(entry[4]) for entry in found}, key=lambda numeric: (":" in numeric, numeric))


def _with_zone(address: tuple[Any, ...]) -> str:
    """A link-local IPv6 address means nothing without its interface, which `getaddrinfo` gives apart."""
    host, zone = str(address[0]), address[3] if len(address) > 3 else 0
    return f"{host}%{zone}" if zone and "%" not in host else host
