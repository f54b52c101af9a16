import pytest

from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_transport.links.network import Faults
from tests.agents.lab.simulation.scenarios import Lines, square, two_of_three


@pytest.fixture
def settled():
    simulator = Simulator(two_of_three(), Settings(), lines := Lines())
    simulator.run_until(3)
    return simulator, lines, settle(simulator, lines)[0]


def settle(simulator, lines):
    """Run on, and return who held the task in the last second. An agent looks away now and then."""
    simulator.run_until(simulator.now + 3)
    team = set()
    for _ in range(20):
        simulator.run_until(simulator.now + 0.05)
        team.update(lines.team("T"))
    assert len(team) == 2
    return sorted(team)


def test_the_agents_periods_are_out_of_step():
    Simulator(square(), Settings(), lines := Lines()).run_until(0.13)
    first = {line["agent"]: line["t"] for line in reversed(lines.of["operations"])}
    assert len(set(first.values())) == 4


def test_neither_the_stride_nor_the_codec_changes_a_run():
    Simulator(square(), Settings(), whole := Lines()).run_until(4)
    simulator = Simulator(square(), Settings(), pieces := Lines(), encode=True)
    for step in range(1, 129):
        simulator.run_until(step / 32)
    assert whole.of["tracks"]
    assert pieces.of == whole.of


def test_a_killed_agent_is_noticed_replaced_and_taken_back(settled):
    simulator, lines, victim = settled
    killed_at = simulator.now
    simulator.kill(victim)
    assert victim not in settle(simulator, lines)
    assert [0 < line["t"] - killed_at <= 1 for line in lines.events("neighbour_lost")] == [True, True]
    simulator.restart(victim)
    settle(simulator, lines)
    assert len(lines.events("neighbour_joined", neighbour=victim)) == 4
    assert lines.events("agent_started", agent=victim, life=2)


def test_a_frozen_agent_is_silent_until_it_thaws(settled):
    simulator, lines, victim = settled
    frozen_at = simulator.now
    simulator.freeze(victim)
    simulator.jump_clock(victim, 1)
    simulator.run_until(frozen_at + 3)
    assert len(lines.events("neighbour_lost", neighbour=victim)) == 2
    assert all(line["t"] <= frozen_at for of in lines.of.values() for line in of if line["agent"] == victim)
    simulator.thaw(victim)
    settle(simulator, lines)
    assert simulator.node(victim).state()["unreachable"] == []


@pytest.mark.parametrize("seconds", [-3600, 3600])
def test_a_clock_jump_loses_no_neighbour(settled, seconds):
    simulator, lines, victim = settled
    simulator.jump_clock(victim, seconds)
    settle(simulator, lines)
    assert lines.events("neighbour_lost") == []


@pytest.mark.parametrize("fault", ["raise", "hang"])
def test_a_broken_device_loses_its_task_but_not_its_links(settled, fault):
    simulator, lines, victim = settled
    simulator.break_device(victim, fault)
    assert victim not in settle(simulator, lines)
    assert lines.events("device_failed", agent=victim)
    simulator.break_device(victim, None)
    settle(simulator, lines)
    assert lines.events("device_recovered", agent=victim)
    assert lines.events("neighbour_lost") == []


def test_garbage_shows_in_the_receivers_counters(settled):
    simulator, lines, victim = settled
    simulator.network.set_faults(Faults(garbage=1))
    settle(simulator, lines)
    assert simulator.node(victim).state()["link"]["dropped_malformed"] > 0
