"""A schedule file: faults at set times, and the commands that strike a deployed swarm."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import cast

from pydantic import Field

from dydcsp._files.document import Items, Number, Section, Version, read_document
from dydcsp._files.text import FilePath
from dydcsp_agents._lab.soak.faults import Fault, Kind, check_schedule


class FaultEntry(Section):
    kind: str
    at: Number
    lasts: Number | None = None
    agents: Items[str] = Field(default_factory=list)  # pydantic 2.10 leaks a plain default to other `Items`
    amount: Number | None = None


class Commands(Section):
    """Shell commands, each given its agents in the environment."""

    kill: str | None = None
    start: str | None = None
    freeze: str | None = None
    thaw: str | None = None
    partition: str | None = None
    heal: str | None = None
    link_down: str | None = None
    link_up: str | None = None


class ScheduleFile(Section):
    version: Version = 1
    faults: Items[FaultEntry] | None = None
    commands: Commands | None = None


UNDONE_BY = {"kill": "start", "freeze": "thaw", "partition": "heal", "link_down": "link_up"}


@dataclass(frozen=True)
class Script:
    faults: list[Fault] | None = None
    """None where the seed is to choose them."""
    commands: Commands | None = None


def read_script(path: FilePath, agents: Collection[str]) -> Script:
    document = read_document(path)
    file = document.validate(ScheduleFile)
    if file.faults is None and file.commands is None:
        raise document.error((), "a schedule needs 'faults', 'commands' or both")
    for pair in UNDONE_BY.items():
        for given, needed in (pair, pair[::-1]):
            if getattr(file.commands, given, None) and not getattr(file.commands, needed, None):
                raise document.error(("commands", given), f"'{given}' needs a '{needed}' command too")
    if file.faults is None:
        return Script(None, file.commands)
    faults = []
    for index, entry in enumerate(file.faults):
        with document.placing_errors("faults", index):
            faults.append(Fault(cast(Kind, entry.kind), entry.at, entry.lasts, entry.agents, entry.amount))
    with document.placing_errors():
        check_schedule(faults, agents)
    return Script(faults, file.commands)
