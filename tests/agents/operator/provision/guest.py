"""A Debian 12 guest under QEMU: real systemd and udev, with emulated hardware.

Its image is built once, into the user's cache. It reaches no network, and the host reaches only its sshd.
"""

import hashlib
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path

from tests.agents.host.site import free_ports

TOOLS = ("mmdebstrap", "qemu-system-x86_64", "mke2fs", "ssh", "ssh-keygen", "ansible-playbook")
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
PACKAGES = "linux-image-amd64,systemd-sysv,udev,dbus,kmod,iproute2,openssh-server,python3-venv,python3-pip"
SET_UP = r"""
set -eu
echo guest > "$1/etc/hostname"
echo '127.0.0.1 localhost guest' > "$1/etc/hosts"
echo '/dev/vda / ext4 defaults 0 0' > "$1/etc/fstab"
printf '[Match]\nName=e*\n[Network]\nAddress=10.0.2.15/24\nLinkLocalAddressing=no\n' \
    > "$1/etc/systemd/network/wired.network"
chroot "$1" systemctl enable systemd-networkd
chroot "$1" systemctl mask apt-daily.timer apt-daily-upgrade.timer e2scrub_reap.service
"""


def obstacle():
    if sys.platform != "linux" or os.geteuid() or os.uname().machine != "x86_64":
        return "the guest is built by root, on x86-64 Linux"
    if sys.version_info[:2] != (3, 11):
        return "the guest gets this Python's packages, and has Python 3.11"
    if missing := [tool for tool in TOOLS if not shutil.which(tool, path=PATH)]:
        return f"needs {', '.join(missing)}"
    return None


class Guest:
    """One core, and a disk whose changes are thrown away. `ssh_config` in `root` names it `guest`."""

    def __init__(self, root):
        self.root, self._image = root, image()
        [self._port] = free_ports(1)
        settings = {
            "HostName": "127.0.0.1",
            "Port": self._port,
            "User": "root",
            "IdentityFile": self._image / "key",
            "IdentitiesOnly": "yes",
            "IdentityAgent": "none",
            "UserKnownHostsFile": root / "known_hosts",
            "StrictHostKeyChecking": "accept-new",
            "KexAlgorithms": "curve25519-sha256",
            "BatchMode": "yes",
            "LogLevel": "error",
        }
        (root / "ssh_config").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))

    def __enter__(self):
        options = {
            "-machine": "q35,accel=tcg",
            "-smp": "1",
            "-m": "1024",
            "-display": "none",
            "-kernel": self._image / "vmlinuz",
            "-initrd": self._image / "initrd.img",
            "-append": "root=/dev/vda rw console=ttyS0 quiet mitigations=off modprobe.blacklist=sym53c8xx",
            "-drive": f"file={self._image / 'disk'},format=raw,if=virtio,snapshot=on",
            "-nic": f"user,model=virtio,restrict=on,hostfwd=tcp:127.0.0.1:{self._port}-:22",
            "-serial": "file:console.log",
            "-monitor": "unix:monitor,server,nowait",
        }
        devices = ["-device", "qemu-xhci", "-device", "lsi53c895a"]
        command = [
            "qemu-system-x86_64",
            "-nodefaults",
            *(str(x) for o in options.items() for x in o),
            *devices,
        ]
        self._qemu = subprocess.Popen(command, cwd=self.root, stdin=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + 900
            while self.run("true", check=False).returncode:
                assert self._qemu.poll() is None and time.monotonic() < deadline, "the guest did not boot"
                time.sleep(2)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._qemu.kill()
        self._qemu.wait()

    def run(self, script, *, check=True):
        ssh = ["ssh", "-F", self.root / "ssh_config", "-o", "ConnectTimeout=60", "guest"]
        result = subprocess.run([*ssh, "sh -es"], input=script, capture_output=True, text=True, timeout=900)
        assert not (check and result.returncode), f"{script}\n{result.stdout}\n{result.stderr}"
        return result

    def until(self, condition):
        """Wait, inside the guest, for a shell command to succeed."""
        self.run(f"n=0; until {condition}; do [ $((n += 1)) -lt 300 ]; sleep 1; done")

    def play(self, *options):
        environment = os.environ | {
            "PATH": PATH,
            "LANG": "C.UTF-8",
            "ANSIBLE_HOME": str(self.root / "ansible"),
            "ANSIBLE_SSH_COMMON_ARGS": f"-F {self.root}/ssh_config",
            "ANSIBLE_PYTHON_INTERPRETER": "/usr/bin/python3",
            "ANSIBLE_TIMEOUT": "120",
        }
        command = ["ansible-playbook", "-i", "site/inventory.yml", "site/playbook.yml", *options]
        return subprocess.run(
            command, cwd=self.root, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )

    def plug_serial(self, name):
        self._tell(f"chardev-add null,id={name}")
        self._tell(f"device_add usb-serial,id={name},chardev={name},always-plugged=on")

    def unplug(self, name):
        self._tell(f"device_del {name}")

    def _tell(self, command):
        with socket.socket(socket.AF_UNIX) as monitor, chdir(self.root):
            monitor.connect("monitor")
            monitor.sendall(command.encode() + b"\n")
            said = b""
            while said.count(b"(qemu) ") < 2:
                said += monitor.recv(4096)
        assert b"Error" not in said, said


def image() -> Path:
    """The folder that holds `disk`, `vmlinuz`, `initrd.img` and root's `key`."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dydcsp"
    folder = cache / f"guest-{hashlib.sha256((PACKAGES + SET_UP).encode()).hexdigest()[:12]}"
    if not folder.exists():
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        _build(partial)
        partial.rename(folder)
    return folder


def _build(folder: Path) -> None:
    def run(*command):
        subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL)

    root = folder / "root"
    run(
        "mmdebstrap",
        "--variant=apt",
        "--architectures=amd64",
        f"--include={PACKAGES}",
        "--dpkgopt=force-unsafe-io",
        f"--customize-hook={SET_UP}",
        "bookworm",
        root,
    )
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "guest", "-f", "key")
    (root / "root/.ssh").mkdir(mode=0o700, exist_ok=True)
    shutil.copy(folder / "key.pub", root / "root/.ssh/authorized_keys")
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(next((root / "boot").glob(f"{name}-*")), folder / name)
    run("mke2fs", "-q", "-t", "ext4", "-d", root, "disk", "3G")
    shutil.rmtree(root)
