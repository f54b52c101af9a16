"""The swarm keeps its promises under seeded faults, in virtual time and with real processes."""

from collections import Counter

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp_agents import AllocationScenario, Fault, Sensor, SensorScenario, soak
from dydcsp_agents._lab.soak.checker.situation import Situation
from dydcsp_agents._lab.soak.faults import EDITS, KINDS
from tests.agents.agent.jobs.test_soak import random_jobs
from tests.agents.lab.simulation.scenarios import CONFIGS, two_of_three
from tests.agents.lab.soak.scenarios import random_allocation, random_cameras, random_field, random_values

SHIPPED = ("figure-1b", "harbour", "table1-2x2", "table1-2x3")
SECONDS_A_SEED = 360


def scenario_of(seed):
    """Shipped scenarios, radars, cameras, crowded tasks, value and jobs, in turn."""
    turn, kind = divmod(seed, 8)
    drawn = (random_field, random_cameras, random_allocation, random_allocation, random_values, random_jobs)
    return drawn[kind](seed) if kind < len(drawn) else CONFIGS / f"{SHIPPED[(2 * turn + kind) % 4]}.yaml"


def soak_seed(seed):
    return soak(scenario_of(seed), duration=SECONDS_A_SEED, seed=seed, simulated=True)


def assert_promises_kept(reports, seeds):
    faults, checks, judged, broken = Counter(), Counter(), 0, {}
    for seed, report in zip(seeds, reports, strict=True):
        if report.violations:
            broken[seed] = report.violations
        faults.update(report.faults)
        checks.update({each["promise"]: each["checks"] for each in report.promises})
        judged += report.judged
    assert broken == {}
    assert set(faults) == set(KINDS) - {"launcher_stall"}
    assert all(checks[promise] for promise in range(1, 8))
    assert judged > 0.8 * SECONDS_A_SEED * len(seeds)


def test_no_seed_breaks_a_promise():
    """`test_seeds.py` runs two thousand more."""
    assert_promises_kept(map(soak_seed, (1, 2)), (1, 2))


@pytest.mark.long
def test_real_processes_meet_every_kind_of_fault():
    report = soak(two_of_three(period=0.1), duration=20, seed=1)
    assert report.violations == []
    assert (
        len(report.faults) >= len(KINDS) - len(EDITS) - 2
    )  # A process that is dead already cannot crash or freeze.
    assert report.judged > 0
    assert any(point["rss"] for point in report.memory)


@pytest.mark.parametrize(
    ("dead", "is_judged"),
    [
        (["AB"], True),
        (["AC", "AD", "BD"], True),
        (["AB", "AC", "AD", "AE"], True),
        (["AC", "AD", "AE", "BD", "BE", "CE"], False),
    ],
)
def test_a_side_owes_service_if_two_relays_join_its_neighbours(dead, is_judged):
    agents = {name: ["x"] for name in "ABCDE"}
    problem = AllocationProblem(agents, [Task.any_of("T", 4, [f"{name}.x" for name in agents])])
    faults = [Fault("link_down", 5, agents=list(pair)) for pair in dead]
    scenario = AllocationScenario(problem, evidence="tasks")
    assert soak(scenario, duration=30, schedule=faults, simulated=True).violations == []
    situation = Situation({name: set(agents) - {name} for name in agents}, None, strangers_relay=True)
    for name in agents:
        situation.event(0, {"event": "agent_started", "agent": name})
    situation.faults = {pair: {"kind": "link_down", "agents": list(pair)} for pair in dead}
    situation.event(1, {"event": "agent_started", "agent": "A"})
    assert bool(situation.working) == is_judged


def test_a_replay_is_judged_by_its_claims():
    sensors = [Sensor(f"s{x}", x, 0, 10, 1, measures=("range", "bearing")) for x in (0, 4)]
    truth = {"t": [(0, 2, 2), (60, 2, 2)]}  # which gave no reading at all
    scenario = SensorScenario(sensors, truth, duration=60, readings={"s0": ((59.0, 0, (3.0, 45.0)),)})
    assert soak(scenario, schedule=[], simulated=True).violations == []


def test_recovery_is_timed_from_the_end_of_the_outage():
    faults = [Fault("kill", 2, 5, ["A", "B"]), Fault("partition", 12, 5, ["C"])]
    report = soak(two_of_three(), duration=25, schedule=faults, simulated=True)
    assert report.recovery["count"] == report.takeover["count"] == 2
    assert 0 < report.recovery["median"] <= report.recovery["p99"] < 1
    assert 0.4 < report.takeover["max"] < 1.2


@pytest.mark.long
def test_twelve_real_processes_last_half_an_hour():
    report = soak(CONFIGS / "table1-3x4.yaml", duration=1800, seed=1)
    assert report.violations == []
    assert report.memory_growth <= 0.1


@pytest.mark.long
def test_huge_frames_leave_no_memory_behind():
    garbage = Fault("garbage", 5.5, 3, amount=1)
    before, after = soak(two_of_three(), duration=11, schedule=[garbage]).memory[1:]
    assert after["rss"] < 1.05 * before["rss"]
