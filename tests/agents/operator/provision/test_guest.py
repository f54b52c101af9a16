"""The playbook and the unit under real systemd. The tests share one guest, and leave its agents running."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.agents.host.site import DYDCSP
from tests.agents.operator.provision.guest import Guest, obstacle
from tests.agents.operator.provision.wheels import build_wheel, repack_dependencies

pytestmark = [pytest.mark.long, pytest.mark.timeout(3600)]

PROBLEM = """
agents: {rich: [look], plain: [look]}
tasks: {T: {any: 2, of: [rich.look, plain.look]}}
period: 1
"""
# The files are all that a hosts file could once name. The serial adapter is not even plugged in yet.
HOSTS = """
rich:
  address: "127.0.0.1:7001"
  ssh: root@guest
  device: guest_driver:Probe
  device_files: [/dev/ttyUSB0, /dev/video0]
  hardware: [i2c, gpio, sysfs-gpio, can, bluetooth]
plain: {address: "127.0.0.1:7002", ssh: root@guest, device: "guest_driver:Probe"}
"""
# QEMU has no GPIO card, but this driver takes the memory of its SCSI card for one.
HARDWARE = """
modprobe -a vivid vcan can-raw bluetooth gpio-pci-idio-16
modprobe i2c-stub chip_addr=0x20
echo 1000 0012 > /sys/bus/pci/drivers/pci-idio-16/new_id
ip link add vcan0 up type vcan
"""
PYTHON_AT_HOME = """
mkdir -p /home/pi/python/bin /home/pi/python/lib
cp /usr/bin/python3.11 /home/pi/python/bin/
cp -al /usr/lib/python3.11 /home/pi/python/lib/
echo private > /home/pi/diary
"""
# Emulation on a busy machine is a hundred times slower than a real host.
SLOW = """
printf '[install]\\ncompile = no\\n' > /etc/pip.conf
mkdir /etc/systemd/system/dydcsp-.service.d && cd /etc/systemd/system/dydcsp-.service.d
printf '[Service]\\nTimeoutStartSec=600\\nTimeoutStopSec=60\\n' > slow.conf
"""
STATE = "/var/lib/dydcsp/rich"


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    if reason := obstacle():
        pytest.skip(reason)
    with Guest(tmp_path_factory.mktemp("guest")) as guest:
        roll_out(guest)
        yield guest


def roll_out(guest):
    root, site = guest.root, guest.root / "site"
    (root / "problem.yaml").write_text(PROBLEM)
    (root / "hosts.yaml").write_text(HOSTS)
    init = [*DYDCSP, "deploy", "init", "problem.yaml", "--hosts", "hosts.yaml", "--out", "site"]
    subprocess.run(init, cwd=root, check=True)
    build_wheel(site / "wheels")
    repack_dependencies(site / "wheels")
    shutil.copy(Path(__file__).with_name("guest_driver.py"), site)
    variables = {
        "dydcsp_offline": True,
        "dydcsp_python": "/home/pi/python/bin/python3.11",
        "dydcsp_driver": "guest_driver.py",
    }
    (site / "group_vars").mkdir()
    (site / "group_vars/dydcsp.yml").write_text(json.dumps(variables))
    guest.run(HARDWARE + PYTHON_AT_HOME + SLOW)
    played = guest.play()
    assert played.returncode == 0, played.stdout + played.stderr


def log_of(agent):
    return f"journalctl --output cat --unit dydcsp-{agent}"


def trials_of(guest, agent, *, once):
    guest.until(f"{log_of(agent)} | grep trials | tail -1 | grep -q '{once}'")
    return json.loads(guest.run(f"{log_of(agent)} | grep trials | tail -1").stdout)["trials"]


def shown(guest, key):
    return guest.run(f"systemctl show --value --property={key} dydcsp-rich").stdout.strip()


def test_a_unit_opens_the_hardware_that_its_host_names_and_no_other(guest):
    rich = trials_of(guest, "rich", once='"sysfs-gpio": "ok"')
    assert rich.pop("i2c").startswith("/dev/i2c-")
    rich.pop("serial")
    assert rich == {
        "camera": "/dev/video0",
        "gpio": "/dev/gpiochip0",
        **dict.fromkeys(["sysfs-gpio", "can", "bluetooth", "state"], "ok"),
        "console": "EPERM",
        "home": "ENOENT",
    }
    plain = trials_of(guest, "plain", once="state")
    assert [name for name, outcome in plain.items() if not outcome.startswith("E")] == ["state"]
    guest.until(f"{log_of('rich')} | grep -q neighbour_joined")


def test_a_serial_adapter_may_come_late_and_come_back_under_another_number(guest):
    pid = shown(guest, "MainPID")
    guest.plug_serial("first")
    trials_of(guest, "rich", once="/dev/ttyUSB0")
    guest.run("sleep 600 </dev/ttyUSB0 >/dev/null 2>&1 &")  # While it is open, its number stays taken.
    guest.unplug("first")
    trials_of(guest, "rich", once='"serial": "ENOENT"')
    guest.plug_serial("second")
    trials_of(guest, "rich", once="/dev/ttyUSB1")
    assert shown(guest, "MainPID") == pid


def test_a_driver_is_checked_inside_the_sandbox(guest):
    check = "/opt/dydcsp/current/bin/dydcsp device check guest_driver:Probe /etc/dydcsp/rich --sandbox"
    refused = guest.run(check, check=False)
    assert (refused.returncode, "systemctl stop dydcsp-rich" in refused.stderr) == (2, True)
    guest.run("systemctl stop dydcsp-rich")
    assert shown(guest, "Result") == "success"
    checked = guest.run(f"{check} --rounds 2 --timeout 100 --json")
    guest.run("systemctl start dydcsp-rich")
    trials = json.loads(checked.stderr.splitlines()[0])["trials"]
    assert json.loads(checked.stdout)["passed"]
    assert (trials["camera"], trials["can"], trials["console"]) == ("/dev/video0", "ok", "EPERM")


def test_the_watchdog_restarts_an_agent_whose_driver_keeps_the_gil(guest):
    pid = shown(guest, "MainPID")
    guest.run(f"touch {STATE}/freeze")
    guest.until(f"{log_of('rich')} | grep -q 'Watchdog timeout'")
    guest.until(f"[ ! -e /proc/{pid} ] && systemctl is-active dydcsp-rich")


def test_the_playbook_fails_while_a_unit_keeps_crashing(guest):
    guest.run(f"touch {STATE}/crash")
    played = guest.play("--limit", "rich")
    assert played.returncode != 0
    assert "does not stay up" in played.stdout and "status=1/FAILURE" in played.stdout
    guest.run(f"rm {STATE}/crash")
    played = guest.play("--limit", "rich", "-e", "dydcsp_action=upgrade")
    assert played.returncode == 0, played.stdout
