"""The part of the simulated world that is stored in an agent's folder."""

import time
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from dydcsp._errors import InputError
from dydcsp._files.text import file_error
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._formats.bundle import stored
from dydcsp_agents._formats.bundle.bundle import WORLD_FILE
from dydcsp_agents._formats.bundle.stored import (
    NUMBER,
    OBJECT,
    fields,
)
from dydcsp_agents._world.world import SimulatedDevice, device_of_part

_WORLD = fields(epoch=NUMBER, part=OBJECT)


@dataclass(frozen=True)
class Rehearsal:
    """The part of the simulated world that one agent can sense."""

    epoch: float
    """The Unix time at which the world first began. It has repeated ever since."""
    part: dict[str, Any]

    def to_text(self) -> str:
        return stored.to_text(vars(self), indent=None)

    def device(self, random: Random) -> SimulatedDevice:
        return device_of_part(self.part, random)


class RehearsedDevice:
    """The device of whichever rehearsal it was given last."""

    def __init__(self, rehearsal: Rehearsal, random: Random) -> None:
        self._rehearsal, self._random = rehearsal, random
        self._device = rehearsal.device(random)

    def follow(self, rehearsal: Rehearsal) -> None:
        if rehearsal != self._rehearsal:
            self._rehearsal, self._device = rehearsal, rehearsal.device(self._random)

    def time(self) -> float:
        """Hosts that rehearse must sense the same moment, and the time of day is all that they share."""
        return time.time() - self._rehearsal.epoch

    def sense(self, t: float, operation: str) -> object:
        return self._device.sense(t, operation)


def read_rehearsal(folder: Path, spec: AgentSpec) -> Rehearsal:
    path = folder / WORLD_FILE
    rehearsal = Rehearsal(**stored.read_stored(path, _WORLD))
    try:
        device = rehearsal.device(Random(0))
        for operation in spec.operations:
            device.sense(0.0, operation)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, InputError) as error:
        raise file_error(path, None, f"the file is damaged: {type(error).__name__}: {error}") from None
    return rehearsal
