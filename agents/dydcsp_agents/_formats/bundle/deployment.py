"""A deployment as its operator holds it: the whole problem, and where each agent is."""

from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic_core import core_schema

from dydcsp._errors import InputError
from dydcsp._files.text import FilePath, file_error
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.bundle import stored
from dydcsp_agents._formats.bundle.bundle import AGENT_FILE, read_key
from dydcsp_agents._formats.bundle.directory import Directory, Entry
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
    optional,
)
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._formats.scenario.stored import from_json, to_json
from dydcsp_transport.addresses import Contact, split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair

DEPLOYMENT_FILE = "deployment.json"
OPERATOR_KEY_FILE = "operator.key"
CONTROL_KEY_FILE = "control.key"

_FOLDER = core_schema.str_schema(strict=True, pattern=r"^[^./\\\x00][^/\\\x00]*$")
_DEPLOYMENT = fields(
    version=WHOLE,
    epoch=NUMBER,
    settings=fields(seed=WHOLE, mapping=WHOLE, suspect_after=WHOLE),
    plain_text=FLAG,
    operator=MAYBE_TEXT,
    control=optional(MAYBE_TEXT, None),
    revoked=TEXTS,
    agents=named(
        fields(
            folder=_FOLDER,
            label=core_schema.str_schema(strict=True, pattern=r"^[A-Za-z0-9_][A-Za-z0-9_-]*$"),
            key=MAYBE_TEXT,
            address=TEXT,
            bind=TEXT,
            ssh_host=TEXT,
            ssh_user=MAYBE_TEXT,
            ssh_port=core_schema.nullable_schema(WHOLE),
            device=MAYBE_TEXT,
            device_files=TEXTS,
            metrics=MAYBE_TEXT,
            hardware=optional(TEXTS, []),
        )
    ),
    written=named(TEXT),
    scenario=OBJECT,
)


@dataclass(frozen=True, kw_only=True)
class Placement:
    """One agent's host, folder and public key."""

    folder: str
    label: str
    key: str | None
    address: str
    bind: str
    ssh_host: str
    ssh_user: str | None
    ssh_port: int | None
    device: str | None
    device_files: list[str]
    metrics: str | None
    hardware: list[str]

    @property
    def contact(self) -> Contact:
        return Contact(self.address, self.key)

    @property
    def host(self) -> str:
        return split_address(self.address)[0]

    @property
    def port(self) -> int:
        return split_address(self.address)[1]

    @property
    def unit(self) -> str:
        return f"dydcsp-{self.label}.service"


@dataclass(frozen=True, kw_only=True)
class Deployment:
    folder: Path
    version: int = stored.VERSION
    epoch: float
    settings: Settings
    plain_text: bool
    operator: str | None
    """The public key that may watch."""
    control: str | None
    """The public key that may also change things. A deployment of version 1 has none."""
    revoked: list[str]
    """Public keys that are never admitted again."""
    agents: dict[str, Placement]
    written: dict[str, str]
    """A digest of each generated file, by which a later run tells the user's edits from its own."""
    scenario: Scenario

    @property
    def active(self) -> list[str]:
        revoked = set(self.revoked)
        return [name for name, placement in self.agents.items() if placement.key not in revoked]

    def operator_keys(self) -> KeyPair | None:
        return None if self.plain_text else read_key(self.folder / OPERATOR_KEY_FILE, self.operator)

    def control_keys(self) -> KeyPair | None:
        if self.plain_text:
            return None
        if self.control is None:
            raise InputError(
                f"{self.folder}: this deployment has no {CONTROL_KEY_FILE}, and {OPERATOR_KEY_FILE} may only "
                "watch; run `dydcsp deploy init` again to add it, and upgrade the hosts"
            )
        return read_key(self.folder / CONTROL_KEY_FILE, self.control)

    def specs(self) -> dict[str, AgentSpec]:
        return specs_of(
            self.scenario, mapping=self.settings.mapping, suspect_after=self.settings.suspect_after
        )

    def directory(self) -> Directory:
        """Empty for a field of sensors, which takes no jobs."""
        if not isinstance(self.scenario, AllocationScenario):
            return {}
        operations = self.scenario.problem.agents
        return {name: Entry(operations[name], *self.agents[name].contact) for name in self.active}

    def to_text(self) -> str:
        content = vars(self) | {
            "settings": {key: value for key, value in asdict(self.settings).items() if key != "loop"},
            "agents": {name: asdict(placement) for name, placement in self.agents.items()},
            "scenario": to_json(self.scenario),
        }
        del content["folder"]
        return stored.to_text(content, indent=None)


def is_deployment(path: FilePath) -> bool:
    return Path(path, DEPLOYMENT_FILE).exists()


def read_deployment(folder: FilePath) -> Deployment:
    folder = Path(folder)
    if not is_deployment(folder):
        cause = f"it has no {DEPLOYMENT_FILE}" if folder.is_dir() else "there is no such folder"
        if (folder / AGENT_FILE).exists():
            cause = "it is one agent's folder; name the folder that holds them all"
        raise InputError(f"{folder}: not a deployment: {cause}")
    path = folder / DEPLOYMENT_FILE
    content = stored.read_stored(path, _DEPLOYMENT)
    try:
        for placement in content["agents"].values():
            split_address(placement["address"])
        content["settings"] = Settings(**content["settings"], loop=True)
        content["agents"] = {name: Placement(**placement) for name, placement in content["agents"].items()}
        content["scenario"] = from_json(content["scenario"])
    except (InputError, TransportError, ValueError) as error:
        raise file_error(path, None, str(error)) from None
    return Deployment(folder=folder, **content)
