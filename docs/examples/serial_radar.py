"""A driver for a radar that speaks lines of text over a serial line.

    we send      LOOK 17 2                  look number 17, in sector 2
    it answers   ECHO 17 1250,-30 2010,5    a range in cm and a speed in cm/s for each echo
    we send      OFF                        stop transmitting

The line is /dev/ttyUSB0, or whatever RADAR_PORT names; {agent} in it stands for the agent's name.
"""

import os
import select
import termios
import time
import tty
from contextlib import suppress

from dydcsp_agents import Reading

TIMEOUT = 1.0
LONGEST_LINE = 4096


class SerialRadar:
    def __init__(self, agent: str) -> None:
        self._path = os.environ.get("RADAR_PORT", "/dev/ttyUSB0").format(agent=agent)
        self._looks = 0
        self._unread = b""
        self._port: int | None = self._open()

    async def execute(self, operation: str) -> list[Reading]:
        # Blocking is fine: the device has a thread to itself.
        self._looks += 1
        try:
            if self._port is None:
                self._port = self._open()
            os.write(self._port, f"LOOK {self._looks} {operation.removeprefix('s')}\n".encode())
            echoes = self._await_echoes(self._port)
        except OSError:
            # Raising tells the agent that we know nothing. An empty list would say that nothing is there.
            self.close()
            raise
        pairs = (echo.split(b",") for echo in echoes)
        return [Reading(range=int(cm) / 100, speed=int(cm_a_second) / 100) for cm, cm_a_second in pairs]

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                os.write(port, b"OFF\n")
            os.close(port)

    def _open(self) -> int:
        port = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        tty.setraw(port)
        settings = termios.tcgetattr(port)
        settings[4] = settings[5] = termios.B115200
        termios.tcsetattr(port, termios.TCSANOW, settings)
        self._unread = b""
        return port

    def _await_echoes(self, port: int) -> list[bytes]:
        deadline = time.monotonic() + TIMEOUT
        while True:
            *lines, self._unread = self._unread.split(b"\n")
            for words in map(bytes.split, lines):
                # A late answer to an earlier look would put its targets in the wrong sector.
                if words[:2] == [b"ECHO", b"%d" % self._looks]:
                    return words[2:]
            left = deadline - time.monotonic()
            if left <= 0 or not select.select([port], [], [], left)[0]:
                raise TimeoutError(f"{self._path} did not answer")
            if not (data := os.read(port, LONGEST_LINE)):
                raise ConnectionError(f"{self._path} was unplugged")
            self._unread = self._unread[-LONGEST_LINE:] + data
