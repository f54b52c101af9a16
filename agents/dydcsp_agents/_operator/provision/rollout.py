"""The files with which systemd and Ansible run a deployment."""

import json
import re
from functools import cache
from importlib import metadata, resources
from string import Template

from dydcsp_agents._formats.bundle.deployment import Deployment, Placement
from dydcsp_agents._operator.provision.hardware import access_for

INVENTORY_FILE = "inventory.yml"
PLAYBOOK_FILE = "playbook.yml"
REQUIREMENTS_FILE = "requirements.txt"
RESERVED = (
    INVENTORY_FILE,
    PLAYBOOK_FILE,
    REQUIREMENTS_FILE,
    "wheels",
    "group_vars",
    "host_vars",
    "ansible.cfg",
)

AGENT_PACKAGES = ("msgpack", "prometheus-client", "pydantic-core", "pyzmq", "structlog")
"""All that `dydcsp agent` and `dydcsp device` import. A sensor host is spared the solvers and the readers."""


def files_of(deployment: Deployment) -> dict[str, str]:
    return {
        INVENTORY_FILE: _inventory(deployment),
        PLAYBOOK_FILE: _template(PLAYBOOK_FILE),
        REQUIREMENTS_FILE: _requirements(),
        ".gitignore": "*.key\n.wheels.tar\n",
    }


def unit_of(placement: Placement) -> str:
    options = {"--device": placement.device, "--metrics": placement.metrics}
    access = access_for(placement.hardware, placement.device_files)
    devices = ["DevicePolicy=closed" if access.devices else "PrivateDevices=yes"]
    devices += [f"DeviceAllow={device} rw" for device in access.devices]
    devices += [f"SupplementaryGroups={group}" for group in access.groups]
    devices += [f"ReadWritePaths=-{path}" for path in access.paths]
    capability = "CAP_NET_BIND_SERVICE" if _needs_low_port(placement) else ""
    return Template(_template("agent.service")).substitute(
        label=placement.label,
        options="".join(f" {flag} {value.replace('%', '%%')}" for flag, value in options.items() if value),
        devices="\n".join(devices),
        modules="".join(f" modprobe@{module}.service" for module in access.modules),
        families="".join(f" {family}" for family in access.families),
        capability=capability,
    )


def _needs_low_port(placement: Placement) -> bool:
    return any(int(each.rpartition(":")[2]) < 1024 for each in (placement.bind, placement.metrics) if each)


def _inventory(deployment: Deployment) -> str:
    lines = ["# Written by dydcsp deploy. Put your own variables in group_vars/ or host_vars/.", "dydcsp:"]
    lines.append("  hosts:")
    for name in deployment.active:
        placement = deployment.agents[name]
        access = access_for(placement.hardware, placement.device_files)
        variables = {
            "ansible_host": placement.ssh_host,
            "ansible_user": placement.ssh_user,
            "ansible_port": placement.ssh_port,
            "dydcsp_folder": placement.folder,
            "dydcsp_groups": access.groups,
            "dydcsp_udev_rules": access.rules,
        }
        lines.append(f"    {_scalar(placement.label)}:")
        lines += [f"      {key}: {_scalar(value)}" for key, value in variables.items() if value]
    return "\n".join(lines) + "\n"


def _scalar(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _requirements() -> str:
    ours = [each for each in metadata.requires("dydcsp") or () if ";" not in each]
    with_version = {re.split(r"[^\w-]", each)[0]: each for each in ours}
    needed = [with_version.get(name, name) for name in AGENT_PACKAGES]
    heading = "# What each host installs beside the dydcsp wheel. Add your device driver's packages here."
    return "\n".join([heading, *needed]) + "\n"


@cache
def _template(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text(encoding="utf-8")
