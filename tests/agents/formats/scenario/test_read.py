import json
import re
from pathlib import Path

import pytest
import yaml

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, SensorScenario
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._formats.scenario.stored import from_json, to_json

CONFIGS = sorted((Path(__file__).parents[4] / "configs").glob("*.yaml"))

ALLOCATION = """\
version: 1
agents:
  A1: [s0]
  Tür 2.b: [s2]
  A3: [s0, s1]
tasks:
  T1: {any: 2, of: [A1.s0, Tür 2.b.s2, A3.s0]}
  T2:
    sets:
      - [A3.s1]
      - [A1.s0, A3.s0]
    priority: 2
sharing: true
period: 0.5
duration: 30
evidence: tasks
timeline:
  - {at: 10, present: []}
  - {at: 0, present: [T1, T2]}
"""

FIELD = """\
sensors:
  range: 9
  heading: 10
  noise: {range: 0.5, speed: 0.1, missed: 0.2, false_alarms: 0.3}
  list:
    - {id: a, x: 0, y: 1}
    - {id: 007, x: 0, y: 1, range: 5, sectors: 4, heading: 0}
targets:
  paths:
    t1:
      - [5, 3, 4]
      - [0, 1, 2]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "scenario.yaml").write_bytes(text.encode(encoding))
        return read_scenario(tmp_path / "scenario.yaml")

    return read


def test_an_allocation_file(read):
    tasks = [
        Task.any_of("T1", 2, ["A1.s0", "Tür 2.b.s2", "A3.s0"]),
        Task.from_sets("T2", [["A3.s1"], ["A1.s0", "A3.s0"]], priority=2),
    ]
    problem = AllocationProblem({"A1": ["s0"], "Tür 2.b": ["s2"], "A3": ["s0", "s1"]}, tasks, sharing=True)
    timeline = (Change(0, ("T1", "T2")), Change(10, ()))
    assert read(ALLOCATION) == AllocationScenario(problem, timeline, "tasks", 0.5, 30)


def test_a_sensor_file_with_two_sensors_in_one_place(read):
    sensors = (Sensor("a", 0, 1, 9, 3, 10), Sensor("007", 0, 1, 5, 4, 0))
    assert read(FIELD) == SensorScenario(sensors, {"t1": ((0, 1, 2), (5, 3, 4))}, Noise(0.5, 0.1, 0.2, 0.3))


@pytest.mark.parametrize("targets", ["", "targets:", "targets: {}", "targets: {paths: {}}"])
def test_a_grid_needs_no_targets(read, targets):
    scenario = read("sensors: {grid: {rows: 2, columns: 3, spacing: 5}, range: 7}\n" + targets)
    assert (len(scenario.sensors), scenario.sensors[-1], scenario.paths) == (6, Sensor("r1c2", 10, 5, 7), {})


def test_names_that_yaml_would_take_for_other_things_stay_names(read):
    scenario = read(
        "agents: {no: [on, off], 007: [1, 010], null: [null]}\n"
        "tasks: {yes: {sets: [[no.on, 007.010]]}, 1.10: {any: 1, of: [007.1, null.null]}}\n"
        "timeline: [{at: 0, present: [yes, 1.10]}]"
    )
    assert scenario.problem.agents == {"no": ("on", "off"), "007": ("1", "010"), "null": ("null",)}
    assert scenario.timeline[0].present == ("yes", "1.10")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_and_json_saved_on_windows_give_the_clean_result(read, encoding):
    as_json = json.dumps(yaml.safe_load(ALLOCATION), indent="\t", ensure_ascii=False)
    for text in (ALLOCATION, as_json, ALLOCATION.replace("0.5", "0,5")):
        assert read(text.replace("\n", "\r\n"), encoding) == read(ALLOCATION)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("version: 1", "novelty: 1\nversion: 2", 2, "version 2, newer"),
        ("agents:", "agnets:", 2, "did you mean 'agents'?"),
        ("A1: [s0]", "A3: [s0]", 5, "duplicate key 'A3'"),
        ("A1: [s0]", "A1: []", 3, "agent 'A1' has no operations"),
        ("A1: [s0]", "A1: s0", 3, "expected a list"),
        ("A1: [s0]", "A1: [s0, s0]", 3, "lists 's0' twice"),
        ("A1: [s0]", "A1: [s0, s.1]", 3, "holds a dot"),
        ("A1: [s0]", '"": [s0]', 3, "is empty"),
        ("A1: [s0]", '"A1 ": [s0]', 3, "ends with a space"),
        ("A1: [s0]", '"A\\e[2J": [s0]', 3, "'A\\x1b[2J' holds a control character"),
        ("A1: [s0]", "A" * 201 + ": [s0]", 3, "limit of 200 characters"),
        ("  T2:", '  "T\\n2":', 8, "control character"),
        ("any: 2", "any: 4", 7, "any 4 of only 3"),
        ("any: 2", "any: 0", 7, "greater than or equal to 1"),
        ("any: 2", "any: 1.5", 7, "a whole number"),
        ("any: 2", "any: true", 7, "a whole number"),
        ("any: 2, ", "", 7, "both 'any' and 'of'"),
        ("A1.s0, Tür 2.b.s2", "A3.s1", 7, "belong to 1"),
        ("Tür 2.b.s2", "A1.s0", 7, "'A1.s0' is listed twice"),
        ("Tür 2.b.s2", "Tur 2.b.s2", 7, "unknown agent 'Tur 2.b' in 'Tur 2.b.s2'; did you mean 'Tür 2.b'?"),
        ("Tür 2.b.s2", "Tu\u0308r 2.b.s2", 7, "accents are encoded differently"),
        ("[A3.s1]", "[A3.s9]", 10, "unknown operation 'A3.s9'"),
        ("[A3.s1]", "[A3]", 10, "AGENT.OPERATION"),
        ("[A3.s1]", "[]", 10, "empty"),
        ("[A3.s1]", "[A3.s0]", 11, "set 2 contains set 1"),
        ("[A3.s1]", "[A3.s0, A1.s0]", 11, "set 2 repeats set 1"),
        ("[A3.s1]", "[A3.s1, A3.s0]", 10, "one operation at a time"),
        ("priority: 2", "priority: .nan", 12, "finite"),
        ("priority: 2", "priorty: 2", 12, "did you mean 'priority'?"),
        ("sharing: true", "sharing: maybe", 13, "true or false"),
        ("period: 0.5", "period: 0", 14, "greater than 0"),
        ("period: 0.5", "period: 1e-9", 14, "at least 0.001"),
        ("duration: 30", "duration: 1,000", 15, "ambiguous"),
        ("duration: 30", "duration: 1e11", 15, "periods are more than the limit"),
        ("evidence: tasks", "evidence: task", 16, "'success' or 'tasks'"),
        ("at: 10", "at: -1", 18, "at least 0"),
        ("at: 10", "at: 0", 19, "two entries at 0 s"),
        ("[T1, T2]", "[T1, t2]", 19, "unknown task 't2' in the timeline; did you mean 'T2'?"),
    ],
)
def test_a_bad_allocation_file_names_the_line_and_the_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"scenario.yaml, line {line}: ") as raised:
        read(ALLOCATION.replace(old, new, 1))
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("sensors:", "sensor:", 1, "did you mean 'sensors'?"),
        ("range: 9", "range: -9", 2, "greater than 0"),
        ("range: 9", "range:", 6, "sensor 'a' has no range"),
        ("heading: 10", "file: layout.csv", 1, "exactly one of"),
        ("heading: 10", "sectors: 361", 3, "less than or equal to 360"),
        ("heading: 10", "encoding: cp1251", 3, "only to a 'file'"),
        ("missed: 0.2", "missed: 20", 4, "noise.missed must be at most 1"),
        ("speed: 0.1", "speed: -1", 4, "noise.speed must be at least 0"),
        ("id: 007", "id: a", 7, "two sensors are named 'a'"),
        ("x: 0", "x: 1e200", 6, "x must be at most"),
        ("  paths:", "  scale: 2\n  paths:", 9, "only to a 'file'"),
        ("[5, 3, 4]", "[5, 3,5, 4]", 11, "write decimals with a point"),
        ("[5, 3, 4]", "[5, 3]", 11, "expected [time, x, y]"),
        ("[5, 3, 4]", "[0, 3, 4]", 12, "in two places at 0 s"),
    ],
)
def test_a_bad_sensor_file_names_the_line_and_the_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"scenario.yaml, line {line}: ") as raised:
        read(FIELD.replace(old, new, 1))
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("just words", "this is no scenario"),
        ("variables: {v: {}}\nagents: [a]", "dydcsp solve"),
        ("tasks: {}", "the key 'agents' is missing"),
        ("sensors: {grid: {rows: 100000, columns: 100000, spacing: 1}, range: 1}", "limit of 100,000"),
        (
            "sensors: {grid: {rows: 40, columns: 40, spacing: 1}, range: 1000}",
            "all overlap .* limit of 1,000",
        ),
        (
            "sensors: {file: scenario.yml, range: 1}",
            "line 1: there is no file .* did you mean 'scenario.yaml'",
        ),
        ("sensors: {file: ., range: 1}", "not a regular file"),
        ("sensors: {file: scenario.yaml/x, range: 1}", "there is no file"),
        ('sensors: {file: "a\\0/b", range: 1}', "there is no file"),
    ],
)
def test_other_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_targets_that_never_appear_get_a_warning(read, caplog):
    read(FIELD)
    assert not caplog.text
    read(FIELD.replace("[5,", "[105,").replace("[0,", "[100,"))
    assert "line 8: no target exists during the 20 s" in caplog.text


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Sensor("a", float("nan"), 0, 1), "x must be a finite number"),
        (lambda: Noise(missed=2), "at most 1"),
        (lambda: SensorScenario([]), "no sensors"),
        (lambda: SensorScenario([Sensor("a", 0, 0, 1)], {"t": [(0, 1)]}), "a point is time, x, y"),
        (lambda: SensorScenario([Sensor("a", 0, 0, 1)], period=0), "period must be at least"),
        (lambda: AllocationScenario(AllocationProblem({"A": ["x"]}, []), [(0, ["T"])]), "unknown task 'T'"),
        (lambda: AllocationScenario(AllocationProblem({"A": ["x"]}, []), evidence="all"), "evidence must be"),
    ],
)
def test_scenarios_built_in_python_meet_the_same_rules(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_stored_scenario_comes_back_the_same(read):
    for scenario in (read(ALLOCATION), read(FIELD), *map(read_scenario, CONFIGS)):
        assert from_json(json.loads(json.dumps(to_json(scenario)))) == scenario


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer"),
        ({"kind": "x"}, "damaged"),
        ({"tasks": 3}, "damaged"),
        ({"period": "x"}, "period"),
    ],
)
def test_a_newer_or_damaged_stored_scenario_is_refused(read, change, cause):
    with pytest.raises(InputError, match=cause):
        from_json(to_json(read(ALLOCATION)) | change)


def test_the_scenarios_in_the_manual_read(read):
    manual = (CONFIGS[0].parents[1] / "docs/reference/files.md").read_text("utf-8")
    kinds = [type(read(block)) for block in re.findall(r"```yaml\n([^#`][^`]*)", manual)]
    assert kinds == [AllocationScenario, SensorScenario]


def test_value_costs_bare_names_anchors_and_null(tmp_path, caplog):
    text = """\
x-operations: &both [carry, lift]
agents: {a: *both, b: [carry]}
tasks:
  T: {any: 2, of: [carry, a.lift, a.carry], value: 5, costs: {b.carry: 2}}
timeline: [{at: 0, present: null}]
"""
    (tmp_path / "a.yaml").write_text(text + "objective: value")
    scenario = read_scenario(tmp_path / "a.yaml")
    task = Task.any_of("T", 2, ["a.carry", "b.carry", "a.lift"], value=5, costs={"b.carry": 2})
    assert (scenario.problem.tasks["T"], scenario.problem.objective) == (task, "value")
    assert scenario.timeline == (Change(0, ()),)
    assert from_json(to_json(scenario)) == scenario
    (tmp_path / "a.yaml").write_text(text)
    read_scenario(tmp_path / "a.yaml")
    assert caplog.text.count("line 4: a task's value counts only with 'objective: value'") == 1
    for wrong, cause in [
        (text.replace("[carry, a.lift", "[cary, a.lift"), "line 4: .*did you mean 'carry'"),
        (text + "duration: 5m", "a number of seconds"),
    ]:
        (tmp_path / "a.yaml").write_text(wrong)
        with pytest.raises(InputError, match=cause):
            read_scenario(tmp_path / "a.yaml")
