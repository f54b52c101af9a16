"""An agent's folder: all that its host needs, and no more."""

from dataclasses import dataclass
from pathlib import Path

from pydantic_core import core_schema

from dydcsp._errors import InputError
from dydcsp._files.text import file_error
from dydcsp_agents._agent.settings import LEAST_SUSPECT_AFTER
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.bundle import stored
from dydcsp_agents._formats.bundle.spec import spec_from_json, spec_to_json
from dydcsp_agents._formats.bundle.stored import (
    FLAG,
    MAYBE_TEXT,
    NUMBER,
    OBJECT,
    TEXT,
    TEXTS,
    WHOLE,
    fields,
    named,
)
from dydcsp_agents._formats.scenario.model import MIN_PERIOD
from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, read_key_file

AGENT_FILE = "agent.json"
WORLD_FILE = "world.json"
KEY_FILE = "secret.key"

_TASK = fields(
    name=TEXT,
    operations=TEXTS,
    size=core_schema.nullable_schema(WHOLE),
    sets=core_schema.list_schema(TEXTS),
    priority=core_schema.union_schema([WHOLE, NUMBER]),
)
_AGENT = fields(
    problem=TEXT,
    seed=WHOLE,
    bind=TEXT,
    plain_text=FLAG,
    key=MAYBE_TEXT,
    operators=TEXTS,
    neighbours=named(fields(address=TEXT, key=MAYBE_TEXT)),
    spec=fields(
        name=TEXT,
        operations=TEXTS,
        neighbours=TEXTS,
        period=core_schema.float_schema(strict=True, ge=MIN_PERIOD, allow_inf_nan=False),
        sharing=FLAG,
        mapping=core_schema.literal_schema([1, 2]),
        suspect_after=core_schema.int_schema(strict=True, ge=LEAST_SUSPECT_AFTER),
        tasks=core_schema.list_schema(_TASK),
        surroundings=core_schema.nullable_schema(OBJECT),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Bundle:
    spec: AgentSpec
    problem: str
    """Names the whole problem. Addresses, keys and the simulated world are no part of it."""
    seed: int
    bind: str
    plain_text: bool
    key: str | None
    """This agent's public key."""
    operators: list[str]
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
    try:
        spec = spec_from_json(content["spec"])
    except (KeyError, TypeError, ValueError, InputError) as error:
        raise file_error(path, None, f"the file is damaged: spec: {error}") from None
    if strangers := content["neighbours"].keys() - spec.neighbours:
        raise file_error(path, None, f"the file is damaged: {min(strangers)!r} is not a neighbour")
    neighbours = {name: Contact(**contact) for name, contact in content["neighbours"].items()}
    content.update(spec=spec, neighbours=neighbours)
    return Bundle(**content)


def read_key(path: Path, public: str | None = None) -> KeyPair:
    """The secret key in a file, which must be the other half of `public` where that is given."""
    try:
        keys = read_key_file(path)
    except TransportError as error:
        raise InputError(str(error)) from None
    if public not in (None, keys.public):
        raise file_error(path, None, "this is not the key that the rest of the folder was written for")
    return keys
