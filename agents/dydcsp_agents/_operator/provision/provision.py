"""Making a deployment's folders, and changing its keys. Nothing is written until all has been checked."""

import os
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from dydcsp._allocation.rules import quote, suggest
from dydcsp._errors import InputError
from dydcsp._files.text import FilePath, warn
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.bundle.bundle import AGENT_FILE, KEY_FILE, WORLD_FILE, Bundle, read_key
from dydcsp_agents._formats.bundle.deployment import (
    CONTROL_KEY_FILE,
    DEPLOYMENT_FILE,
    OPERATOR_KEY_FILE,
    Deployment,
    Placement,
    is_deployment,
    read_deployment,
)
from dydcsp_agents._formats.bundle.directory import DIRECTORY_FILE, directory_to_text
from dydcsp_agents._formats.bundle.stored import VERSION
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._operator.provision import rollout
from dydcsp_agents._operator.provision.folder import BACKUPS, GeneratedFiles, replace_file
from dydcsp_agents._operator.provision.hosts import read_hosts
from dydcsp_agents._operator.provision.names import check_locale, folders_of, labels_of
from dydcsp_agents._world.rehearsal import sensed_part
from dydcsp_agents._world.stored import Rehearsal
from dydcsp_agents._world.world import World
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, write_key_file

_RESERVED = (DEPLOYMENT_FILE, OPERATOR_KEY_FILE, CONTROL_KEY_FILE, BACKUPS, *rollout.RESERVED)


@dataclass(frozen=True)
class Outcome:
    before: Deployment | None
    after: Deployment
    files: GeneratedFiles


def initialise(
    scenario: Scenario, hosts_file: FilePath, folder: Path, options: Mapping[str, int], *, plain_text: bool
) -> Outcome:
    """`options` holds the fields of `Settings` that are to differ from the last run's."""
    before = read_deployment(folder) if is_deployment(folder) else None
    settings = replace(before.settings if before else Settings(loop=True), **options)  # type: ignore[arg-type]
    specs = specs_of(scenario, mapping=settings.mapping)
    hosts = read_hosts(hosts_file, specs)
    known, revoked = (before.agents, before.revoked) if before else ({}, [])
    if plain_text and before and len(before.active) < len(known):
        raise InputError(
            f"{folder}: plain text would let the revoked agents back in; give them new keys first"
        )
    folders = folders_of(specs, {name: each.folder for name, each in known.items()}, _RESERVED)
    check_locale(folders.values())
    labels = labels_of(specs, {name: each.label for name, each in known.items()})
    secrets = _Secrets(folder, plain_text=plain_text)
    agents = {}
    for name in specs:
        key = known[name].key if name in known else None
        if key not in revoked:
            key = secrets.kept_or_made(Path(folders[name], KEY_FILE), key, revoked)
        agents[name] = Placement(folder=folders[name], label=labels[name], key=key, **hosts[name])
    operator = secrets.kept_anywhere(Path(OPERATOR_KEY_FILE), before.operator if before else None, revoked)
    control = secrets.kept_anywhere(Path(CONTROL_KEY_FILE), before.control if before else None, revoked)
    after = Deployment(
        folder=folder,
        epoch=before.epoch if before else float(int(time.time())),
        settings=settings,
        plain_text=plain_text,
        operator=operator,
        control=control,
        revoked=revoked,
        agents=agents,
        written={},
        scenario=scenario,
    )
    return _write(before, after, secrets.made)


def rekey(folder: Path, agents: Collection[str], *, operator: bool = False, control: bool = False) -> Outcome:
    """Give new keys, which also lets a revoked agent back in. The old keys are never admitted again."""
    before = _with_keys(folder, agents)
    made: dict[Path, KeyPair] = {}
    placements, old = dict(before.agents), [before.agents[name].key for name in agents]
    for name in agents:
        keys = made[Path(placements[name].folder, KEY_FILE)] = KeyPair.generate()
        placements[name] = replace(placements[name], key=keys.public)
    after = replace(before, agents=placements)
    if operator:
        keys = made[Path(OPERATOR_KEY_FILE)] = KeyPair.generate()
        after, old = replace(after, operator=keys.public), [*old, before.operator]
    if control:
        keys = made[Path(CONTROL_KEY_FILE)] = KeyPair.generate()
        after, old = replace(after, control=keys.public), [*old, before.control]
    return _write(before, _revoking(after, old), made)


def revoke(folder: Path, agents: Collection[str]) -> Outcome:
    before = _with_keys(folder, agents)
    return _write(before, _revoking(before, [before.agents[name].key for name in agents]), {})


class _Secrets:
    """The secret keys that are there already, and the new ones that are still to be written."""

    def __init__(self, root: Path, *, plain_text: bool) -> None:
        self.made: dict[Path, KeyPair] = {}
        self._root, self._plain_text = root, plain_text
        self._holder: dict[str, Path] = {}

    def kept_anywhere(self, name: Path, last: str | None, revoked: Collection[str]) -> str | None:
        """For a person's key, whose secret half may well be kept elsewhere."""
        if last and not self._plain_text and not (self._root / name).exists():
            return last
        return self.kept_or_made(name, last, revoked)

    def kept_or_made(self, name: Path, last: str | None, revoked: Collection[str]) -> str | None:
        if self._plain_text:
            return None
        path = self._root / name
        if os.path.lexists(path):
            try:
                public = read_key(path).public
            except InputError as error:
                raise InputError(f"{error}; restore it, or move it away to have a new one made") from None
            if (other := self._holder.setdefault(public, path)) != path:
                raise InputError(f"{path}: the same key as {other}; move one away to have a new one made")
            if last and public in revoked:
                raise InputError(f"{path}: this key was replaced; move it away to have a new one made")
            return public
        if last:
            warn(path, None, "the key is missing, so a new one takes its place")
        self.made[name] = KeyPair.generate()
        return self.made[name].public


def _with_keys(folder: Path, agents: Collection[str]) -> Deployment:
    deployment = read_deployment(folder)
    if deployment.plain_text:
        raise InputError(f"{folder}: this deployment is in plain text, so it has no keys")
    check_locale(placement.folder for placement in deployment.agents.values())
    for name in agents:
        if name not in deployment.agents:
            raise InputError(f"{folder}: there is no agent {quote(name)}{suggest(name, deployment.agents)}")
    return deployment


def _revoking(deployment: Deployment, keys: list[str | None]) -> Deployment:
    return replace(deployment, revoked=list(dict.fromkeys([*deployment.revoked, *filter(None, keys)])))


def _write(before: Deployment | None, after: Deployment, made: Mapping[Path, KeyPair]) -> Outcome:
    root = after.folder
    for path in (root, *(root / placement.folder for placement in after.agents.values())):
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{path}: a folder is needed here, but this is a file; it was left as it is")
    files = GeneratedFiles(root, before.written if before else {})
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, keys in made.items():
            (root / name).parent.mkdir(exist_ok=True)
            write_key_file(root / name, keys)
            files.changed.append(name.as_posix())
        _write_agents(after, files)
        for file, text in rollout.files_of(after).items():
            files.write(file, text, editable=True)
        after = replace(
            after, version=VERSION, written=dict(before.written if before else {}) | files.digests
        )
        if after != before:
            replace_file(root / DEPLOYMENT_FILE, after.to_text().encode())
    except OSError as error:
        raise InputError(f"{error.filename or root}: cannot be written: {error.strerror}") from None
    except TransportError as error:
        raise InputError(str(error)) from None
    return Outcome(before, after, files)


def _write_agents(deployment: Deployment, files: GeneratedFiles) -> None:
    """A revoked agent's folder is left as it was, so that it learns no later key or address."""
    specs, world = deployment.specs(), World(deployment.scenario, loop=True)
    active = {name: deployment.agents[name] for name in deployment.active}
    for name, placement in active.items():
        bundle = Bundle(
            spec=specs[name],
            seed=deployment.settings.seed,
            bind=placement.bind,
            plain_text=deployment.plain_text,
            key=placement.key,
            operators=[deployment.operator] if deployment.operator else [],
            controllers=[deployment.control] if deployment.control else [],
            neighbours={each: active[each].contact for each in specs[name].neighbours if each in active},
        )
        rehearsal = Rehearsal(deployment.epoch, sensed_part(world, name))
        files.write(f"{placement.folder}/{WORLD_FILE}", rehearsal.to_text())
        files.write(f"{placement.folder}/{AGENT_FILE}", bundle.to_text())
        files.write(f"{placement.folder}/{placement.unit}", rollout.unit_of(placement), editable=True)
    if directory := deployment.directory():
        names = (f"{placement.folder}/{DIRECTORY_FILE}" for placement in active.values())
        files.write_alike(names, directory_to_text(directory))
