"""The topics that the bridge uses."""

from dataclasses import dataclass
from urllib.parse import quote

from dydcsp._errors import InputError
from dydcsp_agents._operator.client.news import AgentStatus, Event, JobStatus, Team, Track

_GROUPS: dict[type[Event], str] = {Track: "tracks", Team: "teams", JobStatus: "jobs", AgentStatus: "agents"}


@dataclass(frozen=True)
class Topics:
    prefix: str

    def __post_init__(self) -> None:
        levels = self.prefix.split("/")
        if self.prefix.startswith("$") or not all(level and level == escape(level) for level in levels):
            raise InputError(
                f"--prefix {self.prefix!r}: expected a topic with no wildcard, such as site/north"
            )

    def __getitem__(self, level: str) -> str:
        return f"{self.prefix}/{level}"

    def of(self, event: Event) -> str:
        return self[f"{_GROUPS[type(event)]}/{escape(event.name)}"]

    @property
    def of_states(self) -> list[str]:
        """Filters for all that the broker retains about the swarm."""
        return [self[f"{group}/+"] for kind, group in _GROUPS.items() if kind is not Track]


def escape(name: str) -> str:
    """One level of a topic, which any URL decoder turns back into the name.

    A broker hangs up on a client whose topic has a control character or a non-character.
    """
    return "".join(
        quote(each, safe="", errors="surrogatepass") if each in "/+#%" or not each.isprintable() else each
        for each in name
    )
