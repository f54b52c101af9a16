"""A driver for the guest. It tries each kind of hardware, and logs the outcome whenever that changes."""

import ctypes
import errno
import fcntl
import glob
import json
import os
import socket
import sys
from pathlib import Path

STATE = Path(os.environ.get("STATE_DIRECTORY", "."))
VIDIOC_QUERYCAP, I2C_SLAVE, AF_BLUETOOTH = 0x80685600, 0x0703, 31


def device(pattern, *ioctl):
    path = max(glob.glob(pattern), default=pattern)
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        if ioctl:
            fcntl.ioctl(descriptor, *ioctl)
    finally:
        os.close(descriptor)
    return path


def can():
    with socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as bus:
        bus.bind(("vcan0",))
        bus.send(bytes(16))


def sysfs_gpio():
    if not glob.glob("/sys/class/gpio/*/value"):
        line = Path(max(glob.glob("/sys/class/gpio/gpiochip*/base"))).read_text()
        Path("/sys/class/gpio/export").write_text(line)
    device("/sys/class/gpio/*/value")


TRIALS = {
    "serial": lambda: device("/dev/ttyUSB*"),
    "camera": lambda: device("/dev/video0", VIDIOC_QUERYCAP, bytes(104)),
    "i2c": lambda: device("/dev/i2c-*", I2C_SLAVE, 0x20),
    "gpio": lambda: device("/dev/gpiochip0"),
    "sysfs-gpio": sysfs_gpio,
    "can": can,
    "bluetooth": lambda: socket.socket(AF_BLUETOOTH, socket.SOCK_RAW, 1).close(),
    "state": lambda: (STATE / "note").touch(),
    "console": lambda: device("/dev/ttyS0"),
    "home": lambda: Path("/home/pi/diary").read_text(),
}


class Probe:
    def __init__(self, agent):
        self.last = None

    def execute(self, operation):
        found = {}
        for name, trial in TRIALS.items():
            try:
                found[name] = trial() or "ok"
            except OSError as error:
                found[name] = errno.errorcode[error.errno]
        if found != self.last:
            self.last = found
            print(json.dumps({"trials": found}), file=sys.stderr)
        if (STATE / "crash").exists():
            os._exit(1)
        if (STATE / "freeze").exists():
            (STATE / "freeze").unlink()
            ctypes.PyDLL(None).sleep(1000)
        return True
