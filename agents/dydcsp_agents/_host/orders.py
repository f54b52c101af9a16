"""An agent's folder as it was read at one moment."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._formats.bundle.bundle import (
    AGENT_FILE,
    KEY_FILE,
    WORLD_FILE,
    Bundle,
    read_bundle,
    read_key,
)
from dydcsp_agents._formats.bundle.directory import DIRECTORY_FILE, Directory, read_directory
from dydcsp_agents._formats.bundle.spec import part_digest
from dydcsp_agents._formats.bundle.stored import digest_of
from dydcsp_agents._world.stored import Rehearsal, read_rehearsal
from dydcsp_transport.addresses import Contact, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.zeromq.dialler import check_contact

FILES = (AGENT_FILE, WORLD_FILE, KEY_FILE, DIRECTORY_FILE)


@dataclass(frozen=True)
class Orders:
    bundle: Bundle
    keys: KeyPair | None
    directory: Directory
    rehearsal: Rehearsal | None
    """None for an agent with a device of its own."""
    digests: dict[str, str | None]
    """Of the files that it uses, but for the key, so that an operator can tell if they are old."""

    @classmethod
    def read(cls, folder: Path, *, rehearsing: bool = True, bind: str | None = None) -> "Orders":
        # Before the reading, so that a file which is replaced meanwhile never passes for the newer.
        digests = {name: _digest_of_file(folder / name) for name in (AGENT_FILE, WORLD_FILE, DIRECTORY_FILE)}
        bundle = read_bundle(folder)
        if bundle.spec.surroundings:
            del digests[DIRECTORY_FILE]
        if not rehearsing:
            del digests[WORLD_FILE]
        # The files are copied one by one. A neighbour that either of them leaves out is revoked.
        revoked = set(bundle.spec.neighbours).difference(bundle.neighbours)
        listed = {} if bundle.spec.surroundings else read_directory(folder)
        orders = cls(
            replace(bundle, bind=bind or bundle.bind),
            None if bundle.plain_text else read_key(folder / KEY_FILE, bundle.key),
            {name: entry for name, entry in listed.items() if name not in revoked},
            read_rehearsal(folder, bundle.spec) if rehearsing else None,
            digests,
        )
        file = AGENT_FILE
        try:
            split_address(orders.bundle.bind)
            for name, contact in orders.contacts.items():
                file = AGENT_FILE if name in bundle.neighbours else DIRECTORY_FILE
                check_contact(name, contact, orders.keys)
        except TransportError as error:
            raise InputError(f"{folder / file}: {error}") from None
        return orders

    @cached_property
    def contacts(self) -> dict[str, Contact]:
        """All the agents that it admits."""
        own = self.bundle.spec.name
        return {
            name: each.contact for name, each in self.directory.items() if name != own
        } | self.bundle.neighbours

    @cached_property
    def part(self) -> str:
        return part_digest(self.bundle.spec)

    @property
    def footing(self) -> tuple[object, ...]:
        """All that a node and its port cannot change while they run."""
        bundle, spec = self.bundle, self.bundle.spec
        rules = (
            spec.period,
            spec.suspect_after,
            spec.sharing,
            spec.mapping,
            spec.aim,
            spec.surroundings is None,
        )
        return bundle.bind, self.keys, rules


def _digest_of_file(path: Path) -> str | None:
    try:
        return digest_of(path.read_bytes()) if path.is_file() else None
    except OSError:
        return None
