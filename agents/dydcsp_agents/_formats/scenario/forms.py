"""The keys of allocation files and sensor files. The docstrings become the JSON Schema's descriptions."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, WithJsonSchema, model_validator
from pydantic.json_schema import models_json_schema

from dydcsp._allocation.rules import PlacedError
from dydcsp._files.document import Items, Number, Section, Version, is_null
from dydcsp._files.numbers import DecimalMark
from dydcsp_agents._agent.tracking.sensor import MAX_SECTORS, MAX_TEAM


def _exactly(*names: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, list) and len(value) != len(names):
            hint = "; inside brackets, write decimals with a point" if len(value) > len(names) else ""
            raise ValueError(f"expected [{', '.join(names)}], not a list of {len(value)}{hint}")
        return value

    return BeforeValidator(check)


def _refuse_unit(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"[\d.,]+ ?[a-zµ]+|\d+:[\d:.]+", value, re.IGNORECASE):
        raise ValueError(f"expected a number of seconds with no unit, such as 300, not {value[:60]!r}")
    return value


def _as_json(value: Any) -> Any:
    """Scalars come as text. One that is not in quotes is whatever JSON would make of it."""
    if isinstance(value, dict):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    if type(value) is str and re.fullmatch(
        r"true|false|-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?", value
    ):
        return json.loads(value)
    return None if is_null(value) else str(value)


def _one_of(*choices: list[str]) -> ConfigDict:
    """Tells editors that exactly one of these groups of keys is needed."""
    return ConfigDict(json_schema_extra={"oneOf": [{"required": list(keys)} for keys in choices]})


# An editor takes `007` for a number and `no` for false, but both are names here.
Name = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]
Positive = Annotated[Number, Field(gt=0), WithJsonSchema({"type": "number", "exclusiveMinimum": 0})]
_IN_SECONDS = BeforeValidator(_refuse_unit)
_MAY_BE_NULL = BeforeValidator(lambda value: None if is_null(value) else value)
Seconds = Annotated[Number, _IN_SECONDS]
Count = Annotated[int, Field(ge=1, le=10**9)]
Sectors = Annotated[int, Field(ge=1, le=MAX_SECTORS)]
Team = Annotated[int, Field(ge=1, le=MAX_TEAM)]
Measures = Annotated[
    Items[Literal["range", "speed", "bearing"]],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class TaskForm(Section):
    """A task: either `any` and `of`, or `sets`."""

    model_config = _one_of(["any", "of"], ["sets"])

    any: Count | None = None
    """How many of the operations in `of` perform the task, each from a different agent."""
    of: Items[str] | None = None
    """Operations, each written AGENT.OPERATION. A bare OPERATION stands for that of every agent with it."""
    sets: Items[Items[str]] | None = None
    """The minimal sets: all the operations of any one of them perform the task."""
    priority: Number = 0
    """Higher is more important."""
    value: Number = 1
    """What serving it is worth, with `objective: value`."""
    costs: dict[str, Number] | None = None
    """What it costs to use each of its operations, in the units of `value`. One left out costs nothing."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        given = (self.any is not None, self.of is not None, self.sets is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("a task needs either both 'any' and 'of', or 'sets' alone")
        return self


class ChangeForm(Section):
    at: Seconds
    """Seconds from the start."""
    present: Annotated[Items[Name] | None, _MAY_BE_NULL]
    """The tasks that are present from then on, in place of those before."""


class JobForm(Section):
    """A job that is submitted while the scenario runs."""

    name: Name
    any: Count
    """How many of the operations in `of` perform the job, each from a different agent."""
    of: Items[str]
    """Operations, each written AGENT.OPERATION. A bare OPERATION stands for that of every agent with it."""
    at: Seconds = 0.0
    """When it is submitted, in seconds from the start."""
    duration: Seconds = 1.0
    """Seconds that each member's part takes on a simulated device."""
    priority: Number = 0
    """Higher is more important."""
    value: Number = 1
    """Among waiting jobs of one priority, the greatest value for each member goes first."""
    data: Annotated[Any, BeforeValidator(_as_json)] = None
    """Any JSON value, which a device gets as `job.data`."""
    costs: dict[str, Annotated[Number | None, _MAY_BE_NULL]] = Field(default_factory=dict)
    """What it costs each simulated agent. With null it declines, and one left out has no cost."""
    cancel_at: Seconds | None = None
    """When it is cancelled, unless it has ended by then."""
    fails: Items[Name] = Field(default_factory=list)
    """The simulated agents on which it raises, half way through."""


class _CommonForm(Section):
    model_config = ConfigDict(json_schema_extra={"patternProperties": {"^x-": {}}})

    schema_: str | None = Field(None, alias="$schema")
    """For editors: where this file's JSON Schema is."""
    version: Version = 1
    """The version of this format."""
    sharing: bool = False
    """Whether one operation may serve several tasks at once."""
    period: Annotated[Positive, _IN_SECONDS] = 0.1
    """Seconds for an agent to run one operation and sense its result."""
    duration: Annotated[Positive, _IN_SECONDS] = 20.0
    """Seconds that a run lasts."""


class AllocationForm(_CommonForm):
    """Agents, and the tasks that need their operations."""

    agents: dict[str, Items[Name]]
    """The operations of each agent. An agent runs one at a time."""
    tasks: dict[str, TaskForm] = Field(default_factory=dict)
    """The tasks that agents find by sensing, by name. A swarm that only takes jobs needs none."""
    objective: Literal["priority", "value"] = "priority"
    """Among tasks of one priority: keep those that came first, or serve the greatest total `value`."""
    evidence: Literal["success", "tasks"] = "success"
    """What the simulated device reports: yes or no, or the present tasks that the operation serves."""
    timeline: Items[ChangeForm] = Field(default_factory=list)
    """When tasks are present in the simulated world. Without it, all always are."""
    jobs: Items[JobForm] = Field(default_factory=list)
    """Jobs that `simulate`, `run` and `soak` submit."""


class GridForm(Section):
    """Sensors named r0c0, r0c1, ... at x = column * spacing, y = row * spacing."""

    rows: Count
    columns: Count
    spacing: Positive


class NoiseForm(Section):
    range: Number = 0.0
    """The standard deviation of a range."""
    speed: Number = 0.0
    """The standard deviation of a radial speed."""
    bearing: Number = 0.0
    """The standard deviation of a bearing, in degrees."""
    missed: Number = 0.0
    """The chance that a target in the active sector gives no reading."""
    false_alarms: Number = 0.0
    """The mean number of readings a period that come from no target."""


class PlaceForm(Section):
    """A place: either `x` and `y`, or `lat` and `lon`."""

    model_config = _one_of(["x", "y"], ["lat", "lon"])

    x: Number | None = None
    y: Number | None = None
    lat: Number | None = None
    """Degrees north, in WGS 84."""
    lon: Number | None = None
    """Degrees east, in WGS 84."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        given = [key for key in ("x", "y", "lat", "lon") if getattr(self, key) is not None]
        if len(given) == 1:
            other = {"x": "y", "y": "x", "lat": "lon", "lon": "lat"}[given[0]]
            raise ValueError(f"the key {other!r} is missing")
        if given not in (["x", "y"], ["lat", "lon"]):
            raise ValueError("give either 'x' and 'y', or 'lat' and 'lon'")
        return self


class FixForm(PlaceForm):
    """Where a target is at one time."""

    time: Number


_Triple = Annotated[tuple[Number, Number, Number], _exactly("time", "x", "y")]
Point = Annotated[
    Annotated[_Triple, Tag("[triple]")] | Annotated[FixForm, Tag("[fix]")],
    Discriminator(lambda point: "[fix]" if isinstance(point, dict) else "[triple]"),
]


class OriginForm(Section):
    lat: Number
    lon: Number


class ListedSensorForm(PlaceForm):
    """One sensor. Its own settings replace the common ones."""

    id: Name
    range: Positive | None = None
    sectors: Sectors | None = None
    heading: Number | None = None
    measures: Measures | None = None
    team: Team | None = None
    fov: Positive | None = None
    turn_time: Seconds | None = None
    noise: NoiseForm | None = None


class TableForm(Section):
    file: str | None = None
    """A table of text, or GeoJSON points, relative to this file."""
    columns: dict[str, Name] | None = None
    """For any column that is read, its heading in `file` or its number from 1, such as {id: MMSI}."""
    encoding: str | None = None
    """The code page of `file`, such as cp1251, where it is not Unicode."""
    decimal: DecimalMark | None = None
    """The decimal mark of `file`, where its numbers do not show it."""

    def _check_file_keys(self, *keys: str) -> None:
        for key in ("columns", "encoding", "decimal", *keys):
            if self.file is None and getattr(self, key) != type(self).model_fields[key].default:
                raise PlacedError(f"{key!r} applies only to a 'file'", (key,))


class SensorsForm(TableForm):
    """Where the sensors stand: a `grid`, a `list`, or a `file` of id, x, y or of id, lat, lon."""

    model_config = _one_of(["grid"], ["list"], ["file"])

    grid: GridForm | None = None
    listed: Items[ListedSensorForm] | None = Field(None, alias="list")
    """The sensors, one by one."""
    range: Positive | None = None
    """How far a sensor sees. Needed unless each has its own."""
    sectors: Sectors = 3
    """Into how many equal sectors a sensor's view is cut."""
    heading: Number = 0.0
    """Where sector s0 starts, in degrees. See `angles`."""
    measures: Measures = Field(default=["range", "speed"])
    """What a reading holds."""
    team: Team | None = None
    """How many sensors should watch a target. By default 3 for range, 2 for bearing alone, and 1 for both."""
    fov: Positive = 360.0
    """The field of view: the angle that the sectors divide, in degrees from `heading`."""
    turn_time: Seconds = 0.0
    """Seconds in which a sensor senses nothing after a change of sector."""
    noise: NoiseForm = Field(default_factory=NoiseForm)

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if sum(source is not None for source in (self.grid, self.listed, self.file)) != 1:
            raise ValueError("give exactly one of 'grid', 'list' and 'file'")
        self._check_file_keys()
        return self


class TimedTableForm(TableForm):
    time_unit: Positive | None = None
    """Seconds = time in `file` * time_unit + time_offset. By default the unit in its heading, or 1."""
    time_offset: Number = 0.0
    """Seconds = time in `file` * time_unit + time_offset. Dates count from the earliest."""


class TargetsForm(TimedTableForm):
    """What moves through the simulated world: `paths`, or a `file` of time, id, x, y."""

    paths: dict[str, Items[Point]] | None = None
    """For each target, its points: [time, x, y] or {time, lat, lon}. It exists from the first to the last."""
    name: Name | None = None
    """Where `file` holds one target and has no column of ids, what to call it."""
    scale: Positive | None = None
    """Position = (x, y) in `file` * scale + offset."""
    offset: Annotated[tuple[Number, Number], _exactly("x", "y")] = (0.0, 0.0)
    """Position = (x, y) in `file` * scale + offset."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if self.paths is not None and self.file is not None:
            raise ValueError("give only one of 'paths' and 'file'")
        self._check_file_keys("name", "time_unit", "time_offset", "scale", "offset")
        return self


class ReadingsForm(TimedTableForm):
    """Recorded readings to replay: a `file` of time, sensor, and a column for each thing measured."""

    file: str
    """A table of text, relative to this file."""


class SensorFieldForm(_CommonForm):
    """A field of sensors. Each region that a team of them sees is a task."""

    sensors: SensorsForm
    targets: TargetsForm = Field(default_factory=TargetsForm)
    readings: ReadingsForm | None = None
    angles: Literal["cartesian", "compass"] = "cartesian"
    """How headings, sectors and bearings count: anticlockwise from +x, or clockwise from north (+y)."""
    origin: OriginForm | None = None
    """The place on the Earth of x = y = 0. By default the first sensor, if that has `lat` and `lon`."""
    unit: Literal["m", "km", "cm", "mm", "ft", "in", "yd", "mi", "nmi"] | None = None
    """The unit of every length in this file. A table whose headings state another is converted to it."""


def json_schema() -> dict[str, Any]:
    """One schema for both kinds of file."""
    _, definitions = models_json_schema([(AllocationForm, "validation"), (SensorFieldForm, "validation")])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "dydcsp scenario",
        "type": "object",
        "if": {"anyOf": [{"required": ["sensors"]}, {"required": ["targets"]}]},
        "then": {"$ref": "#/$defs/SensorFieldForm"},
        "else": {"$ref": "#/$defs/AllocationForm"},
        **definitions,
    }
