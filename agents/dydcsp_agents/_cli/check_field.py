"""What `dydcsp check` says of a sensor field alone: its regions, and how its tables were read."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dydcsp._allocation.rules import quote
from dydcsp._allocation.task import Task, agent_of
from dydcsp._errors import InputError
from dydcsp_agents._agent.tracking.geometry import operations_of_region, region_name
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import SensorScenario

if TYPE_CHECKING:
    from dydcsp_agents._formats.scenario.tables import TableNote

Report = dict[str, Any]

_NUMBERS = {1: "one", 2: "two", 3: "three", 4: "four"}


def survey_field(
    scenario: SensorScenario, notes: Sequence["TableNote"], names: Sequence[str] | None
) -> tuple[Report, list[Task] | None]:
    """The report's `field`, and the tasks of the named regions: of all, if they are few enough to list."""
    from dydcsp_agents._world.survey import share_of_target_time, survey

    sensors = {sensor.name: sensor for sensor in scenario.sensors}
    tasks = None if names is None else [_named_region(name, sensors) for name in names]
    seen = survey(scenario.sensors)
    if tasks is None and seen.regions is not None:
        tasks = [Task(region_name(each), each, _team_size(each, sensors)) for each in seen.regions]
    # The keys that say "three" mean a team, of whatever size.
    field = {
        "share_seen_by_three": seen.share_of_field,
        "area_seen_by_three": seen.area_seen_by_team,
        "area_seen_by_one": seen.area_seen_by_one,
        "regions": seen.region_count,
        "step": seen.step,
        "unused_sensors": seen.unused,
        "targets": len(scenario.paths),
        "share_of_target_time": share_of_target_time(scenario),
        "measures": dict(Counter(" and ".join(sensor.measures) for sensor in scenario.sensors)),
        "teams": sorted({sensor.team_size for sensor in scenario.sensors}),
        "unit": scenario.unit,
        "origin": scenario.origin and {"lat": scenario.origin.lat, "lon": scenario.origin.lon},
        "readings": None if scenario.readings is None else sum(map(len, scenario.readings.values())),
        "tables": [note._asdict() for note in notes],
    }
    return field, tasks


def _team_size(operations: Sequence[str], sensors: Mapping[str, Sensor]) -> int:
    return max(sensors[agent_of(operation)].team_size for operation in operations)


def _named_region(name: str, sensors: Mapping[str, Sensor]) -> Task:
    operations = operations_of_region(name)
    for sensor, _, sector in (operation.rpartition(".") for operation in operations):
        if sensor not in sensors or sector not in (f"s{index}" for index in range(sensors[sensor].sectors)):
            form = "a region is the sectors that see it, such as r0c0.s0+r0c1.s1+r1c0.s2"
            raise InputError(f"{quote(name)} names a sector that no sensor has; {form}")
    return Task.any_of(name, _team_size(operations, sensors), operations)


def describe_field(field: Report, some: Callable[[Sequence[str]], str]) -> Iterator[tuple[str, str]]:
    """Labels and texts. `some` shortens a list of names."""
    for table in field["tables"]:
        yield from _describe_table(table, some)
    kinds, teams = field["measures"], field["teams"]
    team = _NUMBERS.get(teams[0], teams[0]) if len(teams) == 1 else "a team"
    yield "Sensors", f"{sum(kinds.values()):,}"
    if list(kinds) != ["range and speed"]:
        yield (
            "Measuring",
            "; ".join(f"{kind} ({n:,})" if len(kinds) > 1 else kind for kind, n in kinds.items()),
        )
    if origin := field["origin"]:
        yield "Origin", f"{origin['lat']:.10g}, {origin['lon']:.10g}; x is metres east of it, and y north"
    elif field["unit"]:
        yield "Unit of length", field["unit"]
    if field["share_seen_by_three"] is not None:
        yield f"Seen by {team}", f"{field['share_seen_by_three']:.1%} of the rectangle around the sensors"
    area = field["area_seen_by_three"]
    yield (
        f"Area seen by {team}",
        f"{_area(area)}, of {_area(field['area_seen_by_one'])} that any sensor sees"
        if area
        else "none, so no target can be tracked: lengthen the range, or move the sensors closer",
    )
    yield "Regions", f"{field['regions']:,}, sampled every {field['step']:.2g}"
    if area and field["unused_sensors"]:
        yield "Sensors in no region", some(field["unused_sensors"])
    if field["readings"] is not None:
        yield "Readings to replay", f"{field['readings']:,}"
    if (share := field["share_of_target_time"]) is not None:
        yield "Targets", f"{field['targets']:,}, seen by {team} for {share:.0%} of their time in the run"


def _describe_table(table: Report, some: Callable[[Sequence[str]], str]) -> Iterator[tuple[str, str]]:
    yield f"Table of {table['key']}", f"{table['file']}, {table['rows']:,} rows"
    for name, column in table["columns"].items():
        heading = f" {quote(column['heading'])}" if column["heading"] else ""
        how = [f"column {column['column']}{heading}", "by position" * column["by_position"], column["unit"]]
        yield f"  {name}", ", ".join(filter(None, how))
    if table["ignored"]:
        yield "  ignored", some(table["ignored"])


def _area(area: float) -> str:
    return f"{area:,.0f}" if area >= 100 else f"{area:.3g}"
