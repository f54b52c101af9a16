"""Ending a process when another has ended, with no help from Python, which a driver can hold up for good.

The other process holds the only writing end of a pipe. When that closes, Linux signals each reader.
"""

import ctypes
import os
import select
import signal
import sys
from contextlib import suppress

_ends: tuple[int, int] | None = None


def own_lifeline() -> int:
    """A descriptor that reaches its end when this process does."""
    global _ends
    if _ends is None:
        _ends = os.pipe()
    return _ends[0]


def die_with(lifeline: int, *, at_once: bool) -> None:
    """Unless `at_once`, this process first has three seconds in which to end in good order."""
    if sys.platform != "linux":
        return
    import fcntl

    number = signal.SIGKILL if at_once else signal.SIGQUIT
    if not at_once:
        # A handler is called with its signal's number, so C's `alarm` as that of signal 3 is `alarm(3)`.
        libc = ctypes.CDLL(None)
        libc.signal(number, libc.alarm)
    with suppress(OSError):  # no /proc
        # Opened afresh, as only one process can be signalled for each opening.
        mine = os.open(f"/proc/self/fd/{lifeline}", os.O_RDONLY | os.O_NONBLOCK)
        fcntl.fcntl(mine, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(mine, fcntl.F_SETSIG, number)
        fcntl.fcntl(mine, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
        watch = select.poll()
        watch.register(lifeline, select.POLLIN)
        if watch.poll(0):
            signal.raise_signal(number)


def _let_go() -> None:
    global _ends
    if _ends:
        os.close(_ends[1])
        _ends = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
