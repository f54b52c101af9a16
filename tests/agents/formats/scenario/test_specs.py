import json

import msgpack
import pytest

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.bundle.spec import spec_from_json, spec_to_json
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario
from dydcsp_agents._formats.scenario.specs import specs_of
from tests.agents.lab.simulation.scenarios import square

CHAIN = AllocationScenario(
    AllocationProblem(
        {name: ["x"] for name in "ABCD"},
        [Task.from_sets("left", [["A.x", "B.x"]], priority=2), Task.any_of("right", 1, ["B.x", "C.x"])],
    )
)


def test_an_agent_is_told_only_its_own_tasks_and_partners():
    specs = specs_of(CHAIN, mapping=1, suspect_after=7)
    told = {name: ([task.name for task in spec.tasks], spec.neighbours) for name, spec in specs.items()}
    assert told == {
        "A": (["left"], ("B",)),
        "B": (["left", "right"], ("A", "C")),
        "C": (["right"], ("B",)),
        "D": ([], ()),
    }
    assert (specs["A"].mapping, specs["A"].suspect_after) == (1, 7)


def test_a_sensor_is_told_only_of_sensors_that_overlap_it():
    spec = specs_of(SensorScenario([Sensor(f"s{x}", x, 0, 6, sectors=4) for x in (0, 10, 20)]))["s0"]
    assert [sensor.name for sensor in spec.surroundings.sensors] == ["s0", "s10"]
    assert (spec.neighbours, spec.operations) == (("s10",), ("s0", "s1", "s2", "s3"))


@pytest.mark.parametrize("scenario", [CHAIN, square()])
def test_a_spec_survives_json_and_msgpack(scenario):
    for spec in specs_of(scenario).values():
        assert spec_from_json(json.loads(json.dumps(spec_to_json(spec)))) == spec
        assert spec_from_json(msgpack.unpackb(msgpack.packb(spec_to_json(spec)))) == spec


@pytest.mark.parametrize("wrong", [{"mapping": 3}, {"mapping": "1"}, {"seed": 0.5}, {"suspect_after": 1}])
def test_bad_settings_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("_", "-")):
        Settings(**wrong)
