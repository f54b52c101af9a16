"""Changing the problem of a simulated swarm as `deploy init` and `sync` do: each host hears in its own time.

Such a fault is an edit, and healing it takes the edit back. So a retired agent is later added again.
"""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count

from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.settings import generator
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._formats.scenario.stored import to_json
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._lab.soak.edits import edited
from dydcsp_agents._lab.soak.faults import Fault, Kind
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._world.world import World

SPREADS = (0.0, 0.25, 2.0)
"""From the first host's hearing of an edit to the last's, as a share of `suspect_after`."""


class Reviser:
    def __init__(self, simulator: Simulator, session: Session) -> None:
        allocation = isinstance(session.scenario, AllocationScenario)
        self.kinds: tuple[Kind, ...] = (
            ("retire", "new_priority", "new_task") if allocation else ("retire", "move_sensor")
        )
        self._simulator, self._session = simulator, session
        self._random = generator(session.settings.seed, "revisions")
        self._edits: list[Fault] = []
        self._specs = dict(simulator.specs)
        self._world = World(session.scenario, loop=session.settings.loop)
        self._ring = Ring({})
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._numbers = count()

    def run_until(self, t: float) -> None:
        while self._agenda and self._agenda[0][0] <= t:
            at, _, act = heapq.heappop(self._agenda)
            self._simulator.run_until(at)
            act()
        self._simulator.run_until(t)

    def strike(self, fault: Fault) -> None:
        self._edits.append(fault)
        self._roll_out()
        for agent in fault.agents if fault.kind == "retire" else ():
            self._simulator.stop(agent)

    def heal(self, fault: Fault) -> None:
        self._edits.remove(fault)
        self._roll_out()
        for agent in fault.agents if fault.kind == "retire" else ():
            self._sync(agent)
            self._simulator.restart(agent)

    def _roll_out(self) -> None:
        scenario, settings = self._session.scenario, self._session.settings
        for fault in self._edits:
            for agent in fault.agents:
                random = generator(settings.seed, fault.kind, fault.at, agent)
                scenario = edited(scenario, fault.kind, agent, random)
        self._specs = specs_of(scenario, mapping=settings.mapping, suspect_after=settings.suspect_after)
        self._world = World(scenario, loop=settings.loop)
        self._ring = Ring(scenario.problem.agents if isinstance(scenario, AllocationScenario) else {})
        pause = {"id": f"edit {next(self._numbers)}", "cause": "the hosts are told of an edit"}
        self._mark("judging_paused", **pause)
        self._mark("problem_changed", scenario=to_json(scenario))
        spread = self._random.choice(SPREADS) * settings.suspect_after * scenario.period
        for agent in self._specs:
            self._after(self._random.uniform(0, spread), partial(self._sync, agent))
        self._after(spread + scenario.period, partial(self._conclude, pause))

    def _sync(self, agent: str) -> None:
        if agent in self._specs:
            random = generator(self._session.settings.seed, "world", agent, next(self._numbers))
            self._simulator.take_up(self._specs[agent], self._world.device(agent, random), self._ring)

    def _conclude(self, pause: dict[str, str]) -> None:
        retired = (agent for fault in self._edits if fault.kind == "retire" for agent in fault.agents)
        if any(map(self._simulator.node, retired)):
            self._after(self._session.scenario.period, partial(self._conclude, pause))
        else:
            self._mark("judging_resumed", **pause)

    def _after(self, seconds: float, act: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self._simulator.now + seconds, next(self._numbers), act))

    def _mark(self, event: str, **fields: object) -> None:
        self._session.add("events", {"t": round(self._simulator.now, 6), "event": event, **fields})
