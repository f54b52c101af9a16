"""Keeping our sockets from a forked child, which would hold the port and the connections open after us.

ZeroMQ does not say which descriptors it has. Ours are known by their port, or by `UNACKED_MILLISECONDS`.
"""

import os
import socket
import stat
from contextlib import suppress
from typing import Final

UNACKED_MILLISECONDS: Final = 120_007
"""A connection of ours is given up when its data has gone unacknowledged for this long."""

_ports: dict[object, int] = {}


def withhold_port(listener: object, port: int) -> None:
    _ports[listener] = port


def release_port(listener: object) -> None:
    _ports.pop(listener, None)


def blank(descriptor: int) -> None:
    """Close it but keep its number taken, as whatever owned it may yet close it again."""
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, descriptor, inheritable=False)
    os.close(nothing)


def _is_ours(descriptor: int) -> bool:
    if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
        return False
    # Where a default timeout is set, wrapping a socket makes it non-blocking.
    blocking = os.get_blocking(descriptor)
    found = socket.socket(fileno=descriptor)
    try:
        if found.family not in (socket.AF_INET, socket.AF_INET6) or found.type != socket.SOCK_STREAM:
            return False
        option = getattr(socket, "TCP_USER_TIMEOUT", None)
        marked = option is not None and found.getsockopt(socket.IPPROTO_TCP, option) == UNACKED_MILLISECONDS
        return marked or found.getsockname()[1] in _ports.values()
    finally:
        found.detach()
        if blocking:
            os.set_blocking(descriptor, True)


def _close_ours() -> None:
    if _ports:
        with suppress(OSError):
            for descriptor in map(int, os.listdir("/dev/fd")):
                with suppress(OSError):
                    if _is_ours(descriptor):
                        blank(descriptor)
        _ports.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_ours)
