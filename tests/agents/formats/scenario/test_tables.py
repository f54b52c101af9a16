"""Each way of saving a table must give what the clean file gives, or say why it is ambiguous."""

import json
import re
import runpy
from datetime import datetime, timedelta, timezone

import pytest

from dydcsp._errors import InputError
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario import field
from dydcsp_agents._formats.scenario.read import read_scenario

LAYOUT = "id,x,y\n1,0.5,12.25\n2,21.5,-3\n10,7,4.125\nTür,7,4.125\n"
TRACKS = "time,id,x,y\n0,1,0.5,1.25\n0.5,Zoë,3,-4.5\n2,1,15.5,2\n5,Zoë,4,5.125\n"


@pytest.fixture
def read(tmp_path):
    def read(kind, text, saved_as="utf-8", **options):
        (tmp_path / "table.txt").write_bytes(text.encode(saved_as))
        table = {"file": "table.txt", **options}
        grid = {"grid": {"rows": 1, "columns": 1, "spacing": 1}, "range": 5}
        keys = {"sensors": {"range": 5, **table}} if kind == LAYOUT else {"sensors": grid, "targets": table}
        (tmp_path / "scenario.json").write_text(json.dumps(keys))
        scenario = read_scenario(tmp_path / "scenario.json")
        return scenario.sensors if kind == LAYOUT else list(scenario.paths.items())

    return read


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def each_row(change):
    return each_line(lambda line: ",".join(change(line.split(","))))


def no_header(text):
    return text.partition("\n")[2]


def unsorted(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


def float_ids(text):
    at = text.partition("\n")[0].split(",").index("id")
    return each_row(lambda cells: [*cells[:at], re.sub(r"^(\d+)$", r"\1.0", cells[at]), *cells[at + 1 :]])(
        text
    )


FORMS = {
    "as it is": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "no header": no_header,
    "title": lambda text: "Survey of the east wing\n\n" + text,
    "title with numbers": lambda text: "Site 12 2024 05\nExported 2024-05-01 10:00\n" + text,
    "title and no header": lambda text: "Survey of the east wing\n" + no_header(text),
    "title that names columns": lambda text: "x and y in metres\n" + text,
    "empty rows": lambda text: "\n,,\n \n" + text.replace("\n", "\n\n") + ",,\n",
    "comments": lambda text: "# x and y in metres\n" + no_header(text) + "# 9,9,9,9\n",
    "upper case header": lambda text: text.partition("\n")[0].upper() + "\n" + no_header(text),
    "header with units": lambda text: text.replace("x,y", "X (m),Y [m]"),
    "row of units": lambda text: text.replace("y\n", "y\n-,m,m\n", 1),
    "header in other words": lambda text: text.replace("id,x,y", "Node ID,pos_x,pos_y"),
    "header in another language": lambda text: text.replace("time", "Zeit").replace(
        "id,x,y", "Kennung,Ost,Nord"
    ),
    "repeated header": lambda text: text + text.partition("\n")[0],
    "columns reversed": each_row(reversed),
    "columns reversed below a hash": lambda text: "# " + each_row(reversed)(text),
    "further columns": each_row(lambda cells: [*cells, "z" if cells[-1] == "y" else "1.5"]),
    "unsorted rows": unsorted,
    "ids with a fraction": float_ids,
    "ids as numpy writes them": lambda text: re.sub(r"(?m)(^|,)1\.0,", r"\g<1>1.000e+00,", float_ids(text)),
    "row of totals": lambda text: text + "Total,7.5,8,9\n",
    "quoted cells": each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "padded cells": each_row(lambda cells: [f" {cell} " for cell in cells]),
    "trailing separators": each_line(lambda line: line + ",,"),
    "empty first column": lambda text: each_line(lambda line: "," + line)(no_header(text)),
}
SEPARATORS = {
    "commas": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "  "),
    "semicolons, decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs, decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces, decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
}
both = pytest.mark.parametrize("clean", [LAYOUT, TRACKS], ids=["layout", "tracks"])


def test_the_clean_files(read):
    places = [("1", 0.5, 12.25), ("2", 21.5, -3), ("10", 7, 4.125), ("Tür", 7, 4.125)]
    assert read(LAYOUT, LAYOUT) == tuple(Sensor(*place, 5) for place in places)
    assert read(TRACKS, TRACKS) == [
        ("1", ((0, 0.5, 1.25), (2, 15.5, 2))),
        ("Zoë", ((0.5, 3, -4.5), (5, 4, 5.125))),
    ]


@both
@pytest.mark.parametrize("form", FORMS)
def test_each_form_with_each_separator_gives_the_clean_result(read, clean, form):
    expected = read(clean, clean)
    for name, separate in SEPARATORS.items():
        assert read(clean, separate(FORMS[form](clean))) == expected, name


@both
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_each_encoding_gives_the_clean_result(read, clean, encoding):
    assert read(clean, clean, encoding) == read(clean, clean)


@both
def test_what_spreadsheets_write_gives_the_clean_result(read, clean):
    assert read(clean, "sep=;\n" + clean.replace(",", ";")) == read(clean, clean)
    assert read(clean, FORMS["quoted cells"](clean).replace(".", ",")) == read(clean, clean)
    assert read(clean, no_header(clean).replace(",", " \t", 5).replace(",", " ")) == read(clean, clean)


@pytest.mark.parametrize("between", ["T", " "])
@pytest.mark.parametrize("zones", [[None], [0], [0, 2, -5.5]])
@pytest.mark.parametrize("separator", ",;\t ")
def test_iso_timestamps_count_from_the_earliest(read, between, zones, separator):
    rows = []
    for index, row in enumerate(reversed(no_header(TRACKS).splitlines())):
        seconds, *rest = row.split(",")
        moment = datetime(2025, 12, 31, 23, 59, 58) + timedelta(seconds=float(seconds))
        if (hours := zones[index % len(zones)]) is not None:
            moment = (moment + timedelta(hours=hours)).replace(tzinfo=timezone(timedelta(hours=hours)))
        rows.append(separator.join([moment.isoformat(between).replace("+00:00", "Z"), *rest]))
    assert read(TRACKS, "\n".join(rows)) == read(TRACKS, TRACKS)


def test_tracks_are_scaled_and_moved(read):
    paths = read(TRACKS, "10 a 1 2\n20 a 3 4\n20 a 3 4", time_unit=0.5, scale=2, offset=[100, 200])
    assert paths == [("a", ((5, 102, 204), (10, 106, 208)))]


def test_named_columns_give_each_sensor_its_own_settings(read):
    sensors = read(
        LAYOUT, "Heading (°);x;y;z;Name;Sectors;range\n90;1;2;3;a;4,0;7,5\n;1;2;9;b;;\n", heading=5
    )
    assert sensors == (Sensor("a", 1, 2, 7.5, 4, 90), Sensor("b", 1, 2, 5, 3, 5))


def test_ids_keep_what_tells_them_apart(read):
    assert [sensor.name for sensor in read(LAYOUT, "1.0 0 0\n1.1 0 0\n1.10 0 0")] == ["1.0", "1.1", "1.10"]
    assert [sensor.name for sensor in read(LAYOUT, "007 0 0\n7 0 0\n1e3 0 0")] == ["1e3", "7", "007"]


@pytest.mark.parametrize("separator", ["\t", ", ", ";"])
def test_a_name_may_end_in_a_number_where_spaces_separate_nothing(read, separator):
    assert read(LAYOUT, separator.join(["mast 2", "3", "4"])) == (Sensor("mast 2", 3, 4, 5),)


def test_an_accent_is_the_same_however_it_is_stored(read):
    assert read(TRACKS, TRACKS.replace("Zoë", "Zoe\u0308", 1)) == read(TRACKS, TRACKS)


def test_ids_that_differ_only_in_case_stay_apart_with_a_warning(read, caplog):
    assert len(read(TRACKS, TRACKS.replace("Zoë", "ZOË", 1))) == 3
    assert "line 5: 'Zoë' and 'ZOË' are read as two targets" in caplog.text


def test_options_settle_what_is_ambiguous(read):
    assert read(LAYOUT, "a\t1,234\t2", decimal=",")[0].x == read(LAYOUT, "a;1,234;2")[0].x == 1.234
    assert read(LAYOUT, "a\t1,234\t2", decimal=".")[0].x == read(LAYOUT, "a\t1,234\t2.5")[0].x == 1234
    assert read(LAYOUT, "Датчик,1,2", "cp1251", encoding="cp1251")[0].name == "Датчик"


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (LAYOUT, "", "found no rows of id, x, y"),
        (LAYOUT, "id,x,y\n", "found no rows"),
        (LAYOUT, "a\t1,234\t2", "line 1: x: '1,234' is ambiguous"),
        (LAYOUT, "id,x,y\n1,21,5,23,5\n", "line 2: this row is ambiguous"),
        (LAYOUT, "1,21,23\n2,24,5,20\n", "if commas mark decimals"),
        (LAYOUT, "id x y\nmast 2 3 4\n", "put it in double quotes"),
        (LAYOUT, "1 2l.5 23\n2 3 4\n", "line 1: expected id, x, y, not '1 2l.5 23'"),
        (LAYOUT, "1 21.5\n2 3 4\n", "line 1: expected id, x, y"),
        (LAYOUT, "a,nan,nan\nb,3,4\n", "line 1: expected id, x, y"),
        (LAYOUT, "id,x,y\na,,\nb,3,4\n", "line 2: expected id, x, y, not 'a'"),
        (LAYOUT, "id,x,y\na,1,2\nb,NaN,4\n", "line 3: x: expected a finite number"),
        (LAYOUT, "id,x,y\na,1,2\nb,3\n", "line 3: expected id, x, y"),
        (LAYOUT, "id,x,y\na,1,2\n,3,4\n", "line 3: the sensor name '' is empty"),
        (LAYOUT, "id,x,y\n1,1,2\n\n1.0,3,4\n", "line 4: sensor '1' is already on line 2"),
        (LAYOUT, "a,1,2\nid,x,y\nb,3,4\n", "line 1: this row of data stands above the header"),
        (LAYOUT, "x,y\n1,2\n", "line 1: the header names no column id"),
        (LAYOUT, "x,y,z\n1,2,3\n", "line 1: the header names no column id"),
        (LAYOUT, "x and y in metres\n1 2 3\n", "line 1: the header names no column id"),
        (LAYOUT, "id,x,x,y\na,1,2,3\n", "could both be x"),
        (LAYOUT, "id,x,y,range\na,1,2,0\n", "line 2: sensor 'a': range must be at least"),
        (LAYOUT, "id,x,y,sectors\na,1,2,2.5\n", "whole number"),
        (LAYOUT, "a 1 2 " + "x" * 10_000, "longer than the limit"),
        (TRACKS, "0,a,1,2\n0,a,1,3\n", "line 2: target 'a' is in two places at time 0"),
        (TRACKS, "01/02/2024 10:00,a,1,2\n02/02/2024 10:00,a,1,2", "day or month could be first"),
        (TRACKS, "2024-02-01T10:00Z,a,1,2\n2024-02-01T11:00,a,1,2\n", "line 2: time: times with and without"),
        (TRACKS, "1 Mar 2025 12:00,a,1,2\n32 Mar 2025 12:00,a,1,2", "line 2: time: '32 Mar"),
        (TRACKS, "0,1.0,1,2\n0,nan,1,2\n", "line 2: the target's id is missing"),
        (LAYOUT, 'id,x,y,note\na,1,2,"5 inch\nb,3,4,"6 inch\n', "line 2: a quote is not closed"),
        (TRACKS, "0,a,1e300,2\n", "beyond the limit"),
    ],
    ids=lambda value: {LAYOUT: "layout", TRACKS: "tracks"}.get(value, value[:40]),
)
def test_what_is_wrong_or_ambiguous_names_its_line_and_cause(read, kind, text, message):
    with pytest.raises(InputError, match=r"table\.txt") as raised:
        read(kind, text)
    assert message in str(raised.value)


def test_rows_past_the_limit_are_refused(read, monkeypatch):
    monkeypatch.setattr(field, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="line 5: there are more rows than the limit of 3"):
        read(TRACKS, TRACKS)


@pytest.mark.parametrize(
    ("layout", "sensors", "tracks", "targets"),
    [
        ("intel_mote_locs.txt", 54, "crowds_zara01.txt", 148),
        ("iotlab_strasbourg.csv", 240, "biwi_hotel.txt", 389),
    ],
)
def test_public_files_read_as_the_independent_judge_reads_them(
    shared, tmp_path, layout, sensors, tracks, targets
):
    keys = {
        "duration": 60,
        "period": 0.1,
        "sensors": {"file": str(shared / "data/layouts" / layout), "range": 3},
        "targets": {
            "file": str(shared / "data/tracks" / tracks),
            "time_unit": 0.04,
            "scale": 2.5,
            "offset": [1, 2],
        },
    }
    (tmp_path / "field.yaml").write_text(json.dumps(keys))
    ours = read_scenario(tmp_path / "field.yaml")
    theirs = runpy.run_path(str(shared / "tools/judge.py"))["Field"](tmp_path / "field.yaml")
    assert (len(ours.sensors), len(ours.paths)) == (sensors, targets)
    assert {sensor.name: (sensor.x, sensor.y) for sensor in ours.sensors} == theirs.sensors
    assert ours.paths == {name.removesuffix(".0"): tuple(path) for name, path in theirs.paths.items()}
