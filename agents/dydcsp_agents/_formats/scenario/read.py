"""Reading an allocation file or a sensor file."""

from collections import Counter

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import PlacedError, check_count, quote, suggest
from dydcsp._allocation.task import Task
from dydcsp._files.document import Document, Version, read_document
from dydcsp._files.text import FilePath, collector_paused
from dydcsp._files.tree import MAX_VALUES
from dydcsp_agents._formats.scenario.earth import Origin
from dydcsp_agents._formats.scenario.field import FieldReader
from dydcsp_agents._formats.scenario.forms import AllocationForm, TaskForm
from dydcsp_agents._formats.scenario.jobs import ListedJob
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, Scenario
from dydcsp_agents._formats.scenario.tables import TableNote


def read_scenario(path: FilePath, *, origin: Origin | None = None) -> Scenario:
    """Read a YAML or JSON scenario, and the tables that it names.

    Sensors with `lat` and `lon` are placed around `origin`, unless the file names its own.
    Raises `InputError`, naming the file, the line and the cause, if it is malformed or inconsistent.
    """
    return read_with_notes(path, origin)[0]


@collector_paused()
def read_with_notes(path: FilePath, origin: Origin | None = None) -> tuple[Scenario, list[TableNote]]:
    """The scenario, and how each of its tables was read."""
    document = read_document(path)
    keys = document.data if isinstance(document.data, dict) else {}
    if keys.get("version") is not None:
        document.validate(Version, "version")  # First, since a newer file may differ in any way.
    if "variables" not in keys:
        is_field = "sensors" in keys or "targets" in keys or "readings" in keys
        if not is_field and ("agents" in keys or "tasks" in keys):
            return _allocation_scenario(document), []
        if is_field or any(suggest(key, ["sensors"]) for key in list(keys)[:20]):
            reader = FieldReader(document, origin)
            return reader.read(), reader.notes
    solvable = "variables" in keys or document.path.suffix.lower() in (".col", ".cnf")
    hint = "; constraint problems are for 'dydcsp solve'" if solvable else ""
    raise document.error((), f"this is no scenario, which has 'agents' and 'tasks', or 'sensors'{hint}")


def _allocation_scenario(document: Document) -> AllocationScenario:
    form = document.validate(AllocationForm)
    holders: dict[str, list[str]] = {}
    for agent, operations in form.agents.items():
        for operation in operations:
            holders.setdefault(operation, []).append(f"{agent}.{operation}")
    with document.placing_errors():
        bare = (len(holders.get(entry, ())) for task in form.tasks.values() for entry in task.of or ())
        check_count(sum(bare), MAX_VALUES, "operations that bare names stand for", ("tasks",))
        tasks = [_task(name, task, holders) for name, task in form.tasks.items()]
        problem = AllocationProblem(form.agents, tasks, sharing=form.sharing, objective=form.objective)
        timeline = tuple(Change(change.at, tuple(change.present or ())) for change in form.timeline)
    jobs = []
    for index, job in enumerate(form.jobs):
        with document.placing_errors("jobs", index):
            jobs.append(ListedJob(**dict(job)))
    with document.placing_errors():
        scenario = AllocationScenario(
            problem, timeline, form.evidence, form.period, form.duration, tuple(jobs)
        )
    valued = [name for name, task in form.tasks.items() if "value" in task.model_fields_set]
    if valued and "objective" not in form.model_fields_set:
        document.warn(("tasks", valued[0], "value"), "a task's value counts only with 'objective: value'")
    if form.objective == "value" and "evidence" not in form.model_fields_set:
        users = Counter(operation for task in tasks for operation in task.operations)
        if hidden := [task.name for task in tasks if all(users[each] > 1 for each in task.operations)]:
            document.warn(
                ("tasks", hidden[0]),
                f"task {quote(hidden[0])} has no operation of its own, so a device that says only yes or no "
                "cannot reveal it while its rivals are present; 'evidence: tasks' lets the device name it",
            )
    return scenario


def _task(name: str, form: TaskForm, holders: dict[str, list[str]]) -> Task:
    """The problem checks it. `holders` has the operations that each bare name stands for."""
    if form.sets is not None:
        return Task.from_sets(name, form.sets, priority=form.priority, value=form.value, costs=form.costs)
    pool = form.of or []
    for index, entry in enumerate(pool):
        if "." not in entry and entry not in holders:
            hint = suggest(entry, holders) or "; write AGENT.OPERATION, or an operation's own name"
            cause = f"task {quote(name)}: no agent has the operation {quote(entry)}{hint}"
            raise PlacedError(cause, ("tasks", name, "of", index))
    if any(entry in holders for entry in pool):
        pool = list(dict.fromkeys(each for entry in pool for each in holders.get(entry, [entry])))
    return Task(name, tuple(pool), form.any, (), form.priority, form.value, tuple((form.costs or {}).items()))
