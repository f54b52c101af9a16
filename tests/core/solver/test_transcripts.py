"""What the agents say in a few small cases, when every envelope is read in the order in which it was sent."""

from collections import deque

from tests.core.solver import cases
from tests.core.solver.harness import Network
from tests.transcripts import check_transcript, in_words


def spell(name, part):
    return name if part == "holds" else f"{name}={part}"


def transcript(case, *changes):
    network = Network(case(), cases.FirstValue())
    network.solvers = {agent: each._problem.solver(agent, None) for agent, each in network.solvers.items()}
    lines = [f"# {case.__doc__}"]
    for predicate in (None, *changes):
        if predicate:
            network.flip(predicate)
            lines += ["", f"{predicate} {'holds' if predicate in network.holding else 'no longer holds'}"]
        due = deque(network.links)
        while due:
            sender, receiver = due.popleft()
            network.deliver(sender, receiver)
            for other, messages in network.step(receiver).items():
                due.append((receiver, other))
                lines.append(
                    f"  {receiver} -> {other}: {'; '.join(in_words(each, spell) for each in messages)}"
                )
        lines.append(f"{network.judge()}: {answer(network)}")
    return lines


def answer(network):
    for solver in network.solvers.values():
        if solver.refutation is not None:
            return (
                f"while {' and '.join(name for name, _ in solver.refutation)}"
                if solver.refutation
                else "for good"
            )
    owners = network.puzzle.owners
    return ", ".join(
        f"{name}={network.solvers[owners[name]].view.value(name)[0]}" for name in network.puzzle.sizes
    )


def test_predicates_rule_a_solution_out_and_let_it_back(request):
    check_transcript(request, transcript(cases.pinned_pair, "p", "q", "p"))


def test_a_triangle_has_no_two_colouring(request):
    check_transcript(request, transcript(cases.triangle))


def test_a_change_is_repaired_along_a_chain(request):
    check_transcript(request, transcript(cases.chain, "p", "p"))


def test_an_agent_moves_its_own_variables_together(request):
    check_transcript(request, transcript(cases.two_in_one, "p"))
