"""The whole of docs/guides/deploy.md, on six hosts that are network namespaces."""

import json
import math
import re
import zipfile
from datetime import datetime

import pytest

from dydcsp_agents._formats.record.reader import Record
from tests.agents.host.site import DYDCSP
from tests.agents.operator.provision.lab import PYTHON, Lab, obstacle
from tests.agents.operator.provision.wheels import PROJECT, build_wheel, check_out, repack_dependencies
from tests.test_upgrade import RELEASE
from tests.waiting import eventually

# Each target is seen by four sensors. The middle column sees both, so every host is needed to serve the two.
FIELD = """
period: 0.2
duration: 600
sensors:
  file: sensors.csv
  range: 22
  noise: {range: 0.3, speed: 0.05}
targets:
  paths:
    west: [[0, 9, 9], [600, 11, 11]]
    east: [[0, 31, 9], [600, 29, 11]]
"""
SENSORS = "id,x,y\nr0c0,0,0\nr0c1,20,0\nr0c2,40,0\ntör 1/a,0,20\nr1c1,20,20\nr1c2,40,20\n"
HOSTS = """
r0c0: {address: "host-1:7000", ssh: root@host-1}
r0c1: {address: "host-2:7000", ssh: root@host-2, bind: "10.77.0.2"}
r0c2: {address: "10.77.0.3:7000", ssh: root@host-3}
tör 1/a: {address: "[fd77::4]:7000", ssh: "root@[fd77::4]"}
r1c1: {address: "host-5:7000", ssh: root@host-5, metrics: 9561}
r1c2: {address: "host-6:7000", ssh: root@host-6}
"""
INIT = ["deploy", "init", "field.yaml", "--hosts", "hosts.yaml", "--out", "site"]
HOST_OF = {"r0c0": 1, "r0c1": 2, "r0c2": 3, "tör 1/a": 4, "r1c1": 5, "r1c2": 6}
DRIVER = """
from dydcsp_agents import Reading

class Blind:
    def __init__(self, agent): pass
    async def execute(self, sector): return [Reading(1.0, 0.0)]
"""
SCHEDULE = """
commands:
  kill: ssh -F ssh_config $DYDCSP_SSH_HOST "kill -KILL \\$(cat /run/units/$DYDCSP_UNIT.pid)"
  start: ssh -F ssh_config $DYDCSP_SSH_HOST /usr/local/sbin/systemctl start $DYDCSP_UNIT
  partition: |
    {
      echo 'add table inet lab; add chain inet lab input { type filter hook input priority 0; }'
      for host in $DYDCSP_OTHER_HOSTS; do
        case $host in *:*) family=ip6;; *) family=ip;; esac
        echo "add rule inet lab input $family saddr $host drop"
      done
    } | ssh -F ssh_config $DYDCSP_SSH_HOST /usr/sbin/nft -f -
  heal: ssh -F ssh_config $DYDCSP_SSH_HOST /usr/sbin/nft flush ruleset
faults:
  - {kind: kill, at: 3, lasts: 22, agents: [r0c1]}
  - {kind: partition, at: 45, lasts: 30, agents: [r0c2, r1c2]}
"""


class Operator:
    def __init__(self, lab):
        self.lab = lab

    def dydcsp(self, *arguments, check=True):
        return json.loads(self.lab.operate(*DYDCSP, *arguments, "--json", check=check).stdout)

    def play(self, action, *options):
        """How many tasks changed something on each host."""
        playbook = ["ansible-playbook", "-i", "site/inventory.yml", "site/playbook.yml"]
        output = self.lab.operate(*playbook, "-e", f"dydcsp_action={action}", *options).stdout
        return {name: int(changed) for name, changed in re.findall(r"(\S+) +: ok=\d+ +changed=(\d+)", output)}

    def await_status(self, holds):
        eventually(lambda: holds(self.dydcsp("status", "site", "--timeout", "1", check=False)["agents"]))

    def await_whole_swarm(self):
        self.await_status(
            lambda agents: all(a["status"] == "up" and not a["unreachable"] for a in agents.values())
        )

    def await_tracking(self, *places):
        """Until a short record has three sensors on a target, and a good estimate, at each place."""

        def is_tracking():
            summary = self.dydcsp("record", "site", "--out", "record", "--overwrite", "--duration", "1.5")
            tracks = [(line["x"], line["y"]) for line in Record(self.lab.root / "record").lines("tracks")]
            seen = all(any(math.dist(track, place) < 3 for track in tracks) for place in places)
            return seen and summary["coverage"] >= 0.8 * len(places) / 2

        eventually(is_tracking)

    def log(self, agent):
        text = self.lab.on_host(HOST_OF[agent], "cat /var/log/dydcsp-*.service")
        return [json.loads(line) for line in text.splitlines()]

    def times_of(self, agent, event):
        return [datetime.fromisoformat(e["timestamp"]) for e in self.log(agent) if e["event"] == event]


@pytest.fixture
def lab(tmp_path):
    if reason := obstacle():
        pytest.skip(reason)
    (tmp_path / "field.yaml").write_text(FIELD)
    (tmp_path / "sensors.csv").write_bytes(SENSORS.encode())
    (tmp_path / "hosts.yaml").write_bytes(HOSTS.encode())
    with Lab(tmp_path, 6) as lab:
        yield lab


@pytest.mark.timeout(900)
@pytest.mark.long
def test_a_swarm_is_rolled_out_over_ssh_and_outlives_its_faults(lab):
    operator = Operator(lab)
    for step in (roll_out, partition, lose_packets, kill_a_host, replace_a_key, stop):
        step(lab, operator)


@pytest.mark.long
def test_a_swarm_is_upgraded_one_host_at_a_time(lab):
    operator = Operator(lab)
    for step in (roll_out, replace_a_key, upgrade):
        step(lab, operator)


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_a_swarm_of_the_first_release_is_upgraded_to_full_service(lab):
    operator, released = Operator(lab), lab.root / "released"
    if not check_out(RELEASE, released):
        pytest.skip(f"needs a clone that has commit {RELEASE}")
    path = ":".join(str(released / folder) for folder in ("", "agents", "transport"))
    lab.operate("env", f"PYTHONPATH={path}", *DYDCSP, *INIT)
    stock(lab.root / "site", released)
    operator.play("start")
    operator.await_whole_swarm()
    assert "--state" not in lab.on_host(1, "cat /etc/systemd/system/dydcsp-*.service")

    assert operator.dydcsp(*INIT)["next_action"] == "upgrade"
    next((lab.root / "site/wheels").glob("dydcsp-*.whl")).unlink()
    build_wheel(lab.root / "site/wheels")
    assert len(operator.play("upgrade")) == 6
    operator.await_whole_swarm()
    operator.await_tracking((10, 10), (30, 10))
    operator.await_status(lambda agents: not any(agent["notes"] for agent in agents.values()))


@pytest.mark.long
def test_a_soak_strikes_the_hosts_over_ssh(lab):
    operator = Operator(lab)
    roll_out(lab, operator)
    (lab.root / "faults.yaml").write_text(SCHEDULE)
    options = ["--schedule", "faults.yaml", "--duration", "110"]
    report = operator.dydcsp("soak", "site", *options, check=False)
    assert report["violations"] == []
    assert report["faults"] == {"kill": 1, "partition": 1}
    assert report["recovery"]["count"] == 2 and report["judged"] > 60


def stock(site, project):
    build_wheel(site / "wheels", project)
    repack_dependencies(site / "wheels")
    (site / "group_vars").mkdir()
    variables = {"dydcsp_offline": True, "dydcsp_python": str(PYTHON), "dydcsp_pause": 1}
    (site / "group_vars/dydcsp.yml").write_text(json.dumps(variables))


def roll_out(lab, operator):
    operator.dydcsp(*INIT)
    site = lab.root / "site"
    stock(site, PROJECT)
    (site / "blind.py").write_text(DRIVER)
    (site / "host_vars").mkdir()
    (site / "host_vars/r0c0.yml").write_text("dydcsp_driver: blind.py")
    assert len(operator.play("start")) == 6
    assert lab.on_host(1, "cd /etc/dydcsp; stat -c '%n %U %a' */*.key") == "r0c0/secret.key dydcsp 600\n"
    operator.await_whole_swarm()
    operator.await_tracking((10, 10), (30, 10))
    scrape = "import urllib.request as u; print(u.urlopen('http://127.0.0.1:9561').read().decode())"
    assert "dydcsp_unreachable_neighbours 0.0" in lab.on_host(5, f'{PYTHON} -c "{scrape}"')
    assert "agent" in lab.on_host(1, "/opt/dydcsp/current/bin/dydcsp --help")
    check = "cd /etc/dydcsp/r0c0; /opt/dydcsp/current/bin/dydcsp device check blind:Blind . --rounds 1"
    assert "ok       types" in lab.on_host(1, f"{check} || true")


def partition(lab, operator):
    """The east column is cut off from the rest, which can still serve the western target."""
    east, rest = (3, 6), (1, 2, 4, 5)
    for side, other in ((east, rest), (rest, east)):
        ipv4, ipv6 = (", ".join(f"{net}{n}" for n in other) for net in ("10.77.0.", "fd77::"))
        for number in side:
            lab.firewall(number, f"ip saddr {{ {ipv4} }} drop", f"ip6 saddr {{ {ipv6} }} drop")
    operator.await_status(lambda agents: set(agents["r0c1"]["unreachable"]) == {"r0c2", "r1c2"})
    operator.await_tracking((10, 10))


def lose_packets(lab, operator):
    """The partition heals into a network that loses one packet in ten."""
    for number in lab.numbers:
        lab.firewall(number, "meta l4proto tcp numgen random mod 10 0 counter drop")
    operator.await_whole_swarm()
    operator.await_tracking((10, 10), (30, 10))
    for number in lab.numbers:
        assert re.search(r"packets [1-9]", lab.on_host(number, "nft list ruleset"))
        lab.firewall(number)


def kill_a_host(lab, operator):
    lab.cut_power(1)
    operator.await_status(
        lambda agents: agents["r0c0"]["status"] == "down" and agents["tör 1/a"]["unreachable"] == ["r0c0"]
    )
    lab.boot(1)
    operator.await_whole_swarm()
    operator.await_tracking((10, 10), (30, 10))


def replace_a_key(lab, operator):
    """A new key counts at just those neighbours whose folders have been copied."""
    operator.dydcsp("deploy", "rekey", "site", "r1c2")
    assert operator.play("sync", "--limit", "r1c1,r1c2") == {"r1c1": 1, "r1c2": 1}
    operator.await_status(lambda agents: set(agents["r1c2"]["unreachable"]) == {"r0c1", "r0c2", "tör 1/a"})
    assert len(operator.times_of("r1c1", "agent_started")) == 1


def upgrade(lab, operator):
    """Two hosts are enough to show the order. The second has a Python with no pip."""
    [wheel] = (lab.root / "site/wheels").glob("dydcsp-*.whl")
    with zipfile.ZipFile(wheel, "a") as archive:
        archive.writestr("dydcsp/news.txt", "newer")
    lab.on_host(3, f"{PYTHON} -m venv --without-pip /opt/bare")
    (lab.root / "site/host_vars/r0c2.yml").write_text("dydcsp_python: /opt/bare/bin/python")
    operator.play("upgrade", "--limit", "r0c1,r0c2")
    assert operator.times_of("r0c1", "agent_started")[1] < operator.times_of("r0c2", "agent_stopped")[0]
    assert lab.on_host(2, "cat /opt/dydcsp/current/lib/*/site-packages/dydcsp/news.txt") == "newer"
    operator.await_status(lambda agents: agents["r1c2"]["unreachable"] == ["tör 1/a"])


def stop(lab, operator):
    operator.play("stop")
    assert all(operator.log(agent)[-1]["event"] == "agent_stopped" for agent in HOST_OF)
    assert operator.dydcsp("status", "site", "--timeout", "0.3", check=False)["down"] == 6
