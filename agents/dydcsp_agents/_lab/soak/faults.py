"""The faults that a soak can inject."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from dydcsp._allocation.rules import PlacedError, check_number, listed, quote, suggest

Kind = Literal[
    "kill",
    "crash",
    "freeze",
    "cut",
    "loss",
    "delay",
    "duplication",
    "reordering",
    "garbage",
    "partition",
    "one_way_partition",
    "clock_jump",
    "device_raise",
    "device_hang",
    "launcher_stall",
    "link_down",
    "one_way_link_down",
    "loss_bursts",
    "retire",
    "new_priority",
    "new_task",
    "move_sensor",
]
KINDS: tuple[Kind, ...] = get_args(Kind)

EDITS = ("retire", "new_priority", "new_task", "move_sensor")
"""Changes of the problem, which only a simulated swarm is given."""
OF_PROCESS = ("kill", "crash", "freeze", "retire")
OF_DEVICE = ("device_raise", "device_hang")
PARTITIONS = ("partition", "one_way_partition")
OF_LINK = ("link_down", "one_way_link_down")
CHANCES = ("loss", "duplication", "garbage")
LAGS = ("delay", "reordering")
OF_FRAMES = (*CHANCES, *LAGS, "loss_bursts")
INSTANT = ("crash", "cut", "clock_jump")

CRASH_SECONDS = 0.25
"""How long a simulated agent stays dead after a crash, which is the launcher's first back-off."""
_LONGEST = 1e9


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong `at` a time, and `lasts` so many seconds, or with None to the end.

    With no `agents` it strikes them all. A partition parts its agents from the rest. A link that is down has
    two, and a one-way link passes nothing from the first to the second. `amount` is a chance for loss,
    duplication and garbage, and seconds for delay, reordering, each burst of loss and a clock's jump.
    """

    kind: Kind
    at: float
    lasts: float | None = None
    agents: Sequence[str] = ()
    amount: float | None = None

    def __post_init__(self) -> None:
        kind = self.kind
        if kind not in KINDS:
            hint = suggest(str(kind), KINDS) or f"; the kinds are {', '.join(KINDS)}"
            raise PlacedError(f"unknown kind of fault {quote(kind)}{hint}", ("kind",))
        object.__setattr__(self, "agents", tuple(dict.fromkeys(listed(self.agents, "the agents of a fault"))))
        check_number(self.at, "at", ("at",), least=0, most=_LONGEST)
        if self.lasts is not None:
            if kind in INSTANT:
                raise PlacedError(f"a {kind} is over at once, so it takes no 'lasts'", ("lasts",))
            check_number(self.lasts, "lasts", ("lasts",), least=0, most=_LONGEST)
        if kind in (*OF_FRAMES, "clock_jump"):
            unit = "a chance from 0 to 1" if kind in CHANCES else "seconds"
            if self.amount is None:
                raise PlacedError(f"{kind} needs an 'amount': {unit}")
            least, most = -_LONGEST if kind == "clock_jump" else 0, 1 if kind in CHANCES else _LONGEST
            check_number(self.amount, f"the amount of {kind}", ("amount",), least=least, most=most)
        elif self.amount is not None:
            raise PlacedError(f"{kind} takes no 'amount'", ("amount",))
        if kind in PARTITIONS and not self.agents:
            raise PlacedError(f"a {kind} needs the 'agents' of one side")
        if kind in OF_LINK and len(self.agents) != 2:
            raise PlacedError(f"a {kind} needs two 'agents': the ends of the link")
        if kind in EDITS and not self.agents:
            raise PlacedError(f"{kind} needs the 'agents' that it is about")
        if kind == "launcher_stall" and (self.agents or self.lasts is None):
            raise PlacedError("a launcher_stall needs 'lasts', and takes no 'agents'")

    @property
    def end(self) -> float:
        if self.kind in INSTANT:
            return self.at + (CRASH_SECONDS if self.kind == "crash" else 0)
        return float("inf") if self.lasts is None else self.at + self.lasts


def clash(one: Fault, other: Fault) -> bool:
    """A process, or a device, can be in only one bad state at a time."""
    alike = any(one.kind in family and other.kind in family for family in (OF_PROCESS, OF_DEVICE))
    shared = not one.agents or not other.agents or not set(one.agents).isdisjoint(other.agents)
    return alike and shared and one.at < other.end and other.at < one.end


def check_schedule(faults: Sequence[Fault], agents: Collection[str]) -> None:
    """Raise `PlacedError` unless these faults can befall these agents."""
    for index, fault in enumerate(faults):
        if not isinstance(fault, Fault):
            raise PlacedError(f"a schedule is a list of Fault, and {quote(fault)} is not one")
        for name in fault.agents:
            if name not in agents:
                cause = f"unknown agent {quote(name)}{suggest(name, agents)}"
                raise PlacedError(cause, ("faults", index, "agents"))
        if fault.kind in PARTITIONS and len(fault.agents) == len(agents):
            raise PlacedError("a partition must leave an agent on the other side", ("faults", index))
    active: list[Fault] = []
    for index, fault in sorted(enumerate(faults), key=lambda pair: pair[1].at):
        active = [other for other in active if other.end > fault.at]
        if other := next((other for other in active if clash(fault, other)), None):
            cause = f"the {fault.kind} at {fault.at:g} s overlaps the {other.kind} of the same agent"
            raise PlacedError(f"{cause} at {other.at:g} s", ("faults", index))
        active.append(fault)
