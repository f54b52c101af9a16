"""A crowded swarm with a few dead links serves what it serves with none."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._scoring.summary import Tally
from tests.agents.agent.problems import best_by_priority
from tests.agents.lab.soak.scenarios import crowd_with_dead_links

SETTLED, END = 20, 30


def service(problem, seed, dead, at):
    """For each task that is served once the swarm has settled, the share of the time."""
    scenario = AllocationScenario(problem, (), "tasks", 0.1, END)
    tally = Tally(scenario, truth=False)
    simulator = Simulator(scenario, Settings(seed=seed), tally.add, states=False)
    simulator.run_until(at)
    for sender, receiver, one_way in dead:
        simulator.network.partition([sender], [receiver], one_way=one_way)
    samples = []
    for step in range(10 * SETTLED, 10 * END):
        simulator.run_until(step / 10)
        samples += [name for name, team in tally.serving().items() if problem.tasks[name].performed_by(team)]
    return {name: samples.count(name) / (10 * (END - SETTLED)) for name in samples}


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 60), marks=pytest.mark.long)], ids=str)
def test_in_virtual_time(seeds):
    for seed in seeds:
        problem, dead = crowd_with_dead_links(seed)
        whole, broken = service(problem, seed, [], 0), service(problem, seed, dead, at=seed % 2 * 8)
        assert broken.keys() == whole.keys() == best_by_priority(problem, problem.tasks), seed
        assert sum(broken.values()) >= 0.95 * sum(whole.values()), seed


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_with_real_processes_behind_nftables(seed, tmp_path):
    isolated = ["unshare", "--user", "--map-root-user", "--net", "--mount", "--pid", "--kill-child"]
    if not all(map(shutil.which, ("unshare", "ip", "nft"))) or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("it needs ip, nft and user namespaces")
    command = [*isolated, "--mount-proc", sys.executable, "-m", "tests.agents.lab.soak.firewalled"]
    root = Path(__file__).parents[4]
    done = subprocess.run(
        [*command, str(seed), tmp_path], cwd=root, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    problem, _ = crowd_with_dead_links(seed)
    assert set(found["served"]) == best_by_priority(problem, problem.tasks)
    assert found["dropped_packets"] > 0
