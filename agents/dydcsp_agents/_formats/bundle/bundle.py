"""An agent's folder: all that its host needs, and no more."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from dydcsp._allocation.task import check_task
from dydcsp._errors import InputError
from dydcsp._files.text import file_error
from dydcsp_agents._agent.settings import LEAST_SUSPECT_AFTER
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.bundle import stored
from dydcsp_agents._formats.bundle.hints import schema_of
from dydcsp_agents._formats.bundle.spec import spec_to_json
from dydcsp_agents._formats.bundle.stored import (
    FLAG,
    MAYBE_TEXT,
    TEXT,
    TEXTS,
    WHOLE,
    fields,
    named,
    optional,
)
from dydcsp_agents._formats.scenario.model import MIN_PERIOD
from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, read_key_file

AGENT_FILE = "agent.json"
WORLD_FILE = "world.json"
KEY_FILE = "secret.key"

_AGENT = fields(
    seed=WHOLE,
    bind=TEXT,
    plain_text=FLAG,
    key=MAYBE_TEXT,
    operators=TEXTS,
    controllers=optional(TEXTS, []),
    neighbours=named(fields(address=TEXT, key=MAYBE_TEXT)),
    spec=schema_of(AgentSpec),
)


@dataclass(frozen=True, kw_only=True)
class Bundle:
    spec: AgentSpec
    seed: int
    bind: str
    plain_text: bool
    key: str | None
    """This agent's public key."""
    operators: list[str]
    """The public keys that may watch."""
    controllers: list[str]
    """The public keys that may also change things."""
    neighbours: dict[str, Contact]
    """Those that it admits, which leaves out any that are revoked."""

    def to_text(self) -> str:
        neighbours = {name: contact._asdict() for name, contact in self.neighbours.items()}
        content = vars(self) | {"neighbours": neighbours}
        del content["spec"]
        return stored.to_text(content | {"spec": spec_to_json(self.spec)})


def read_bundle(folder: Path) -> Bundle:
    path = folder / AGENT_FILE
    if not path.exists():
        cause = f"it has no {AGENT_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not an agent's folder: {cause}; `dydcsp deploy init` writes DIR/AGENT")
    content = stored.read_stored(path, _AGENT)
    spec = content["spec"]
    if flaw := _flaw_in(spec, content["neighbours"]):
        raise file_error(path, None, f"the file is damaged: {flaw}")
    neighbours = {name: Contact(**contact) for name, contact in content["neighbours"].items()}
    content.update(neighbours=neighbours)
    return Bundle(**content)


def _flaw_in(spec: AgentSpec, admitted: Iterable[str]) -> str | None:
    if spec.period < MIN_PERIOD:
        return f"spec.period: it is under {MIN_PERIOD:g} s"
    if spec.suspect_after < LEAST_SUSPECT_AFTER:
        return f"spec.suspect_after: it is under {LEAST_SUSPECT_AFTER} periods"
    if strangers := set(admitted).difference(spec.neighbours):
        return f"{min(strangers)!r} is not a neighbour"
    try:
        for task in spec.tasks:
            check_task(task)
    except InputError as error:
        return f"spec.tasks: {error}"
    return None


def read_key(path: Path, public: str | None = None) -> KeyPair:
    """The secret key in a file, which must be the other half of `public` where that is given."""
    try:
        keys = read_key_file(path)
    except TransportError as error:
        raise InputError(str(error)) from None
    if public not in (None, keys.public):
        raise file_error(path, None, "this is not the key that the rest of the folder was written for")
    return keys
