"""The smallest cases in which the paper cannot be built as written, and what is done instead."""

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp_agents._agent.events import TaskClaimed
from tests.agents.agent.swarm import Swarm
from tests.transcripts import check_transcript, in_words

FIGURE_1B_AGENTS = {"A1": ["s0"], "A2": ["s2"], "A3": ["s0"], "A4": ["s1", "s2"]}
FIGURE_1B_TASKS = [
    Task.any_of("T1", 3, ["A1.s0", "A2.s2", "A3.s0", "A4.s1"]),
    Task.from_sets("T2", [["A3.s0", "A4.s2"]], priority=1),
]


def figure_1b(*, sharing=False, **options):
    return Swarm(AllocationProblem(FIGURE_1B_AGENTS, FIGURE_1B_TASKS, sharing=sharing), **options)


def holders(swarm, task):
    return {name for name, doing in swarm.doing.items() if task in doing.tasks}


def claimed(swarm):
    return {event.task for _, _, event in swarm.events if isinstance(event, TaskClaimed)}


def test_an_operation_that_is_not_running_is_unknown_and_forces_nothing():
    swarm = figure_1b(names_tasks=False)
    assert swarm.agents["A4"].snapshot()["evidence"] == {"s1": "unknown", "s2": "unknown"}
    swarm.present = {"T1"}
    swarm.run(10)
    assert len(holders(swarm, "T1")) == 3
    # The agent outside the chosen set holds the same value as the others, as EC asks.
    assert len({tuple(agent.snapshot()["variables"]["T1"]) for agent in swarm.agents.values()}) == 1


def test_evidence_outlives_the_operation_that_found_it():
    tasks = [Task.any_of("find", 1, ["A.x"]), Task.any_of("help", 2, ["A.y", "B.y"], priority=1)]
    swarm = Swarm(AllocationProblem({"A": ["x", "y"], "B": ["y"]}, tasks), names_tasks=False)
    swarm.present = {"find"}
    swarm.run(5)
    swarm.present = {"find", "help"}
    assert swarm.run(10)[-1] == {"help"}
    assert swarm.unserved()["find"]["blocked_by"] == ["help"]


def test_evidence_expires():
    swarm = figure_1b(names_tasks=True)
    swarm.present = {"T1"}
    swarm.run(10)
    swarm.broken_devices = set(FIGURE_1B_AGENTS)
    swarm.run(300)
    assert not swarm.unserved()
    assert all(set(agent.snapshot()["evidence"].values()) == {"unknown"} for agent in swarm.agents.values())


def test_figure_1b_is_served_whole_only_with_sharing():
    for sharing, wanted in [(False, {"T2"}), (True, {"T1", "T2"})]:
        swarm = figure_1b(sharing=sharing, names_tasks=True)
        swarm.present = {"T1", "T2"}
        assert swarm.run(20)[-1] == wanted
    assert swarm.doing["A3"].tasks == ("T1", "T2")


@pytest.mark.parametrize("names_tasks", [False, True])
def test_a_ghost_is_served_only_where_the_device_cannot_name_tasks(names_tasks):
    # The one operation of "real" is also a whole minimal set of "ghost".
    tasks = [Task.any_of("ghost", 1, ["A.x"], priority=1), Task.any_of("real", 1, ["A.x"])]
    swarm = Swarm(AllocationProblem({"A": ["x"]}, tasks), names_tasks=names_tasks)
    swarm.present = {"real"}
    swarm.run(20)
    assert claimed(swarm) == {"real" if names_tasks else "ghost"}


def test_one_failure_rules_out_a_task_that_a_whole_minimal_set_speaks_for():
    tasks = [Task.any_of("ghost", 1, ["A.x", "B.x"], priority=1), Task.any_of("real", 1, ["A.x"])]
    swarm = Swarm(AllocationProblem({"A": ["x"], "B": ["x"]}, tasks), names_tasks=False)
    swarm.present = {"real"}
    assert swarm.run(20)[-1] == {"real"}
    assert claimed(swarm) == {"real"}


def test_a_task_whose_agents_are_all_busy_is_still_found():
    tasks = [Task.any_of("old", 2, ["A.x", "B.x"]), Task.any_of("new", 2, ["A.y", "B.y"], priority=1)]
    swarm = Swarm(AllocationProblem({"A": ["x", "y"], "B": ["x", "y"]}, tasks), names_tasks=True)
    swarm.present = {"old"}
    swarm.run(45)
    swarm.present = {"old", "new"}
    assert {"new"} in swarm.run(90)


def test_mapping_one_binds_every_agent_that_is_in_some_minimal_set():
    swarm = figure_1b(names_tasks=False, mapping=1)
    swarm.present = {"T1"}
    swarm.run(10)
    assert holders(swarm, "T1") == {"A1", "A2", "A3", "A4"}


def test_mapping_one_completes_a_set_where_pairwise_agreement_is_impossible():
    # By pairs, A.a asks for B.a and C.a, and C.a asks for B.b.
    task = Task.from_sets("T", [["A.a", "B.a"], ["B.b", "C.a"], ["A.a", "C.a"]])
    swarm = Swarm(
        AllocationProblem({"A": ["a"], "B": ["a", "b"], "C": ["a"]}, [task]), names_tasks=False, mapping=1
    )
    swarm.present = {"T"}
    assert swarm.run(10)[-1] == {"T"}


@pytest.mark.parametrize(("mapping", "served"), [(1, 1), (2, 2)])
def test_only_mapping_two_leaves_room_where_tasks_share_an_agent(mapping, served):
    tasks = [Task.any_of("T1", 1, ["A.x", "B.x"]), Task.any_of("T2", 1, ["B.y", "C.y"])]
    problem = AllocationProblem({"A": ["x"], "B": ["x", "y"], "C": ["y"]}, tasks)
    swarm = Swarm(problem, names_tasks=True, mapping=mapping)
    swarm.present = {"T1", "T2"}
    assert len(swarm.run(20)[-1]) == served


@pytest.mark.parametrize("sharing", [False, True], ids=["exclusive", "sharing"])
def test_figure_1b_transcript(request, sharing):
    swarm, lines = figure_1b(sharing=sharing, names_tasks=True), []
    swarm.on_envelope = lambda sender, to, messages: lines.extend(
        f"  {sender} -> {to}  {describe(message)}" for message in messages if describe(message)
    )
    for swarm.present in [{"T1"}, {"T1", "T2"}, {"T1"}]:
        lines.append(f"present: {', '.join(sorted(swarm.present))}")
        swarm.run(90 if "T2" in swarm.present else 10)
        work = (f"{name} {' '.join(now.tasks) or 'scans'}" for name, now in swarm.doing.items())
        lines += [f"  now: {', '.join(work)}", ""]
    check_transcript(request, lines)


def describe(message):
    match type(message).__name__:
        case "Definition":
            return None
        case "Claim":
            return f"{'claims' if message.present else 'withdraws'} {message.task}"
        case "Shed":
            return f"sheds {message.task}, blocked by {', '.join(message.blocked_by)}"
        case "Resume":
            return f"resumes {message.task}"
        case "Doubt":
            return f"{'misses' if message.missing else 'senses'} {message.task}"
    return in_words(message)
