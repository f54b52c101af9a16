"""Some or all of a problem's agents, with their inboxes, taking turns in one process.

Each envelope carries two logical clocks. `cycle` is the length of the longest chain of turns that led to it,
and `checks` the most constraint checks along any such chain: the non-concurrent constraint checks.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from dydcsp._csp.agent_problem import AgentProblem
from dydcsp._csp.model import HOLDS, Share
from dydcsp._solver.ld_awc import Solver
from dydcsp._solver.messages import SolverMessage

_NOGOODS_IN_ALL = 4_000_000
_LEAST_NOGOODS_AN_AGENT = 2000

Envelope = tuple[str, int, int, Sequence[SolverMessage]]
"""The sender, its cycle, its checks, and the messages."""


class Effort(NamedTuple):
    """What a search has cost since it was last resumed."""

    messages: int = 0
    cycles: int = 0
    nccc: int = 0


class _Agent:
    __slots__ = ("checks", "cycle", "inbox", "is_due", "problem", "solver")

    def __init__(self, name: str, problem: AgentProblem, nogood_limit: int) -> None:
        self.problem = problem
        self.solver = problem.solver(name, nogood_limit)
        self.inbox: list[Envelope] = []
        self.is_due = False
        self.cycle = self.checks = 0


class Host:
    def __init__(
        self,
        shares: Mapping[str, Share],
        owners: Mapping[str, str],
        random: Random,
        checkpoint: Callable[[], None],
    ) -> None:
        """`checkpoint` is called often, also within a long turn. If it raises, that turn is taken again."""
        self.outbox: list[tuple[str, Envelope]] = []
        """Envelopes for agents that are not here, each with its receiver."""
        self.refutation: tuple[str, ...] | None = None
        """Predicates that all hold, and that an agent here has shown to rule out every solution."""
        self._owners = owners
        self._checkpoint = checkpoint
        self._holding: frozenset[str] = frozenset()
        self.messages = 0
        self._agents: dict[str, _Agent] = {}
        self._due: deque[_Agent] = deque()
        self._random = random
        self._unborn = random.sample(list(shares.items()), len(shares))
        self._unborn.sort(key=lambda item: len(item[1].constraints))  # Leaders come off the end first.

    def create_agents(self) -> None:
        """It can take long enough to be interrupted, and then carries on at the next call."""
        nogood_limit = max(_NOGOODS_IN_ALL // (len(self._owners) or 1), _LEAST_NOGOODS_AN_AGENT)
        while self._unborn:
            self._checkpoint()
            name, share = self._unborn.pop()
            problem = AgentProblem(share, self._owners, self._random, self._checkpoint)
            agent = self._agents[name] = _Agent(name, problem, nogood_limit)
            self._wake(agent)

    @property
    def is_idle(self) -> bool:
        return not self._due

    @property
    def has_dead_end(self) -> bool:
        return any(agent.solver.dead_end is not None for agent in self._agents.values())

    def resume(self, holding: Sequence[str]) -> None:
        """Tell the owners of the predicates which ones hold now, and count the effort from zero."""
        before, self._holding = self._holding, frozenset(holding)
        for name in sorted(before ^ self._holding):
            if agent := self._agents.get(self._owners[name]):
                agent.solver.set_predicate(name, (HOLDS,) if name in self._holding else ())
                self._wake(agent)
        self.refutation = None
        self.messages = 0
        for agent in self._agents.values():
            agent.cycle = agent.checks = 0
            agent.inbox = [(sender, 0, 0, messages) for sender, _, _, messages in agent.inbox]
            self._note_refutation(agent.solver)

    def deliver(self, receiver: str, envelope: Envelope) -> None:
        agent = self._agents[receiver]
        agent.inbox.append(envelope)
        self._wake(agent)

    def remind(self) -> None:
        """Have each agent at a dead end send its nogood again. Only a full store makes that necessary."""
        for agent in self._agents.values():
            if agent.solver.dead_end is not None:
                agent.solver.remind()
                self._wake(agent)

    def run(self, turns: int) -> None:
        """Give turns to the agents that have mail, longest waiting first."""
        for _ in range(turns):
            if not self._due or self.refutation is not None:
                return
            self._checkpoint()
            self._take_turn(self._due[0])

    def effort(self) -> Effort:
        agents = self._agents.values()
        cycles = max((agent.cycle for agent in agents), default=0)
        return Effort(self.messages, cycles, max((agent.checks for agent in agents), default=0))

    def values(self) -> dict[str, str]:
        return {
            name: value[0]
            for agent in self._agents.values()
            for name in agent.problem.variables
            if (value := agent.solver.view.value(name))
        }

    def _take_turn(self, agent: _Agent) -> None:
        solver, receive = agent.solver, agent.solver.receive
        cycle, checks = agent.cycle or 1, agent.checks
        for sender, their_cycle, their_checks, messages in agent.inbox:
            if their_cycle >= cycle:
                cycle = their_cycle + 1
            if their_checks > checks:
                checks = their_checks
            for message in messages:
                receive(sender, message)
        agent.inbox.clear()
        agent.cycle, agent.checks = cycle, checks
        solver.step()
        self._due.popleft().is_due = False

        conflicts, nogoods = agent.problem.conflicts, solver.nogoods
        agent.checks = checks = checks + conflicts.checks + nogoods.checks
        conflicts.checks = nogoods.checks = 0
        if solver.dead_end is not None:
            self._note_refutation(solver)
        outgoing = solver.take_messages()
        self.messages += len(outgoing)
        for name, messages in outgoing.items():
            envelope = solver.agent, cycle, checks, messages
            if receiver := self._agents.get(name):
                receiver.inbox.append(envelope)
                if not receiver.is_due:
                    self._wake(receiver)
            else:
                self.outbox.append((name, envelope))

    def _note_refutation(self, solver: Solver) -> None:
        # A nogood is true for good, so it is an answer whenever its predicates hold.
        if solver.dead_end is not None and all(name in self._holding for name, _ in solver.dead_end):
            self.refutation = tuple(name for name, _ in solver.dead_end)

    def _wake(self, agent: _Agent) -> None:
        if not agent.is_due:
            agent.is_due = True
            self._due.append(agent)
