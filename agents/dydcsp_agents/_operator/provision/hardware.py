"""What a unit must be allowed, for each kind of hardware that a host may have."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Access:
    devices: tuple[str, ...] = ()
    """For `DeviceAllow`. A class, as named in /proc/devices, covers a device under any number."""
    modules: tuple[str, ...] = ()
    """systemd finds a class only if its driver is loaded when the unit starts."""
    groups: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    """For udev, where not every distribution gives the hardware to a group."""
    families: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()


def _given_to(group: str, subsystem: str) -> str:
    return f'SUBSYSTEM=="{subsystem}", GROUP="{group}", MODE="0660"'


_SYSFS_GPIO = (
    'SUBSYSTEM=="gpio", ACTION!="remove", RUN+="/bin/sh -c \''
    "cd /sys/class/gpio && chgrp gpio export unexport && chmod g+w export unexport; "
    "cd /sys%p && for f in value direction edge active_low; do chgrp gpio $$f && chmod g+w $$f; done; true'\""
)

KINDS = {
    "usb-serial": Access(
        devices=("char-ttyUSB", "char-ttyACM"), modules=("usbserial", "cdc_acm"), groups=("dialout",)
    ),
    "camera": Access(
        devices=("char-video4linux", "char-media", "char-dma_heap"), modules=("videodev",), groups=("video",)
    ),
    "sound": Access(devices=("char-alsa",), modules=("snd",), groups=("audio",)),
    "i2c": Access(
        devices=("char-i2c",), modules=("i2c_dev",), groups=("i2c",), rules=(_given_to("i2c", "i2c-dev"),)
    ),
    "spi": Access(
        devices=("char-spi",), modules=("spidev",), groups=("spi",), rules=(_given_to("spi", "spidev"),)
    ),
    "gpio": Access(
        devices=("char-gpiochip", "char-gpiomem"), groups=("gpio",), rules=(_given_to("gpio", "gpio"),)
    ),
    # Each line's files lie with its chip, which may be anywhere under /sys/devices.
    "sysfs-gpio": Access(groups=("gpio",), rules=(_SYSFS_GPIO,), paths=("/sys/class/gpio", "/sys/devices")),
    "usb": Access(devices=("char-usb_device",), groups=("plugdev",)),
    "can": Access(families=("AF_CAN",)),
    "bluetooth": Access(families=("AF_BLUETOOTH",), groups=("bluetooth",)),
}

# The kind of a file, and whether it comes back under another number when it is plugged in again.
_FILES = {
    r"ttyUSB\d+|ttyACM\d+|serial/by-(id|path)/.+": ("usb-serial", True),
    r"video\d+|media\d+|v4l-subdev\d+|v4l/.+": ("camera", True),
    r"snd/.+": ("sound", True),
    r"bus/usb/.+": ("usb", True),
    r"i2c-\d+": ("i2c", False),
    r"spidev[\d.]+": ("spi", False),
    r"gpiochip\d+|gpiomem\d*": ("gpio", False),
}


def access_for(kinds: Iterable[str], files: Iterable[str]) -> Access:
    parts = [*(KINDS[kind] for kind in kinds), *map(_access_to, files)]
    merged = {
        name: tuple(dict.fromkeys(each for part in parts for each in getattr(part, name)))
        for name in vars(Access())
    }
    return Access(**merged)


def _access_to(file: str) -> Access:
    for pattern, (kind, is_renumbered) in _FILES.items():
        if re.fullmatch(f"/dev/({pattern})", file):
            whole = KINDS[kind]
            return whole if is_renumbered else Access(**vars(whole) | {"devices": (file,)})
    return Access(devices=(file,), groups=("dialout",))
