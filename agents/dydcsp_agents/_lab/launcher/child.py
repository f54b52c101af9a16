"""What the launcher knows of one agent."""

import signal
from dataclasses import dataclass
from enum import IntEnum
from math import inf
from pathlib import Path

from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.launcher.spawn import Process
from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair

FIRST_BACK_OFF = 0.25
LONGEST_BACK_OFF = 30.0
"""Seconds. A life that lasts as long as this starts the back-off afresh."""


class Stage(IntEnum):
    DEAD = 0
    STARTING = 1
    LISTENING = 2
    LINKED = 3
    RUNNING = 4


@dataclass(eq=False)
class Child:
    spec: AgentSpec
    keys: KeyPair
    state: Path | None = None
    """The folder in which it keeps its jobs."""
    stage: Stage = Stage.DEAD
    process: Process | None = None
    channel: Channel | None = None
    address: str | None = None
    lives: int = 0
    born_at: float = 0.0
    restart_at: float = inf
    back_off: float = FIRST_BACK_OFF
    failure: str | None = None
    """Why it says that it could not start."""
    device_fault: str | None = None

    @property
    def contact(self) -> Contact:
        assert self.address is not None
        return Contact(self.address, self.keys.public)

    def tell(self, *order: object) -> None:
        if self.channel:
            self.channel.send(*order)

    def send_signal(self, number: int) -> None:
        if self.process:
            self.process.send_signal(number)

    def plan_restart(self, now: float) -> float:
        """Returns the delay."""
        if now - self.born_at >= LONGEST_BACK_OFF:
            self.back_off = FIRST_BACK_OFF
        delay, self.back_off = self.back_off, min(2 * self.back_off, LONGEST_BACK_OFF)
        self.restart_at = now + delay
        return delay


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    return next((f"killed by {each.name}" for each in signal.Signals if each == -code), f"signal {-code}")
