"""Messages of the right types that no sound agent would send."""

from random import Random

import pytest

from dydcsp._mappings.messages import Claim, Decline, Definition, DeviceState, GiveUp, Resume, Shed
from dydcsp._mappings.moves import messages as moves
from dydcsp._solver.messages import PREDICATE_PRIORITY, AddLink, DropLink, LinkBroken, NogoodFound, Ok
from dydcsp_agents._agent.finding.evidence import Answer, Question
from dydcsp_agents._agent.finding.testimony import Doubt
from tests.agents.agent.problems import random_problem
from tests.agents.agent.swarm import Swarm


def nonsense(random, problem, sender, receiver):
    def one(*choices):
        return random.choice(choices)

    def several(make):
        return tuple(make() for _ in range(random.randint(0, 3)))

    def agent():
        return one(*problem.agents, "nobody", "")

    def task():
        return one(*problem.tasks, "nothing", "")

    def operation():
        return f"{agent()}.{one('s0', 's1', '')}"

    def name():
        return one("set:" + task(), "admitted:" + task(), "down:" + agent(), "agent:" + agent(), "")

    def part():
        return one("yes", "running", operation(), operation(), task())

    flag, priority = one(True, False), one(0, -5, 7, PREDICATE_PRIORITY - 1, PREDICATE_PRIORITY, 2**63 - 1)

    def route():
        return one(
            (sender, receiver), (agent(), sender, receiver), (sender, receiver, agent()), several(agent)
        )

    def change():
        own = one(*problem.tasks.values())
        old, new = (one((), own.operations[: own.size], several(operation)) for _ in "12")
        return moves.Change(own.name, one(own._edition, ""), old, new, agent(), several(task))

    def card():
        own = one(*problem.tasks.values())
        rivals = several(lambda: moves.Rival(task(), agent(), agent(), flag, several(operation)))
        team = one((), own.operations[: own.size], several(operation))
        return moves.Card(route(), *Definition.of(own), team, several(agent), several(operation), rivals)

    of_moves = one(
        one(moves.AskInterests, moves.InterestsChanged)(route()),
        moves.Interests(route(), several(lambda: moves.Interest(task(), agent(), flag, operation()))),
        one(moves.AskCard, moves.CardChanged, moves.Card)(route(), task()),
        card(),
        moves.Proposal(route(), 0, several(change), priority),
        one(moves.Vote, moves.Decision)(route(), 0, flag),
    )
    return one(
        of_moves,
        of_moves,
        Decline(task(), several(operation)),
        Ok(name(), several(part), priority, agent(), flag),
        Ok("set:" + task(), several(operation), priority, agent(), flag),
        NogoodFound(several(lambda: (name(), part())), several(name)),
        one(AddLink, DropLink, LinkBroken)(name()),
        Definition(task(), several(operation), one(None, 0, 1, 2), several(lambda: several(operation)), 1.0),
        Definition(task(), several(operation), 1, (), 1.0),
        Claim(task(), flag),
        Shed(task(), several(task), several(agent), flag),
        GiveUp(task(), several(task)),
        one(
            Resume(task()),
            DeviceState(flag),
            Doubt(task(), flag),
            Question(operation()),
            Answer(operation(), flag),
        ),
    )


@pytest.mark.parametrize("mapping", [1, 2])
@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 200), marks=pytest.mark.long)], ids=str)
def test_nonsense_neither_crashes_nor_hangs_an_agent(mapping, seeds):
    for seed in seeds:
        random = Random(seed)
        problem = random_problem(random, agents=4, tasks=4, sharing=seed % 3 == 0)
        problem.objective = "value" if seed % 4 < 2 else "priority"
        swarm = Swarm(problem, names_tasks=seed % 2 == 0, seed=seed, mapping=mapping)
        for _ in range(30):
            swarm.present = {name for name in problem.tasks if random.random() < 0.8}
            for agent in swarm.agents.values():
                for sender in agent.spec.neighbours:
                    agent.receive(swarm.now, sender, [nonsense(random, problem, sender, agent.spec.name)])
            swarm.run(1)
            for name, (operation, tasks) in swarm.doing.items():
                listed = [problem.tasks[task] for task in tasks if task in problem.tasks]
                assert all(f"{name}.{operation}" in task.operations for task in listed), seed
