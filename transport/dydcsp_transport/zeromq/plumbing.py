"""The few ways in which ZeroMQ sockets are made and watched here."""

import asyncio
import contextlib
import sys
from collections.abc import Callable
from typing import Final, TypeAlias

import zmq
import zmq.backend

from dydcsp_transport.zeromq.forks import UNACKED_MILLISECONDS

Context: TypeAlias = "zmq.Context[zmq.Socket[bytes]]"
Socket: TypeAlias = "zmq.Socket[bytes]"

MAX_SOCKETS: Final = 16_384

# pyzmq's flags are enums, whose arithmetic costs more than sending a frame.
DONTWAIT: Final = int(zmq.DONTWAIT)
_EVENTS: Final = int(zmq.EVENTS)
_POLLIN: Final = int(zmq.POLLIN)
_POLLOUT: Final = int(zmq.POLLOUT)

# pyzmq's `Socket.send` wraps this one in checks for options that are not used here.
send_now: Final[Callable[[Socket, bytes, int], object]] = zmq.backend.Socket.send


def new_context() -> Context:
    """A context whose sockets never hold up the exit, and are not limited to the usual 1,023."""
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, MAX_SOCKETS)
    context.setsockopt(zmq.LINGER, 0)
    context.setsockopt(zmq.TCP_MAXRT, UNACKED_MILLISECONDS)
    _allow_descriptors(4 * MAX_SOCKETS)
    return context


def _allow_descriptors(wanted: int) -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))


def is_readable(socket: Socket) -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLIN)


def is_writable(socket: Socket) -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLOUT)


def watch(socket: Socket, on_signal: Callable[[], None]) -> None:
    """Calls back when the socket's state may have changed.

    The descriptor signals only edges: after a call, or a send, no other is sure to come until
    `is_readable` has answered False.
    """
    asyncio.get_running_loop().add_reader(socket.fileno(), on_signal)
    on_signal()


def close_watched(loop: asyncio.AbstractEventLoop, socket: Socket) -> None:
    loop.remove_reader(socket.fileno())
    socket.close()
