"""Test hosts as namespaces, each with its own address, disk, processes and sshd.

The bridge lives in the operator's namespace, which has no way out. All that a host writes goes to memory.
Every namespace is held by a process that waits on a pipe from the test, so none outlives it, even on SIGKILL.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

PATH = f"{Path(sys.executable).parent}:/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin"
TOOLS = ("ip", "nft", "sshd", "ssh", "ssh-keygen", "unshare", "nsenter", "useradd", "ansible-playbook")
PYTHON = Path(sys.base_prefix, "bin", f"python3.{sys.version_info.minor}")

OWN_ETC = """
mount -t tmpfs -o mode=755 run /run
mkdir /run/etc /run/work
mount -t overlay etc -o lowerdir=/etc,upperdir=/run/etc,workdir=/run/work /etc
rm -f /etc/hosts /etc/resolv.conf /etc/nsswitch.conf /etc/pip.conf
cp "$LAB/hosts" /etc/hosts
printf 'passwd: files\\ngroup: files\\nshadow: files\\nhosts: files\\n' >/etc/nsswitch.conf
printf '[install]\\ncompile = no\\n' >/etc/pip.conf
ip link set lo up
"""
OWN_DISK = """
mkdir /run/sshd /run/python
mount --bind "$PREFIX" /run/python
for folder in ~root /opt /var/lib /var/log /usr/local/sbin; do mount -t tmpfs -o mode=755 disk "$folder"; done
[ -e "$PREFIX" ] || { mkdir -p "$PREFIX"; mount --bind /run/python "$PREFIX"; }
install "$LAB/systemctl" /usr/local/sbin/systemctl
"""
BOOT = """
"$(command -v sshd)" -f "$LAB/sshd_config" -E /var/log/sshd
systemctl default
"""
NEW_PROCESSES = ["--pid", "--fork", "--kill-child", "--mount-proc"]


def obstacle():
    """Why the lab cannot be built here, if it cannot."""
    if sys.platform != "linux" or os.geteuid():
        return "network namespaces need root on Linux"
    if missing := [tool for tool in TOOLS if not shutil.which(tool, path=PATH)]:
        return f"needs {', '.join(missing)}"
    if subprocess.run(["unshare", "--net", *NEW_PROCESSES, "true"], capture_output=True).returncode:
        return "this root may not make namespaces"
    return None


class Lab:
    """Host n is `host-n`, at 10.77.0.n and fd77::n."""

    def __init__(self, root, count):
        self.root, self.numbers = root, range(1, count + 1)
        self._holders = []
        self._machines, self._boots = {}, {}
        self._environment = {
            "PATH": PATH,
            "LANG": "C.UTF-8",
            "HOME": "/run",
            "LAB": str(root),
            "PREFIX": sys.base_prefix,
            "ANSIBLE_FORKS": str(count),
            "ANSIBLE_HOME": "/run/ansible",
            "ANSIBLE_REMOTE_TMP": "/run/ansible-tmp",
            "ANSIBLE_SSH_COMMON_ARGS": f"-F {root}/ssh_config",
            "ANSIBLE_PYTHON_INTERPRETER": str(PYTHON),
        }

    def __enter__(self):
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        while self._holders:
            self._end(self._holders[-1])

    def operate(self, *command, check=True):
        """Run a command on the operator's machine."""
        return self._run(self._operator, command, check)

    def start(self, *command, **popen):
        return subprocess.Popen(
            [*_enter(self._operator, self.root), *command], env=self._environment, **popen
        )

    def on_host(self, number, script):
        return self._run(self._boots[number], ["sh", "-ec", script], True).stdout

    def firewall(self, number, *rules):
        """Replace the rules for the packets that reach a host."""
        chain = "\n".join(["type filter hook input priority 0", *rules])
        ruleset = f"flush ruleset\ntable inet lab {{\nchain input {{\n{chain}\n}}\n}}"
        self.on_host(number, f"nft -f - <<'END'\n{ruleset}\nEND")

    def cut_power(self, number):
        """The cable goes first, so that no neighbour hears its connections close."""
        self.operate("ip", "link", "set", f"to{number}", "down")
        self._end(self._boots.pop(number))

    def boot(self, number):
        self.operate("ip", "link", "set", f"to{number}", "up")
        machine = ["nsenter", f"--target={self._machines[number].pid}", "--net", "--mount"]
        self._boots[number] = self._hold([*machine, "unshare", *NEW_PROCESSES], BOOT)

    def _build(self):
        self._write_files()
        bridge = """
            ip link add name switch type bridge
            ip address add 10.77.0.254/24 dev switch
            ip address add fd77::fe/64 dev switch nodad
            ip link set switch up
        """
        self._operator = self._hold(["unshare", "--net", "--mount", *NEW_PROCESSES], OWN_ETC + bridge)
        for n in self.numbers:
            machine = self._machines[n] = self._hold(["unshare", "--net", "--mount"], OWN_ETC + OWN_DISK)
            cable = f"ip link add name to{n} master switch type veth peer name eth0 netns {machine.pid}"
            self._run(self._operator, cable.split(), True, ["--net"])
            addresses = f"ip address add 10.77.0.{n}/24 dev eth0; ip address add fd77::{n}/64 dev eth0 nodad"
            self._run(machine, ["sh", "-ec", f"{addresses}; ip link set eth0 up"], True, ["--net"])
            self.boot(n)

    def _write_files(self):
        root = self.root
        for key in ("host_key", "user_key"):
            subprocess.run(
                ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", root / key], check=True
            )
        files = {
            "hosts": ["127.0.0.1 localhost", *(f"10.77.0.{n} host-{n}" for n in self.numbers)],
            "known_hosts": [f"* {(root / 'host_key.pub').read_text()}"],
            "sshd_config": [
                f"HostKey {root}/host_key",
                f"AuthorizedKeysFile {root}/user_key.pub",
                "AuthenticationMethods publickey",
                "StrictModes no",
                "KexAlgorithms curve25519-sha256",
                "Subsystem sftp internal-sftp",
            ],
            "ssh_config": [
                f"IdentityFile {root}/user_key",
                "IdentitiesOnly yes",
                "IdentityAgent none",
                f"UserKnownHostsFile {root}/known_hosts",
                "GlobalKnownHostsFile /dev/null",
                "UpdateHostKeys no",
            ],
            "systemctl": [f"#!{PYTHON} -IS", Path(__file__).with_name("systemctl.py").read_text()],
        }
        for name, lines in files.items():
            (root / name).write_text("\n".join(lines) + "\n")

    def _hold(self, unshare, script):
        # The shell stays, as the first process of its namespace, to reap the others.
        holder = subprocess.Popen(
            [*unshare, "sh", "-ec", f"umask 022\n{script}\necho ready\ncat\nexit"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=self._environment,
        )
        self._holders.append(holder)
        said = []
        while (line := holder.stdout.readline()) != b"ready\n":
            assert line, f"a namespace could not be set up: {said}"
            said.append(line)
        return holder

    def _end(self, holder):
        """Killing the first process of a namespace kills all of them."""
        self._holders.remove(holder)
        with holder, suppress(psutil.NoSuchProcess):
            for child in psutil.Process(holder.pid).children():
                child.send_signal(signal.SIGKILL)

    def _run(self, holder, command, check, namespaces=None):
        enter = (
            ["nsenter", f"--target={holder.pid}", *namespaces] if namespaces else _enter(holder, self.root)
        )
        result = subprocess.run(
            [*enter, *map(str, command)],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        assert not (check and result.returncode), f"{command}\n{result.stdout}\n{result.stderr}"
        return result


def _enter(holder, folder):
    [first] = psutil.Process(holder.pid).children()
    return ["nsenter", f"--target={first.pid}", "--net", "--mount", "--pid", "env", f"--chdir={folder}"]
