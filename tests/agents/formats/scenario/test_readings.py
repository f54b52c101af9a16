import json
import math

import pytest

from dydcsp._errors import InputError
from dydcsp_agents._formats.scenario.stored import from_json, to_json

CAMERAS = {
    "list": [{"id": "a", "x": 0, "y": 0, "heading": 330}, {"id": "b", "x": 9, "y": 0, "heading": 90}],
    "range": 9,
    "fov": 90,
    "measures": ["bearing"],
}
RADIOS = {"list": [{"id": "a", "x": 0, "y": 0}], "range": 9, "measures": ["range"]}


@pytest.mark.parametrize(
    "text",
    [
        "time,sensor,range,bearing\n2,a,junk,45\n1,a,,-10\n1.5,a,1,100",
        f"azimuth (rad);camera_id;t_ms\n{math.pi / 4};a;2000\n{-math.pi / 18};a;1000",
        "1 a -10\n2 a 45",
    ],
)
def test_a_bearing_says_which_sector_holds_a_reading(field, text):
    read = field(sensors=CAMERAS, readings={"text": text})
    assert read.readings == {"a": ((1, 0, (-10,)), (2, 2, (45,)))}
    assert read.duration == 2.2
    assert from_json(json.loads(json.dumps(to_json(read)))) == read


@pytest.mark.parametrize("text", ["t,id,range,bearing\n1,a,4,130", "t,id,sector,distance_mm\n1,a,s1,4000"])
def test_a_sensor_that_measures_no_bearing_still_has_sectors(field, text):
    assert field(sensors=RADIOS, readings={"text": text}).readings == {"a": ((1, 1, (4,)),)}


def test_readings_and_their_truth_count_from_one_moment(field):
    readings = {"text": "time,sensor,bearing\n1740830402000,a,0"}
    targets = {"text": "2025-03-01T12:00:00Z,t,1,1\n2025-03-01T13:00:09+01:00,t,2,2"}
    read = field(sensors=CAMERAS, readings=readings, targets=targets)
    assert [read.readings["a"][0].t, *(point.t for point in read.paths["t"])] == [2, 0, 9]


@pytest.mark.parametrize(
    ("sensors", "text", "cause"),
    [
        (CAMERAS, "time,sensor,bearing\n0,a,1\n1,c,2", "line 3: unknown sensor 'c'"),
        (CAMERAS, "time,sensor,range\n0,a,1", "line 1: the header names no column bearing"),
        (CAMERAS, "time,sensor,bearing\n0,a,1\n1,a,NaN", "line 3: bearing: expected a finite number"),
        (CAMERAS, "time,sensor,bearing (m)\n0,a,1", "bearing cannot be read in m"),
        (CAMERAS, "0,a,3,10", "no header says which of its 4 columns"),
        (CAMERAS, "time,sensor,bearing\n", "found no rows of time, sensor, bearing"),
        (RADIOS, "time,sensor,range\n0,a,1", "line 2: nothing says which sector of 'a'"),
        (RADIOS, "time,sensor,range,sector\n0,a,1,s3", "line 2: sensor 'a' has no sector 's3'"),
        (RADIOS, "time,sensor,range,sector\n0,a,-1,s0", "line 2: range: no sensor can have read '-1'"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_and_cause(field, sensors, text, cause):
    with pytest.raises(InputError, match=rf"readings\.csv.*{cause}"):
        field(sensors=sensors, readings={"text": text})


def test_readings_that_no_agent_would_get_are_warned_of(field, caplog):
    field(sensors=CAMERAS, readings={"text": "time,sensor,bearing\n500,b,10"}, duration=5)
    assert "1 of the 1 readings of 'b' lie outside its view" in caplog.text
    assert "no reading falls in the 5 s of the run" in caplog.text
