from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp_agents._agent.finding.lookout import Lookout
from tests.agents.agent.swarm import Swarm


def test_a_member_that_had_to_look_alone_falls_back_into_step():
    def looks_away(first_team_at):
        lookout, periods = Lookout(["a", "b", "c"], Random(0)), []
        for period in range(1, 600):
            team = "new" if period >= 130 else "old" if period >= first_team_at else None
            if lookout.choose(period, team and "a", team, None) != "a" and period >= 130:
                periods.append(period)
        return periods

    veteran, newcomer = looks_away(10), looks_away(130)
    assert veteran[0] < newcomer[0]
    assert veteran[-8:] == newcomer[-8:]


@pytest.mark.long
def test_agents_with_an_operation_for_each_of_many_tasks_split_the_looking():
    agents = {f"A{agent}": [f"o{task}" for task in range(80)] for agent in range(25)}
    tasks = [Task.any_of(f"T{i}", 5, [f"{agent}.o{i}" for agent in agents], priority=i) for i in range(80)]
    swarm = Swarm(AllocationProblem(agents, tasks), names_tasks=True)
    swarm.present = set(swarm.problem.tasks)
    wanted, history = {f"T{i}" for i in range(75, 80)}, swarm.run(310)
    assert wanted in history[:150]
    assert all(sum(name in performed for performed in history[150:]) >= 0.8 * 160 for name in wanted)
