"""Solvers joined by links that keep their order and nothing else, and the judge of what they come to."""

from collections import Counter, deque
from random import Random

from dydcsp._csp.agent_problem import AgentProblem
from dydcsp._csp.model import HOLDS
from dydcsp._csp.problem import ConstraintProblem, model_of
from dydcsp._solver.ld_awc import Solver
from tests.core.solver.oracle import random_puzzle

ROUNDS = 4
MOST_TURNS = 20_000
RESTARTED = None


class WrongSolutionError(AssertionError):
    pass


class FalseUnsolvableError(AssertionError):
    pass


class UnsettledError(AssertionError):
    pass


def problem_from(puzzle):
    problem = ConstraintProblem()
    for name, owner in puzzle.owners.items():
        if name in puzzle.sizes:
            problem.variable(name, range(puzzle.sizes[name]), owner=owner)
        else:
            problem.predicate(name, owner=owner)
    for scope, forbidden, when in puzzle.rules:
        problem.constraint(scope, forbidden=sorted(forbidden), when=when)
    return problem


def carry_on():
    pass


class Network:
    def __init__(self, puzzle, random, *, relayed=False, local_problem=AgentProblem, **solver_options):
        self.puzzle, self.random = puzzle, random
        self.shares = model_of(problem_from(puzzle)).shares()
        self.reach = {agent: set() if relayed else set(self.shares) - {agent} for agent in self.shares}
        for agent, share in self.shares.items():
            share.reach = self.reach[agent]
            for other in set().union(*share.audiences.values()):
                self.reach[agent].add(other)
                self.reach[other].add(agent)
        self.local_problem, self.solver_options = local_problem, solver_options
        self.holding = set()
        self.solvers = {agent: self._new_solver(agent) for agent in self.shares}
        self.links = {}  # (sender, receiver): envelopes on their way; to itself, a call to step
        self.sessions = Counter()  # (agent, other): the session that the agent believes them to be in
        self.restarts = 0
        self.proofs = set()
        for agent in self.solvers:
            self.nudge(agent)

    def _new_solver(self, agent):
        problem = self.local_problem(self.shares[agent], self.puzzle.owners, self.random, carry_on)
        return Solver(agent, problem, **self.solver_options)

    def nudge(self, agent):
        self.links.setdefault((agent, agent), deque([(0, ())]))

    def flip(self, predicate):
        self.holding ^= {predicate}
        owner = self.puzzle.owners[predicate]
        self.solvers[owner].set_predicate(predicate, (HOLDS,) if predicate in self.holding else ())
        self.nudge(owner)

    def restart(self, agent):
        """Some of its last words are lost. The others hear of it in their own time."""
        self.restarts += 1
        self.solvers[agent] = self._new_solver(agent)
        for other in sorted(self.reach[agent]):
            self.links.pop((other, agent), None)
            link = self.links.setdefault((agent, other), deque())
            for _ in range(self.random.randint(0, len(link))):
                link.pop()
            link.append((self.restarts, RESTARTED))
            self.sessions[agent, other] = self.restarts
        for predicate in sorted(self.holding):
            if self.puzzle.owners[predicate] == agent:
                self.solvers[agent].set_predicate(predicate, (HOLDS,))
        self.nudge(agent)

    def deliver(self, sender, receiver):
        link, solver = self.links[sender, receiver], self.solvers[receiver]
        session, messages = link.popleft()
        if not link:
            del self.links[sender, receiver]
        if messages is RESTARTED:
            self.sessions[receiver, sender] = session
            solver.neighbour_lost(sender)
            solver.neighbour_joined(sender)
        elif session == self.sessions[receiver, sender]:
            for message in messages:
                solver.receive(sender, message)

    def step(self, agent):
        solver = self.solvers[agent]
        solver.step()
        if (refutation := solver.refutation) is not None and refutation not in self.proofs:
            if self.puzzle.is_solvable([name for name, _ in refutation]):
                raise FalseUnsolvableError(f"{agent} says {refutation}")
            self.proofs.add(refutation)
        envelopes = solver.take_messages()
        for receiver, messages in envelopes.items():
            assert receiver in self.reach[agent]
            self.links.setdefault((agent, receiver), deque()).append(
                (self.sessions[agent, receiver], messages)
            )
        return envelopes

    def run(self, turns):
        """Deliver at random. One link is slow, and an agent may read several envelopes in a turn."""
        slow = self.random.choice(list(self.links or [None]))
        for _ in range(turns):
            if not self.links:
                return
            links = list(self.links)
            if len(links) > 1 and slow in self.links and self.random.random() < 0.9:
                links.remove(slow)
            sender, receiver = self.random.choice(links)
            self.deliver(sender, receiver)
            if sender != receiver and self.random.random() < 0.3:
                self.nudge(receiver)
            else:
                self.step(receiver)

    def waiting(self):
        return [solver for solver in self.solvers.values() if solver.dead_end is not None]

    def settle(self, reminders=0):
        self.run(MOST_TURNS)
        for _ in range(reminders):
            if (
                self.links
                or not self.waiting()
                or any(each.refutation is not None for each in self.waiting())
            ):
                break
            for solver in self.waiting():
                solver.remind()
                self.nudge(solver.agent)
            self.run(MOST_TURNS)

    def judge(self):
        """The answer that the agents have come to. It raises if that is wrong, or if there is none."""
        if self.links:
            raise UnsettledError("messages still flow")
        refutations = [solver.refutation for solver in self.waiting() if solver.refutation is not None]
        if any(name not in self.holding for refutation in refutations for name, _ in refutation):
            raise FalseUnsolvableError(f"{refutations} is out of date")
        if refutations:
            return "unsolvable"
        if self.waiting():
            raise UnsettledError("agents wait for ever")
        assignment = {
            name: int(part)
            for name in self.puzzle.sizes
            for part in self.solvers[self.puzzle.owners[name]].view.value(name)
        }
        if not self.puzzle.is_solution(assignment, self.holding):
            raise WrongSolutionError(assignment)
        return "solved"


def trial(seed, *, restarts=False, forgetful=False, reminders=0, most_variables=6, **options):
    """One random problem through some rounds of changes in mid-search. Returns how each round ended."""
    random = Random(seed)
    puzzle = random_puzzle(random, most_variables)
    options |= {"sent_at_once": random.choice((0, 2, 4, 99)), "keeps_own_nogoods": random.random() < 0.5}
    network = Network(puzzle, random, **options)
    answers = []
    for _ in range(ROUNDS):
        for _ in range(random.randint(1, 3)):
            network.flip(random.choice(puzzle.predicates))
            network.run(random.randint(0, 12))
            agent = random.choice(list(network.solvers))
            if restarts and random.random() < 0.5:
                network.restart(agent)
            elif forgetful:
                network.solvers[agent].forget_unused()
                network.nudge(agent)
            network.run(random.randint(0, 4))
        network.settle(reminders)
        answers.append(network.judge())
    return answers


def trials(seeds, **options):
    """How many rounds ended in each answer, and the seeds of each kind of failure."""
    answers, failures = Counter(), {}
    for seed in seeds:
        try:
            answers.update(trial(seed, **options))
        except (WrongSolutionError, FalseUnsolvableError, UnsettledError) as failure:
            failures.setdefault(type(failure), []).append(seed)
    return answers, failures
