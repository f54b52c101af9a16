"""Tiny problems under every order of delivery, with each change of a predicate at every possible moment."""

import copy
import pickle
from collections import deque

import pytest

from tests.core.solver import cases
from tests.core.solver.harness import Network


def explore(puzzle, changes, **options):
    """The answers of all runs, and the number of states on their way.

    An agent's state follows from its history of inputs, so each history is worked out only once.
    """
    start = Network(puzzle, cases.FirstValue(), **options)
    agents = list(start.solvers)
    solvers = list(start.solvers.values())  # By history: its number.
    turns = {}

    def network_of(histories, holding):
        network = copy.copy(start)
        network.solvers = {agent: solvers[history] for agent, history in zip(agents, histories, strict=True)}
        network.links, network.holding = {}, set(holding)
        return network

    def turn(histories, holding, agent, sender, content):
        place = agents.index(agent)
        key = histories[place], sender, content
        if key not in turns:
            network = network_of(histories, holding)
            network.solvers[agent] = pickle.loads(pickle.dumps(network.solvers[agent]))
            if sender is None:
                network.flip(content)
            else:
                network.links[sender, agent] = deque([(0, content)])
                network.deliver(sender, agent)
            turns[key] = len(solvers), network.step(agent)
            solvers.append(network.solvers[agent])
        history, envelopes = turns[key]
        return (*histories[:place], history, *histories[place + 1 :]), envelopes

    def successors(histories, links, done):
        holding = {name for name in changes if changes[:done].count(name) % 2}
        inputs = [(receiver, sender, queue[0]) for (sender, receiver), queue in links]
        inputs += [(puzzle.owners[name], None, name) for name in changes[done : done + 1]]
        if not links:
            answers.setdefault(done, set()).add(network_of(histories, holding).judge())
        for agent, sender, content in inputs:
            after, envelopes = turn(histories, holding, agent, sender, content)
            queues = dict(links)
            queues[sender, agent] = queues.get((sender, agent), ())[1:]
            for receiver, messages in envelopes.items():
                queues[agent, receiver] = (*queues.get((agent, receiver), ()), tuple(messages))
            yield after, frozenset(item for item in queues.items() if item[1]), done + (sender is None)

    answers = {}
    first = tuple(range(len(agents))), frozenset(((agent, agent), ((),)) for agent in agents), 0
    seen, frontier = {first}, [first]
    while frontier:
        # Histories only grow, so a run without end would show here, as states without end.
        assert len(seen) < 1_000_000
        fresh = set(successors(*frontier.pop())) - seen
        seen |= fresh
        frontier += fresh
    return [answers[done] for done in sorted(answers)], len(seen)


@pytest.mark.parametrize(
    ("case", "changes", "expected"),
    [
        (cases.pinned_pair, "pq", ["solved", "solved", "unsolvable"]),
        (cases.two_in_one, "pp", ["solved", "solved", "solved"]),
        (cases.chain, "p", ["solved", "solved"]),
        pytest.param(
            cases.pinned_pair, "pqp", ["solved", "solved", "unsolvable", "solved"], marks=pytest.mark.long
        ),
    ],
)
def test_every_order_ends_in_the_right_answer(case, changes, expected):
    answers, states = explore(case(), changes, relayed=True)
    assert answers == [{answer} for answer in expected]
    assert states > 100
