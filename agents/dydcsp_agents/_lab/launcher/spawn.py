"""Starting agent processes as children of this one."""

import ctypes
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol

from dydcsp_agents._errors import RunError
from dydcsp_agents._host.lifeline import own_lifeline

_PR_SET_CHILD_SUBREAPER = 36
_PR_GET_CHILD_SUBREAPER = 37


class Process(Protocol):
    @property
    def pid(self) -> int: ...

    def poll(self) -> int | None:
        """The exit code, or minus the signal that ended it; None while it lives."""

    def send_signal(self, number: int, /) -> None: ...


class _Adopted:
    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._code: int | None = None

    def poll(self) -> int | None:
        if self._code is None:
            try:
                pid, status = os.waitpid(self.pid, os.WNOHANG)
                self._code = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:
                self._code = 0
        return self._code

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def spawn(connections: Sequence[socket.socket]) -> list[Process]:
    """One process for each end of a channel. For a single one, it returns at once."""
    if len(connections) > 1:
        with _adopting() as able:
            if able:
                return _fork_all(connections)
    return [_start_nursery([connection], subprocess.DEVNULL) for connection in connections]


def _fork_all(connections: Sequence[socket.socket]) -> list[Process]:
    with _start_nursery(connections, subprocess.PIPE) as nursery:
        assert nursery.stdout is not None
        processes: list[Process] = [_Adopted(int(line)) for line in nursery.stdout]
    if len(processes) < len(connections):
        raise RunError(f"only {len(processes)} of {len(connections)} agent processes could be started")
    return processes


def _start_nursery(connections: Sequence[socket.socket], stdout: int) -> "subprocess.Popen[bytes]":
    descriptors = [own_lifeline(), *(connection.fileno() for connection in connections)]
    # In a group of their own, agents miss the terminal's Ctrl-C and are stopped in order. And if the
    # launcher dies while one is frozen, the kernel hangs up on that group.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "dydcsp_agents._lab.launcher.fork_agents", *map(str, descriptors)],
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        pass_fds=descriptors,
        process_group=0,
    )


@contextmanager
def _adopting() -> Iterator[bool]:
    """While this lasts, a child's orphans become our own children. Only Linux can do it."""
    if sys.platform != "linux":
        yield False
        return
    prctl, before = ctypes.CDLL(None).prctl, ctypes.c_int()
    prctl(_PR_GET_CHILD_SUBREAPER, ctypes.byref(before), 0, 0, 0)
    try:
        yield prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1), 0, 0, 0) == 0
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(before.value), 0, 0, 0)
