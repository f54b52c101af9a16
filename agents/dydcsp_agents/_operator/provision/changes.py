"""What a run of `dydcsp deploy` changed, in words."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.bundle.bundle import AGENT_FILE, WORLD_FILE
from dydcsp_agents._formats.bundle.deployment import (
    CONTROL_KEY_FILE,
    OPERATOR_KEY_FILE,
    Deployment,
    Placement,
)
from dydcsp_agents._formats.bundle.directory import DIRECTORY_FILE
from dydcsp_agents._formats.bundle.spec import part_digest, shared_digests
from dydcsp_agents._operator.provision.provision import Outcome

_WORDS_FOR_FIELD = {
    "address": "address",
    "bind": "bind address",
    "ssh_host": "SSH host",
    "ssh_user": "SSH user",
    "ssh_port": "SSH port",
    "device": "device",
    "device_files": "device files",
    "metrics": "metrics",
    "hardware": "hardware",
}


def changes_of(outcome: Outcome) -> dict[str, Any]:
    before, after, files = outcome.before, outcome.after, outcome.files
    written: defaultdict[str, list[str]] = defaultdict(list)
    for name in files.changed:
        folder, _, file = name.rpartition("/")
        written[folder].append(file)
    active, was_active = set(after.active), set(before.active if before else ())
    old_specs, specs = (before.specs(), after.specs()) if before else ({}, {})
    agents = {}
    for name, placement in after.agents.items():
        if before is None or name not in before.agents:
            changes = ["added" if name in active else "revoked"]
        elif name not in active:
            changes = ["revoked"] if name in was_active else []
        else:
            changes = list(_own_changes(before.agents[name], placement))
            if AGENT_FILE in written[placement.folder]:
                changes += _part_changes(old_specs[name], specs[name])
            changes = changes or list(_other_changes(before, after, written[placement.folder]))
        folder = str(after.folder / placement.folder)
        agents[name] = {"folder": folder, "inventory_name": placement.label, "changes": changes}
    return {
        "folder": str(after.folder),
        "created": before is None,
        "changes": list(_overall_changes(before, after)) if before else [],
        "agents": agents,
        "removed": [name for name in before.agents if name not in after.agents] if before else [],
        "next_action": _next_action(outcome),
        "written": files.changed,
        "backups": {name: str(path) for name, path in files.backups.items()},
    }


def _next_action(outcome: Outcome) -> str | None:
    """The least action of the playbook that puts all this into effect."""
    before, after, written = outcome.before, outcome.after, set(outcome.files.changed)
    if before is None:
        return "start"
    stayed = [name for name in after.active if name in before.agents]
    if (
        before.version < after.version
        or (after.plain_text and not before.plain_text)
        or any(f"{after.agents[name].folder}/{after.agents[name].unit}" in written for name in stayed)
    ):
        return "upgrade"
    known = {name: before.agents[name].ssh_host for name in before.active}
    if any(known.get(name) != after.agents[name].ssh_host for name in after.active):
        return "start"
    return "sync" if written else None


def _overall_changes(before: Deployment, after: Deployment) -> Iterator[str]:
    if before.version < after.version:
        yield "the folders have a newer format, which the hosts ignore until they are upgraded"
    if after.directory() and before.directory() != after.directory():
        yield "the directory of all agents is updated in each folder"
    if before.plain_text != after.plain_text:
        yield "links are now in plain text" if after.plain_text else "links now use keys"
        return
    if before.operator != after.operator:
        yield "the operator has a new key"
    if before.control != after.control:
        yield f"{CONTROL_KEY_FILE} is new: it may change things, while {OPERATOR_KEY_FILE} may only watch"


def _own_changes(before: Placement, after: Placement) -> Iterator[str]:
    if after.key and before.key != after.key:
        yield "new key"
    for field, words in _WORDS_FOR_FIELD.items():
        old, new = getattr(before, field), getattr(after, field)
        follows_address = field in ("bind", "ssh_host") and before.address != after.address
        if old != new and not follows_address:
            yield f"{words} {old or 'none'} -> {new or 'none'}"


def _other_changes(before: Deployment, after: Deployment, written: list[str]) -> Iterator[str]:
    if AGENT_FILE in written:
        if (before.operator, before.control, before.settings) != (
            after.operator,
            after.control,
            after.settings,
        ):
            yield "new settings"
        elif before.agents != after.agents or before.revoked != after.revoked:
            yield "neighbours updated"
        else:
            yield f"{AGENT_FILE} written again"
    if WORLD_FILE in written:
        yield "simulated world updated"
    yield from (f"{file} written" for file in written if file not in (AGENT_FILE, WORLD_FILE, DIRECTORY_FILE))


def _part_changes(before: AgentSpec, after: AgentSpec) -> Iterator[str]:
    if part_digest(before) == part_digest(after):
        return
    if before.operations != after.operations:
        yield "operations changed"
    old, new = shared_digests(before), shared_digests(after)
    for kind in new:
        for name in old[kind] | new[kind]:
            if old[kind].get(name) != new[kind].get(name):
                how = "added" if name not in old[kind] else "changed" if name in new[kind] else "removed"
                yield f"{kind} {name} {how}"
