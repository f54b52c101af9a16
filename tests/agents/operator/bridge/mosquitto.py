"""A real Mosquitto on loopback, and its own command-line clients."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
from contextlib import suppress

import pytest

from tests.agents.host.site import free_ports
from tests.waiting import eventually

PROGRAM = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
needs_mosquitto = pytest.mark.skipif(
    not (PROGRAM and shutil.which("mosquitto_sub")), reason="mosquitto and its clients are not installed"
)


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        (self.port,) = free_ports(1)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.where = ["-h", "127.0.0.1", "-p", str(self.port)]
        self._file = folder / "mosquitto.conf"
        self._file.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self._process = subprocess.Popen([PROGRAM, "-c", self._file], stderr=subprocess.DEVNULL)
        eventually(self._listens, 30)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def publish(self, topic, payload, *options):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        subprocess.run(
            ["mosquitto_pub", *self.where, "-q", "1", "-t", topic, "-m", text, *options], check=True
        )

    def retained(self, topic="#"):
        command = ["mosquitto_sub", *self.where, "-t", topic, "--retained-only", "-W", "1", "-F", "%t\t%p"]
        lines = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
        return {topic: json.loads(payload) for topic, _, payload in (line.partition("\t") for line in lines)}

    async def holds(self, probe):
        await asyncio.to_thread(eventually, lambda: probe(self.retained()), 30)

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False
