"""Telling systemd that the agent is ready, and that it is still alive."""

import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    """Does nothing unless a service manager has asked to be told."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
