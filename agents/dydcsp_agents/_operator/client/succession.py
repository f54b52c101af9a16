"""Which of a deployment's problems is in force, while its hosts are told of an edit one by one."""

from typing import NamedTuple

from dydcsp_agents._formats.bundle.bundle import WORLD_FILE
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._formats.bundle.spec import part_digest
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._operator.client.console import Reply

MOST_EDITIONS = 8


class _Holding(NamedTuple):
    """The digests of an agent's part and world. An agent with a device of its own has no world."""

    part: str | None
    world: str | None

    def fits(self, given: "_Holding | None") -> bool:
        return given is not None and self.part == given.part and self.world in (None, given.world)


class _Edition(NamedTuple):
    scenario: Scenario
    holdings: dict[str, _Holding]

    @classmethod
    def of(cls, deployment: Deployment) -> "_Edition":
        worlds = {
            name: deployment.written.get(f"{each.folder}/{WORLD_FILE}")
            for name, each in deployment.agents.items()
        }
        specs = deployment.specs()
        return cls(
            deployment.scenario,
            {name: _Holding(part_digest(specs[name]), worlds[name]) for name in deployment.active},
        )


class Succession:
    """An edit comes into force when the first agent takes it up, which may be long after `deploy init`.

    Each method returns the scenario that it brings into force, if any.
    """

    def __init__(self, deployment: Deployment) -> None:
        self._editions = [_Edition.of(deployment)]
        """The one in force, then those that no agent has yet."""
        self._holdings: dict[str, _Holding] = {}

    def written(self, deployment: Deployment) -> Scenario | None:
        edition = _Edition.of(deployment)
        self._editions.append(edition)
        del self._editions[1:-MOST_EDITIONS]
        before = self._editions[0].holdings
        if all(holding == before.get(name) for name, holding in edition.holdings.items()):
            return self._advance(len(self._editions) - 1)  # There is nobody to wait for.
        found = [self._judge(name) for name in self._holdings]
        return next(filter(None, reversed(found)), None)

    def heard(self, agent: str, reply: Reply) -> Scenario | None:
        self._holdings[agent] = _Holding(reply.get("part"), reply.get("files", {}).get(WORLD_FILE))
        return self._judge(agent)

    def _judge(self, agent: str) -> Scenario | None:
        fits = [self._holdings[agent].fits(edition.holdings.get(agent)) for edition in self._editions]
        if fits[0] or not any(fits):
            return None
        # An agent that two edits left alike cannot tell them apart. It was most likely sent the later.
        return self._advance(max(index for index, fit in enumerate(fits) if fit))

    def _advance(self, index: int) -> Scenario | None:
        before, after = self._editions[0].scenario, self._editions[index].scenario
        del self._editions[:index]
        return None if after == before else after
