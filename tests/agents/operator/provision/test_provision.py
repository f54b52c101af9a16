import errno
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.bundle.bundle import read_bundle, read_key
from dydcsp_agents._formats.bundle.deployment import read_deployment
from dydcsp_agents._formats.bundle.directory import Entry, read_directory
from tests.agents.host.site import CHAIN

HOSTS = "".join(f'A{n}: {{address: "sensor-{n}.example:7000"}}\n' for n in range(1, 5))
INIT = ["deploy", "init", "problem.yaml", "--hosts", "hosts.yaml", "--out", "site"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("problem.yaml").write_text(CHAIN)
    Path("hosts.yaml").write_text(HOSTS)


@pytest.fixture
def deploy(capsys):
    def run(*arguments):
        assert main([*(arguments or INIT), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def refusal(capsys):
    def run(*arguments):
        before = contents()
        assert main(arguments or INIT) == 2
        assert contents() == before
        text, errors = capsys.readouterr()
        assert (text, errors.count("\n")) == ("", 1)
        return errors

    return run


def contents(folder="."):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def changes(report):
    return {name: agent["changes"] for name, agent in report["agents"].items() if agent["changes"]}


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def test_a_folder_holds_its_own_part_and_its_own_secret_only(deploy):
    deploy()
    everything = b"".join(contents("site/A1").values()).decode()
    secrets = {str(path): read_key(path) for path in Path("site").rglob("*.key")}
    assert [name for name, keys in secrets.items() if keys.secret in everything] == ["site/A1/secret.key"]
    assert '"T2"' not in everything
    assert read_directory(Path("site/A1")) == {
        name: Entry(operations, f"sensor-{name[1]}.example:7000", secrets[f"site/{name}/secret.key"].public)
        for name, operations in {"A1": ("s0",), "A2": ("s0", "s1"), "A3": ("s0",), "A4": ("s0",)}.items()
    }
    assert {path.stat().st_mode & 0o777 for path in Path("site").rglob("*.key")} == {0o600}
    assert not [keys for keys in secrets.values() if keys.secret in Path("site/deployment.json").read_text()]


def test_a_second_run_changes_nothing(deploy, capsys):
    deploy()
    before = contents()
    assert main(INIT) == 0
    assert capsys.readouterr().out == "Nothing changed in site.\n"
    assert contents() == before


def test_a_new_address_reaches_the_neighbours_and_the_directory(deploy, capsys):
    deploy()
    before = read_bundle(Path("site/A2"))
    edit("hosts.yaml", "sensor-1.example:7000", "[2001:db8::1]:7001")
    assert main(INIT) == 0
    assert capsys.readouterr().out.splitlines()[1:6] == [
        "  the directory of all agents is updated in each folder",
        "  A1: address sensor-1.example:7000 -> [2001:db8::1]:7001",
        "  A2: neighbours updated",
        "  inventory.yml written",
        "  2 agents unchanged",
    ]
    after = read_bundle(Path("site/A2"))
    assert after.neighbours["A1"] == ("[2001:db8::1]:7001", before.neighbours["A1"].key)
    assert (after.spec, after.key) == (before.spec, before.key)


def test_an_edit_changes_only_the_parts_that_it_touches(deploy):
    deploy()
    edit("problem.yaml", "A1: [s0], A2: [s0, s1]", "A2: [s0, s1], A1: [s0]")
    assert [name for name in deploy()["written"] if "/" in name] == []
    edit("problem.yaml", "any: 2", "priority: 4, any: 2")
    report = deploy()
    assert changes(report) == {name: ["task T2 changed"] for name in ("A2", "A3", "A4")}
    assert not [name for name in report["written"] if name.startswith("A1/")]


@pytest.mark.parametrize(
    ("is_large", "can_link", "copies"), [(False, True, 4), (True, True, 1), (True, False, 4)]
)
def test_a_large_directory_takes_its_room_once(deploy, monkeypatch, is_large, can_link, copies):
    def refuse(*_):
        raise OSError(errno.EPERM, "no hard links here")

    if is_large:
        monkeypatch.setattr("dydcsp_agents._operator.provision.folder.LEAST_LINKED_BYTES", 100)
    if not can_link:
        monkeypatch.setattr(os, "link", refuse)
    deploy()
    deploy("deploy", "revoke", "site", "A4")
    assert [len(read_directory(Path(f"site/A{n}"))) for n in range(1, 5)] == [3, 3, 3, 4]
    deploy("deploy", "rekey", "site", "A4")
    assert len({path.stat().st_ino for path in Path("site").glob("*/directory.json")}) == copies
    assert not list(Path("site").rglob("*.partial"))


def test_each_key_of_the_operators_is_replaced_by_itself(deploy):
    deploy()
    before = read_bundle(Path("site/A1"))
    assert before.controllers == [read_key(Path("site/control.key")).public] != before.operators
    deploy("deploy", "rekey", "site", "--control")
    after = read_bundle(Path("site/A1"))
    assert after.controllers == [read_key(Path("site/control.key")).public] != before.controllers
    assert after.operators == before.operators
    assert read_deployment("site").revoked == before.controllers


def test_the_least_action_that_puts_an_edit_into_effect_is_named(deploy):
    assert [deploy()["next_action"] for _ in "12"] == ["start", None]
    for file, old, new, action in (
        ("problem.yaml", "any: 2", "any: 3", "sync"),
        ("hosts.yaml", "sensor-1.example:7000", "sensor-1.example:7001", "sync"),
        ("hosts.yaml", "sensor-1", "moved", "start"),
        ("hosts.yaml", "A2: {", "A2: {device: radar:connect, ", "upgrade"),
    ):
        edit(file, old, new)
        assert deploy()["next_action"] == action
    edit("problem.yaml", "A4: [s0]", "A4: [s0], A5: [s0]")
    edit("hosts.yaml", "A4:", "A5: sensor-5.example:7000\nA4:")
    assert deploy()["next_action"] == "start"


def test_settings_are_kept_until_they_are_given_again(deploy):
    deploy(*INIT, "--suspect-after", "50")
    assert deploy()["written"] == []
    assert read_bundle(Path("site/A1")).spec.suspect_after == 50


def test_a_revoked_agent_stays_out_until_it_has_a_new_key(deploy):
    deploy()
    stolen = contents("site/A1")
    assert changes(deploy("deploy", "revoke", "site", "A1")) == {
        "A1": ["revoked"],
        "A2": ["neighbours updated"],
    }
    assert changes(deploy()) == {}
    deploy("deploy", "rekey", "site", "A2")
    assert contents("site/A1") == stolen
    assert "A1" not in read_bundle(Path("site/A2")).neighbours
    assert "A1" not in read_directory(Path("site/A4"))
    assert "A1" not in Path("site/inventory.yml").read_text()
    assert changes(deploy("deploy", "rekey", "site", "A1"))["A1"] == ["new key"]
    assert read_bundle(Path("site/A2")).neighbours["A1"].key == read_key(Path("site/A1/secret.key")).public


def test_a_replaced_key_cannot_come_back_from_a_backup(deploy, refusal):
    deploy()
    old = Path("site/A1/secret.key").read_bytes()
    deploy("deploy", "rekey", "site", "A1")
    Path("site/A1/secret.key").write_bytes(old)
    assert "was replaced" in refusal()


def test_nothing_of_the_users_is_lost(deploy):
    Path("site/A1").mkdir(parents=True)
    Path("site/A1/driver.py").write_text("mine")
    Path("site/inventory.yml").write_text("mine too")
    assert deploy()["backups"] == {"inventory.yml": "site/backups/inventory.yml.1"}
    edit("site/requirements.txt", "msgpack", "pyserial\nmsgpack")
    edit("site/A2/agent.json", "sensor-1", "elsewhere")
    assert deploy()["written"] == ["A2/agent.json"]
    assert "pyserial" in Path("site/requirements.txt").read_text()
    assert "elsewhere" in Path("site/backups/A2/agent.json.1").read_text()
    assert Path("site/backups/inventory.yml.1").read_text() == "mine too"
    assert Path("site/A1/driver.py").read_text() == "mine"


def test_a_removed_agent_keeps_its_folder_and_is_admitted_no_more(deploy, capsys):
    deploy()
    before = contents("site/A4")
    edit("problem.yaml", ", A4: [s0]", "")
    edit("problem.yaml", ", A4.s0", "")
    edit("hosts.yaml", "A4:", "# A4:")
    assert main(INIT) == 0
    assert (
        "To stop A4:  ssh sensor-4.example sudo systemctl disable --now dydcsp-A4.service"
        in capsys.readouterr().out
    )
    assert "A4" not in read_directory(Path("site/A1"))
    assert contents("site/A4") == before
    assert list(read_bundle(Path("site/A3")).neighbours) == ["A2"]


def test_keys_outlive_the_other_files(deploy):
    deploy()
    keys = {path: text for path, text in contents().items() if path.endswith(".key")}
    for path in contents("site").keys() - keys.keys():
        Path(path).unlink()
    deploy()
    assert keys.items() <= contents().items()


def test_a_lost_agent_key_is_made_anew_but_an_absent_operator_key_is_not(deploy):
    deploy()
    shutil.rmtree("site/A1")
    Path("site/operator.key").rename("safe.key")
    assert changes(deploy()) == {"A1": ["new key"], "A2": ["neighbours updated"]}
    assert read_bundle(Path("site/A1")).operators == [read_key(Path("safe.key")).public]


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("site/A3/secret.key", "junk", "not a key file"),
        ("site/deployment.json", "{", "line 1: not valid JSON"),
        ("site/deployment.json", '{"version": 3}', "upgrade dydcsp"),
        ("site/deployment.json", '{"version": 1}', "damaged"),
    ],
)
def test_a_damaged_deployment_is_left_alone(deploy, refusal, file, text, cause):
    deploy()
    Path(file).write_text(text)
    edit("hosts.yaml", "sensor-1", "moved")
    assert cause in refusal()


def test_two_agents_cannot_share_a_key(deploy, refusal):
    deploy()
    shutil.copy("site/A1/secret.key", "site/A2/secret.key")
    assert "the same key" in refusal()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("A2:", "A22:", "line 2: the problem has no agent 'A22'; did you mean 'A2'"),
        ("A2:", "# A2:", "no host is given for 'A2'"),
        ("A3: {address", "A3: {adress", "line 3: A3: unknown key 'adress'"),
        (
            "sensor-2.example:7000",
            "sensor-2.example",
            "line 2: A2.address: 'sensor-2.example' is not an address",
        ),
        ("sensor-2.example:7000", "2001:db8::1:7000", "[IPV6]:PORT"),
        ("sensor-2.example", "0.0.0.0", "no neighbour can dial"),
        ("sensor-2.example", "192.168.001.010", "is no IPv4 address"),
        ("sensor-2.example", "192.168.1.256", "is no IPv4 address"),
        ("A4: {", "A4: {ssh: pi@10.1, ", "A4.ssh: '10.1' is no IPv4 address"),
        ("sensor-2", "SENSOR-1", "'A2' has the same address as 'A1'"),
        ("A4: {", "A4: {bind: 'eth 0', ", "line 4: A4.bind"),
        ("A4: {", "A4: {ssh: -oOption, ", "[USER@]HOST[:PORT]"),
        ("A4: {", "A4: {device: 'a:b --bind x', ", "MODULE:FACTORY"),
        ("A4: {", "A4: {hardware: [cameras], ", "did you mean 'camera'"),
        ("A4: {", "A4: {device_files: [ttyS0], ", "under /dev"),
        ("A4: {", "A4: {metrics: 99999, ", "PORT or HOST:PORT"),
        ("A1:", "version: 2\nA1:", "upgrade dydcsp"),
        (HOSTS, "- A1", "a line for each agent"),
    ],
)
def test_a_bad_hosts_file_is_named_and_writes_nothing(refusal, old, new, cause):
    edit("hosts.yaml", old, new)
    assert cause in refusal()
    assert not Path("site").exists()


def test_a_hosts_file_has_room_for_anchors(deploy):
    edit("hosts.yaml", "A1: {", "x-usual: &usual {device: 'radar:connect'}\nA1: {<<: *usual, ")
    deploy()
    assert read_deployment("site").agents["A1"].device == "radar:connect"


def test_the_commands_that_are_printed_can_be_pasted(capsys):
    assert main([*INIT[:-1], "my `site`"]) == 0
    _, run, roll_out = capsys.readouterr().out.splitlines()
    assert shlex.split(run)[-1] == "my `site`/A1"
    assert shlex.split(roll_out)[-2:] == ["my `site`/inventory.yml", "my `site`/playbook.yml"]


def test_a_name_that_the_locale_cannot_spell_is_one_line(monkeypatch, refusal):
    for file in ("problem.yaml", "hosts.yaml"):
        Path(file).write_bytes(Path(file).read_text().replace("A4", "Süd").encode())
    monkeypatch.setattr(os, "fsencode", lambda name: os.fspath(name).encode("ascii"))
    assert "cannot be named in this locale" in refusal()


def test_a_new_sensor_moves_no_other_on_the_earth(deploy):
    places = {"A2": (50.8, -1.1), "A3": (50.8002, -1.1), "A4": (50.8, -1.1003), "A1": (50.79, -1.1)}

    def field_of(*names):
        sensors = [{"id": name, "lat": places[name][0], "lon": places[name][1]} for name in names]
        Path("problem.yaml").write_text(json.dumps({"sensors": {"list": sensors, "range": 40}}))
        Path("hosts.yaml").write_text(json.dumps({name: f"{name}:7000" for name in names}))
        return deploy()

    field_of("A2", "A3", "A4")
    assert changes(field_of("A1", "A2", "A3", "A4")) == {"A1": ["added"]}


def test_a_file_in_the_way_is_refused(refusal):
    Path("site").mkdir()
    Path("site/A3").write_text("mine")
    assert "site/A3: a folder is needed" in refusal()


def test_key_commands_refuse_what_they_cannot_do(deploy, refusal):
    assert "not a deployment" in refusal("deploy", "revoke", "site", "A1")
    deploy()
    assert "did you mean 'A1'" in refusal("deploy", "revoke", "site", "A2", "a1")
    assert "--operator" in refusal("deploy", "rekey", "site")
    assert "one agent's folder" in refusal("status", "site/A1")
    deploy("deploy", "revoke", "site", "A1")
    assert "revoked agents" in refusal(*INIT, "--plain-text")


def test_plain_text_must_be_asked_for_each_time(deploy):
    deploy(*INIT, "--plain-text")
    assert read_bundle(Path("site/A1")).plain_text
    assert not list(Path("site").rglob("*.key"))
    assert "links now use keys" in deploy()["changes"]


def test_any_name_gets_a_folder_of_its_own_inside_the_deployment(deploy):
    plain = ["north gate", "Zürich.1", "传感器", "a", "007", "all", "no"]
    odd = ["A", "a/b", "a%2Fb", "..", "../up", "/abs", "-x", "operator.key", "wheels", "{{ 1 }}", "é" * 200]
    names = plain + odd
    problem = {"agents": {name: ["x"] for name in names}, "tasks": {"T": {"any": 1, "of": ["a.x", "a/b.x"]}}}
    Path("problem.yaml").write_bytes(json.dumps(problem, ensure_ascii=False).encode())
    hosts = {name: f"h{n}:1" for n, name in enumerate(names)}
    Path("hosts.yaml").write_bytes(json.dumps(hosts, ensure_ascii=False).encode())
    folders = {name: Path(agent["folder"]) for name, agent in deploy()["agents"].items()}
    assert [folders[name].name for name in plain] == plain
    assert {folder.resolve().parent for folder in folders.values()} == {Path("site").resolve()}
    assert len({folder.name.casefold() for folder in folders.values()}) == len(names)
    assert [read_bundle(folder).spec.name for folder in folders.values()] == names
    inventory = yaml.safe_load(Path("site/inventory.yml").read_bytes())["dydcsp"]["hosts"]
    assert [Path("site", host["dydcsp_folder"]) for host in inventory.values()] == list(folders.values())
    assert all(label.isascii() and label.replace("-", "").isalnum() for label in inventory)
    assert deploy()["written"] == []


@pytest.mark.parametrize(
    ("given", "opened"),
    [
        ("hardware: []", "PrivateDevices=yes"),
        ("hardware: [can]", "PrivateDevices=yes AF_CAN"),
        ("device_files: [/dev/ttyS0]", "/dev/ttyS0 dialout"),
        ("device_files: [/dev/serial/by-id/usb-FTDI-if00]", "char-ttyUSB char-ttyACM dialout"),
        ("device_files: [/dev/i2c-1]", "/dev/i2c-1 i2c"),
        ("hardware: [spi, sysfs-gpio]", "char-spi spi gpio -/sys/class/gpio -/sys/devices"),
    ],
)
def test_a_unit_opens_just_the_hardware_that_its_host_has(deploy, given, opened):
    edit("hosts.yaml", "A2: {", f"A2: {{{given}, ")
    deploy()
    unit = Path("site/A2/dydcsp-A2.service").read_text()
    pattern = (
        r"PrivateDevices=yes|(?<=DeviceAllow=)\S+|(?<=aryGroups=)\S+|(?<=WritePaths=)\S+|(?<=NETLINK )\S+"
    )
    assert re.findall(pattern, unit) == opened.split()
    assert "--state /var/lib/dydcsp/A2" in unit and "StateDirectory=dydcsp/A2\n" in unit


def test_the_units_pass_systemd_analyze(deploy):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    options = (
        "device: radar:connect, device_files: [/dev/ttyUSB0], hardware: [can], metrics: 9100, bind: '*:700'"
    )
    edit("hosts.yaml", "A2: {", f"A2: {{{options}, ")
    deploy()
    units = [f"site/{name}/dydcsp-{name}.service" for name in ("A1", "A2")]
    assert " --device radar:connect --metrics 127.0.0.1:9100\n" in Path(units[1]).read_text()
    verified = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (verified.returncode, "dydcsp" in verified.stdout + verified.stderr) == (0, False), verified.stderr
    for unit in units:
        security = ["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]
        assert subprocess.run(security, capture_output=True).returncode == 0
