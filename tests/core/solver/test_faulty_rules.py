"""Lemma I: three rules for nogoods that look right are not, and the harness tells them from ours."""

import pytest

from dydcsp._csp.agent_problem import AgentProblem
from dydcsp._solver.local_problem import DeadEnd
from dydcsp._solver.messages import PREDICATE_PRIORITY
from tests.core.solver.harness import FalseUnsolvableError, UnsettledError, trials


def is_variable(view, name):
    return view.ranks[name][0] < PREDICATE_PRIORITY


def resolvent_and_predicates(view, nogood, own_values):
    return nogood


def classic_resolvent(view, nogood, own_values):
    return [literal for literal in nogood if is_variable(view, literal[0])]


def papers_text(view, nogood, own_values):
    above = [each for each in view.true if is_variable(view, each[0]) and view.outranked_on(each[0])]
    return [*above, *own_values]


def resolvent_and_own_value(view, nogood, own_values):
    return [*classic_resolvent(view, nogood, own_values), *own_values]


def failures_with(rule):
    class Planted(AgentProblem):
        def revise(self, view, binding, lower):
            outcome = super().revise(view, binding, lower)
            if not isinstance(outcome, DeadEnd):
                return outcome
            own_values = [(name, part) for name in self.variables for part in view.value(name)]
            if not own_values and rule in (papers_text, resolvent_and_own_value):
                return dict.fromkeys(self.variables, ("0",))  # These rules need a value to speak of.
            return DeadEnd.because(rule(view, outcome.nogood, own_values))

    return trials(range(100), local_problem=Planted)[1]


@pytest.fixture(autouse=True)
def less_patience(monkeypatch):
    monkeypatch.setattr("tests.core.solver.harness.MOST_TURNS", 2000)


def test_classic_resolvents_call_solvable_problems_unsolvable():
    assert len(failures_with(classic_resolvent)[FalseUnsolvableError]) > 20


@pytest.mark.parametrize("rule", [papers_text, resolvent_and_own_value])
def test_nogoods_that_hold_the_senders_own_value_never_settle(rule):
    assert len(failures_with(rule)[UnsettledError]) > 20


def test_our_rule_passes_when_planted_in_the_same_way():
    assert failures_with(resolvent_and_predicates) == {}
