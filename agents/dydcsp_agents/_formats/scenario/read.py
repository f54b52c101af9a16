"""Reading an allocation file or a sensor file."""

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import MAX_AGENTS, check_count, suggest
from dydcsp._allocation.task import Task
from dydcsp._files.document import Document, Version, read_document
from dydcsp._files.text import FilePath, collector_paused
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.forms import AllocationForm, SensorFieldForm, SensorsForm, TaskForm
from dydcsp_agents._formats.scenario.model import (
    AllocationScenario,
    Change,
    Scenario,
    SensorScenario,
    Waypoint,
)
from dydcsp_agents._formats.scenario.tables import make_sensor, read_layout, read_readings, read_tracks


@collector_paused()
def read_scenario(path: FilePath) -> Scenario:
    """Read a YAML or JSON scenario, and the tables that it names.

    Raises `InputError`, naming the file, the line and the cause, if it is malformed or inconsistent.
    """
    document = read_document(path)
    keys = document.data if isinstance(document.data, dict) else {}
    if keys.get("version") is not None:
        document.validate(Version, "version")  # First, since a newer file may differ in any way.
    if "variables" not in keys:
        if "sensors" in keys or "targets" in keys:
            return _sensor_scenario(document)
        if "agents" in keys or "tasks" in keys:
            return _allocation_scenario(document)
        if any(suggest(key, ["sensors"]) for key in list(keys)[:20]):
            return _sensor_scenario(document)
    solvable = "variables" in keys or document.path.suffix.lower() in (".col", ".cnf")
    hint = "; constraint problems are for 'dydcsp solve'" if solvable else ""
    raise document.error((), f"this is no scenario, which has 'agents' and 'tasks', or 'sensors'{hint}")


def _allocation_scenario(document: Document) -> AllocationScenario:
    form = document.validate(AllocationForm)
    with document.placing_errors():
        tasks = [_task(name, task) for name, task in form.tasks.items()]
        problem = AllocationProblem(form.agents, tasks, sharing=form.sharing)
        timeline = tuple(Change(change.at, tuple(change.present or ())) for change in form.timeline)
        return AllocationScenario(problem, timeline, form.evidence, form.period, form.duration)


def _task(name: str, form: TaskForm) -> Task:
    if form.sets is not None:
        return Task.from_sets(name, form.sets, priority=form.priority)
    return Task(name, tuple(form.of or ()), size=form.any, priority=form.priority)  # The problem checks it.


def _sensor_scenario(document: Document) -> SensorScenario:
    form = document.validate(SensorFieldForm)
    with document.placing_errors("sensors", "noise"):
        noise = Noise(**form.sensors.noise.model_dump())
    with document.placing_errors("sensors"):
        sensors = _sensors(document, form.sensors)
    if form.targets.file is not None:
        with document.placing_errors("targets"):
            paths = read_tracks(document.path, form.targets)
    else:
        listed = form.targets.paths or {}
        paths = {name: tuple(Waypoint(*point) for point in path) for name, path in listed.items()}
    with document.placing_errors("readings"):
        readings = read_readings(document.path, form.readings, sensors) if form.readings else None
    with document.placing_errors():
        scenario = SensorScenario(sensors, paths, noise, form.sharing, form.period, form.duration, readings)
    if paths and not any(
        len(path) > 1 and path[0].t < form.duration and path[-1].t > 0 for path in scenario.paths.values()
    ):
        first = min(path[0].t for path in scenario.paths.values())
        document.warn(
            ("targets",),
            f"no target exists during the {form.duration:g} s of the run: each lasts from its first point "
            f"to its last, and the earliest point is at {first:.10g} s",
        )
    return scenario


def _sensors(document: Document, form: SensorsForm) -> tuple[Sensor, ...]:
    if form.grid is not None:
        rows, columns, spacing = form.grid.rows, form.grid.columns, form.grid.spacing
        check_count(rows * columns, MAX_AGENTS, "sensors", ("grid",))
        return tuple(
            make_sensor(f"r{row}c{column}", {"x": column * spacing, "y": row * spacing}, form)
            for row in range(rows)
            for column in range(columns)
        )
    if form.listed is None:
        return read_layout(document.path, form)
    sensors = []
    for index, listed in enumerate(form.listed):
        with document.placing_errors("sensors", "list", index):
            sensors.append(make_sensor(listed.id, listed.model_dump(exclude={"id"}, exclude_none=True), form))
    return tuple(sensors)
