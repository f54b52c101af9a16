"""Links that run through neighbours."""

from random import Random

from dydcsp._solver.messages import AddLink, NogoodFound
from tests.core.solver import cases
from tests.core.solver.harness import Network
from tests.core.solver.oracle import Puzzle


def triangle_with_a_tail():
    """A, B and C are all neighbours. D, who holds `far`, is a neighbour of A alone."""
    rules = [(scope, set(), None) for scope in (("x", "y"), ("y", "z"), ("x", "z"), ("x", "far"))]
    puzzle = Puzzle(dict.fromkeys(["x", "y", "z", "far"], 2), cases.OWNERS | {"far": "D", "gone": "E"}, rules)
    network = Network(puzzle, cases.FirstValue(), relayed=True)
    drain(network)
    return network


def drain(network):
    while network.links:
        sender, receiver = next(iter(network.links))
        network.deliver(sender, receiver)
        network.step(receiver)


def sweep(network):
    for agent, solver in network.solvers.items():
        solver.forget_unused()
        network.nudge(agent)
    drain(network)


def link_counts(network):
    return [
        len(each.links.upstream) + len(each.links.downstream) for each in map(network.solvers.get, "ABCD")
    ]


def test_a_value_is_relayed_for_as_long_as_a_nogood_needs_it():
    network = triangle_with_a_tail()
    for sender, receiver in ("AB", "BC"):
        network.solvers[receiver].receive(sender, NogoodFound((("far", "1"), ("z", "0")), ()))
        network.step(receiver)
    drain(network)
    assert network.solvers["C"].view.value("far") == ("0",)
    assert link_counts(network) == [1, 2, 1, 0]
    sweep(network)
    sweep(network)
    assert link_counts(network) == [0, 0, 0, 0]
    assert network.solvers["C"].view.value("far") == ()


def test_agents_that_ask_each_other_in_a_ring_give_up():
    network = triangle_with_a_tail()
    for sender, receiver in ("AB", "BC", "CA"):
        network.solvers[receiver].receive(sender, NogoodFound((("gone", "0"),), ()))
        assert network.step(receiver) == {sender: [AddLink("gone")]}
    drain(network)
    assert link_counts(network) == [2, 2, 2, 0]
    sweep(network)
    sweep(network)
    assert link_counts(network) == [0, 0, 0, 0]


def test_a_neighbour_that_joins_between_a_change_and_its_undoing_hears_the_last_value():
    network = Network(Puzzle({"x": 2}, {"x": "A", "p": "B"}, [(("x",), {(0,)}, "p")]), Random(0))
    network.flip("p")
    drain(network)
    network.restart("A")
    network.flip("p")
    network.deliver("A", "B")
    network.flip("p")
    drain(network)
    assert network.solvers["A"].view.value("p") == ("holds",)
