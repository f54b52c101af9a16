"""Devices as a user would write them. They find their world in the files of the current folder."""

import os
import threading
import time
from pathlib import Path


class Switch:
    """Says yes if its operation is listed in `present.txt`, and leaves a trace of its life."""

    def __init__(self, agent):
        self.agent = agent
        print("a device may print")
        with Path("made.txt").open("a") as file:
            file.write(f"{agent} {os.getpid()}\n")

    async def execute(self, operation):
        return f"{self.agent}.{operation}" in _present()

    def close(self):
        Path(f"closed-{self.agent}").touch()


def _present():
    return Path("present.txt").read_text().split()


class Awkward:
    """A blocks its loop and leaves a thread that never ends, B raises, and C answers nonsense."""

    def __init__(self, agent):
        self.agent = agent

    async def execute(self, operation):
        if self.agent == "A":
            threading.Thread(target=time.sleep, args=[600], daemon=False).start()
            time.sleep(600)  # noqa: ASYNC251
        if self.agent == "B":
            raise OSError("unplugged \x1b[2J\udc80")
        return 1.5


def stuck(agent):
    Path(f"stuck-{os.getpid()}").touch()
    time.sleep(600)
