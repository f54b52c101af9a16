"""Ending an agent process whatever its device is doing."""

import atexit
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn


def exit_now(code: int) -> NoReturn:
    """Run the `atexit` handlers for a second at most, and wait for no thread: a device's may never end."""
    threading.Timer(1, os._exit, [code]).start()
    if hasattr(signal, "alarm"):  # for a handler that keeps the GIL
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(2)
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(code)
