"""The processes that a driver forks. They get none of our sockets or signal handling, and end with us."""

import asyncio
import os
import signal
import threading
import weakref

from dydcsp_agents._host.lifeline import die_with, own_lifeline
from dydcsp_transport.zeromq.forks import blank

_HANDLED = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")

_loops: "weakref.WeakSet[asyncio.AbstractEventLoop]" = weakref.WeakSet()
_forking = threading.local()
_agent_pid: int | None = None
_lifeline = -1


def agent_loop() -> asyncio.AbstractEventLoop:
    """The event loop for a process that is an agent and nothing else."""
    global _agent_pid, _lifeline
    loop = asyncio.new_event_loop()
    withhold_loop(loop)
    if hasattr(os, "register_at_fork"):
        _agent_pid, _lifeline = os.getpid(), own_lifeline()
        os.register_at_fork(before=_hold_signals, after_in_parent=_release_signals, after_in_child=_set_apart)
    return loop


def withhold_loop(loop: asyncio.AbstractEventLoop) -> None:
    _loops.add(loop)


def _hold_signals() -> None:
    """A helper that is signalled as it starts would otherwise still pass the signal on to the agent."""
    _forking.pid = os.getpid()
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [getattr(signal, name) for name in _HANDLED])


def _release_signals() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _set_apart() -> None:
    try:
        if _forking.pid == _agent_pid:  # what a helper sets up for its own children is its own affair
            signal.set_wakeup_fd(-1)
            for name in _HANDLED:
                usual = signal.default_int_handler if name == "SIGINT" else signal.SIG_DFL
                signal.signal(getattr(signal, name), usual)
            for loop in _loops:
                for end in (getattr(loop, "_ssock", None), getattr(loop, "_csock", None)):
                    if end:
                        blank(end.fileno())
            os.environ.pop("NOTIFY_SOCKET", None)
        die_with(_lifeline, at_once=True)
    finally:
        _release_signals()
