"""The directory of all agents, by which one finds those that a job may bring it together with."""

from dataclasses import asdict, dataclass
from pathlib import Path

from dydcsp_agents._formats.bundle import stored
from dydcsp_agents._formats.bundle.hints import schema_of
from dydcsp_transport.addresses import Contact

DIRECTORY_FILE = "directory.json"


@dataclass(frozen=True, slots=True)
class Entry:
    operations: tuple[str, ...]
    address: str
    key: str | None

    @property
    def contact(self) -> Contact:
        return Contact(self.address, self.key)


Directory = dict[str, Entry]
"""Each agent that is not revoked, the holder too."""


def directory_to_text(directory: Directory) -> str:
    """In the order of the names, so that rearranging the scenario rewrites no folder."""
    return stored.to_text(
        {"agents": {name: asdict(directory[name]) for name in sorted(directory)}}, indent=None
    )


def read_directory(folder: Path) -> Directory:
    """Empty for a folder of version 1, which has none."""
    path = folder / DIRECTORY_FILE
    if not path.exists():
        return {}
    directory: Directory = stored.read_stored(path, stored.fields(agents=stored.named(schema_of(Entry))))[
        "agents"
    ]
    return directory
