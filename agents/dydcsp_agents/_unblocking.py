"""Standard streams that never wait for their reader. One that stops reading costs lines, and nothing else."""

import atexit
import io
import json
import os
import select
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

KEPT_BYTES = 1 << 18
STALL_SECONDS = 0.5
"""At the end, what is still queued is given up once the reader has taken nothing for this long."""

dropped_lines = 0
"""By this process, so far."""


class _Queue(io.RawIOBase):
    """A thread does the writing, since making the descriptor non-blocking would change it for others too."""

    def __init__(self, descriptor: int, *, as_json: bool) -> None:
        self._descriptor, self._as_json = descriptor, as_json
        self._pid = os.getpid()
        self._pieces: deque[bytes] = deque()
        self._bytes = self._unreported = 0
        self._changed = threading.Condition()
        self._writing = False

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: Any) -> int:
        piece = bytes(data)
        if os.getpid() != self._pid:  # a fork has no thread, and holds up only itself
            self._send(piece)
            return len(piece)
        with self._changed:
            if self._bytes >= KEPT_BYTES:
                self._count(piece)
            else:
                self._pieces.append(piece)
                self._bytes += len(piece)
                self._changed.notify_all()
            if not self._writing:
                self._writing = True
                threading.Thread(target=self._pump, name="log", daemon=True).start()
        return len(piece)

    def drain(self) -> None:
        if os.getpid() == self._pid:
            with self._changed:
                while self._pieces and self._changed.wait(STALL_SECONDS):
                    pass

    def _pump(self) -> None:
        while piece := self._next():
            sent = self._send(piece)
            if sent and self._unreported and len(self._pieces) == 1:
                self._report()
            with self._changed:
                self._bytes -= len(self._pieces.popleft())
                if not sent:
                    self._count(piece)
                self._changed.notify_all()

    def _next(self) -> bytes:
        """Empty when the log has fallen quiet, which ends the thread."""
        with self._changed:
            while self._changed.wait_for(lambda: self._pieces, 1.0):
                if self._pieces[0]:
                    return self._pieces[0]
                self._pieces.popleft()
            self._writing = False
            return b""

    def _send(self, piece: bytes) -> bool:
        try:
            while piece:
                try:
                    piece = piece[os.write(self._descriptor, piece) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
        except OSError:  # the reader has gone, or the disk is full
            return False
        return True

    def _count(self, piece: bytes) -> None:
        global dropped_lines
        self._unreported += piece.count(b"\n")
        dropped_lines += piece.count(b"\n")

    def _report(self) -> None:
        lines = self._unreported
        entry = {"agent": None, "event": "log_lines_dropped", "lines": lines, "level": "warning"}
        text = (
            json.dumps(entry) if self._as_json else f"dydcsp: warning: {lines} lines of the log were dropped"
        )
        if self._send(text.encode() + b"\n"):
            with self._changed:
                self._unreported -= lines


def unblock(name: Literal["stdout", "stderr"], *, json: bool = False) -> None:
    """For the rest of this process, and for whoever prints: a driver and the libraries too."""
    if queue := _replace(name, json):
        atexit.register(queue.drain)


@contextmanager
def unblocked_stderr(*, json: bool) -> Iterator[None]:
    before, queue = sys.stderr, _replace("stderr", json)
    try:
        yield
    finally:
        if queue:
            sys.stderr.flush()
            sys.stderr = before
            queue.drain()


def _replace(name: str, json: bool) -> _Queue | None:
    stream = getattr(sys, name)
    if stream is None or stream is not getattr(sys, f"__{name}__"):  # whoever redirected it knows best
        return None
    with suppress(OSError):
        stream.flush()
    queue = _Queue(stream.fileno(), as_json=json)
    text = io.TextIOWrapper(queue, stream.encoding, "backslashreplace", line_buffering=True)  # type: ignore[type-var]
    setattr(sys, name, text)
    return queue
