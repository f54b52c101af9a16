"""What LD-AWC needs to know of one agent's share of a problem."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from dydcsp._solver.messages import Literal, Nogood, Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView


class DeadEnd(NamedTuple):
    """No choice of the agent's free variables is consistent while these literals are true."""

    nogood: Nogood

    @classmethod
    def because(cls, literals: Iterable[Literal]) -> "DeadEnd":
        return cls(tuple(sorted(set(literals))))


class Overrule:
    """The agent would rather outrank the others than give way. A problem may say so only finitely often."""


class LocalProblem(Protocol):
    def owns(self, name: str) -> bool:
        """Whether this is a variable that the agent can give a value."""

    def hears(self, name: str) -> bool:
        """Whether the agent owns the name, evaluates it, or is told of it without asking."""

    def audience(self, name: str) -> Iterable[str]:
        """Who is told, without asking, what the agent says of the name."""

    def upstream(self, name: str, sender: str) -> str:
        """Whom to ask about a name that `sender` put in a nogood: its owner if in reach, else the sender."""

    def revise(
        self, view: AgentView, binding: Sequence[StoredNogood], lower: Sequence[StoredNogood]
    ) -> Mapping[str, Value] | DeadEnd | Overrule:
        """The values to state to be consistent with all that outranks the agent: none if it already is.

        The `binding` nogoods must hold, and as many of the `lower` ones as is easy. A dead end names only
        literals that are true and outrank the agent, and among them every predicate that it rests on.
        """
