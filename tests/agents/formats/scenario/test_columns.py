"""Which column becomes what, in which unit, and when the reader refuses to choose."""

import math
import re

import pytest

from dydcsp._errors import InputError


def places(field, text, **keys):
    sensors = field(sensors={"text": text, "range": 20, **keys}).sensors
    return [(sensor.name, sensor.x, sensor.y) for sensor in sensors]


def paths(field, text, **keys):
    return field(targets={"text": text, **keys}).paths


@pytest.mark.parametrize(
    "text",
    [
        "id,zone,utm_x,utm_y\na,32,1,2",
        "Name,Height,POINT_X,POINT_Y\na,7,1,2",
        "Point,N,E\na,2,1",
        "id,sensor_y,sensor_x\na,2,1",
        "id,xCenter,yCenter,xVelocity,yVelocity\na,1,2,8,9",
        "Y-Koordinate;X-Koordinate;Name\n2;1;a",
        "id,x_err,x_est,y_est,y_err\na,9,1,2,9",
        "id,lat,lon,x,y\na,48,11,1,2",
        "pole,x,y,battery\na,1,2,3",
        "x,y,pole,battery\n1,2,a,3",
        ",id,x,y\n0,a,1,2",
        "# pole,y,x\na,2,1",
        "x (m) y (m) node id\n1 2 a",
        'id,note,x,y\na,"on the pole,\nby the gate",1,2',
        "id,x,y\na,1,2\na,1,2",
        "id,x,y,team\na,1,2,red",
        "site,col,row,battery\na,1,2,3",
        "id\tx\ty\na\t1\t2\t3",
        "id;x (estimated);y (UTM 32N)\na;1;2",
        "id;x (m east of the gate);y [a.u.]\na;1;2",
    ],
)
def test_a_layouts_columns_are_found_by_their_words(field, text):
    assert places(field, text) == [("a", 1, 2)]


@pytest.mark.parametrize(
    "text",
    [
        "time,label,track_id,x,y\n0,person,7,1,2\n10,person,7,5,6",
        "id,track_id,time,x,y\n1,7,0,1,2\n2,7,10,5,6",
        "id,name,time,x,y\n1,7,0,1,2\n2,7,10,5,6",
        "time,sensor_id,target_id,x,y\n0,s1,7,1,2\n10,s2,7,5,6",
        "frame,id,class,x_est,y_est\n0,7,2,1,2\n10,7,2,5,6",
        "track_id,frame_id,timestamp_ms,x,y\n7,1,0,1,2\n7,2,10000,5,6",
        "time (min),id,x,y\n0,7,1,2\n0.16666666666666666,7,5,6",
        "time (ms since boot),id,x,y\n0,7,1,2\n10000,7,5,6",
        "time_ms_utc,id,x,y\n0,7,1,2\n10000,7,5,6",
        "time of day,id,x,y\n0,7,1,2\n10,7,5,6",
        "UTC DATE,UTC TIME,id,x,y\n2025/02/28,23:59:55,7,1,2\n2025/03/01,00:00:05,7,5,6",
        "time,id,x,y\nms,,m,m\n0,7,1,2\n10000,7,5,6",
        "date,time,id,x,y\n2025-02-28,23:59:55,7,1,2\n2025-03-01,0:00:05,7,5,6",
    ],
)
def test_a_track_tables_columns_are_found_by_their_words(field, text):
    assert paths(field, text) == {"7": ((0, 1, 2), (10, 5, 6))}


@pytest.mark.parametrize(
    "times",
    [
        ("1740830400", "1740830410.5"),
        ("1740830400000", "1740830410500"),
        ("1740830400000000", "1740830410500000"),
        ("1740830400000000000", "1740830410500000000"),
        ("20250301120058", "20250301120108.5"),
        ("3/1/25 12:00:58", "3/1/25 12:01:08.5"),
        ("12:00:00", "12:00:10.5"),
        ("23:59:55", "00:00:05.5"),
        ("11:59:55 AM", "12:00:05.5 PM"),
        ("2025-03-01 9:00:00", "2025-03-01 9:00:10.5"),
        ("2025-03-01 9:00:00+01:00", "2025-03-01 8:00:10.5 UTC"),
        ("01/02/2025 10:00:00", "01/02/2025 10:00:10.5"),
        ("31.01.2025 23:59:55", "01.02.2025 00:00:05.5"),
        ("1/31/2025 23:59:55", "2/1/2025 00:00:05.5"),
        ("1 Mar 2025 12:00:00", "1 Mar 2025 12:00:10.5"),
    ],
    ids=lambda times: times[0],
)
def test_dates_and_clock_times_count_from_the_earliest(field, times):
    assert paths(field, "time,id,x,y\n{},a,1,2\n{},a,5,6".format(*times)) == {"a": ((0, 1, 2), (10.5, 5, 6))}


def test_keys_that_scale_and_shift_stand_in_for_the_headings_units(field):
    text = "time (ms),id,x (cm),y (cm)\n5000,a,100,200\n7000,a,300,400"
    assert paths(field, text, time_unit=0.001, time_offset=-5, scale=0.01) == {"a": ((0, 1, 2), (2, 3, 4))}


@pytest.mark.parametrize(
    ("text", "line", "columns"),
    [
        ("id,p,q,r\na,9,1,2", "{id: id, x: ?, y: ?}", {"x": "q", "y": "r"}),
        ("id,x_old,x_new,y\na,9,1,2", "{id: id, x: ?, y: y}", {"x": "X new"}),
        ("z,id,p,q\n9,a,2,1", "{id: id, x: ?, y: ?}", {"x": "q", "y": "p"}),
        ("id,p,height,q\na,2,9,1", "{id: id, x: ?, y: ?}", {"x": "q", "y": "p"}),
        ("id,row,col\na,2,1", "{id: id, x: ?, y: ?}", {"x": "col", "y": "row"}),
        ("p,q,id\n2,1,a", "{id: id, x: ?, y: ?}", {"x": 2, "y": 1}),
        ("x,pos y (m),p,q\n1,2,a,b", "{id: ?, x: x, y: 'pos y (m)'}", {"id": "p"}),
    ],
)
def test_a_choice_is_refused_with_the_line_that_settles_it(field, text, line, columns):
    with pytest.raises(InputError, match=re.escape(f"complete this line: columns: {line}")):
        places(field, text)
    assert places(field, text, columns=columns) == [("a", 1, 2)]


def test_columns_may_be_numbered_where_there_is_no_header(field):
    assert places(field, "a 9 2 1", columns={"x": 4, "y": 3}) == [("a", 1, 2)]


def test_units_are_converted_where_they_differ_or_a_unit_is_set(field, caplog):
    def read(text, **keys):
        [sensor] = field(sensors={"text": text, "range": 20}, **keys).sensors
        return sensor.x, sensor.y, sensor.range, sensor.heading

    assert read(f"id,x (km),ykm,range_m,heading [rad]\na,0.5,2,30,{math.pi}") == (500, 2000, 30, 180)
    assert read("id,x_ft,y_ft\na,10,0", unit="m") == (3.048, 0, 20, 0)
    assert read("id,x_mm,y_mm\na,10,0", unit="mm") == (10, 0, 20, 0)
    assert not caplog.text
    assert read("id,x_mm,y_mm\na,10,0") == (10, 0, 20, 0)
    assert "its lengths are in mm" in caplog.text


def test_targets_are_converted_to_the_sensors_unit(field):
    sensors = {"text": "id,x (m),y (m)\na,0,0", "range": 20}
    read = field(sensors=sensors, targets={"text": "t,id,x (cm),y (cm)\n0,a,100,200\n1,a,300,400"})
    assert (read.unit, read.paths) == ("m", {"a": ((0, 1, 2), (1, 3, 4))})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id,p,q\na,1,2", "read 'p' as x, 'q' as y, by position"),
        ("id,x,y\na,1,2\nb,1,3\nc,1,4", "x is 1 in every row"),
        ("id,x,y\n#1 gate,1,2\nb,3,4", "line 2: passed over as a comment"),
        ("id,x,y,azimuth\na,1,2,90", "'azimuth' is ignored; to read it as each sensor's heading"),
        ("id;x;y\na;1;2;3", "line 2: every row has one cell more than the header"),
        ("X,Y,name\n-1.090,50.770,a\n-1.091,50.771,b", "if x and y are degrees"),
        ("id,x,y,heading (deg from north)\na,1,2,90", "set 'angles: compass'"),
    ],
)
def test_what_may_be_a_mistake_gets_a_warning(field, caplog, text, warning):
    places(field, text)
    assert warning in caplog.text


def test_a_quoted_cell_is_no_comment_and_a_mark_that_stands_twice_sets_off_thousands(field):
    assert places(field, 'id,x,y\n"#1 gate",1,2') == [("#1 gate", 1, 2)]
    for text in ("a;500.010;5.400.002", "a;500,010;5,400,002"):
        assert places(field, text) == [("a", 500_010, 5_400_002)]


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("id,x,y\n#N/A,1,2", {}, "line 2: the sensor's id is missing"),
        ("id\tx\ty\n1\t101\t0\t0", {}, "line 2: this row is ambiguous: it has 4 cells"),
        ("id\tx\ty\tnote\n1\t101\t0\t0\tpole", {}, "line 2: this row is ambiguous: it has 5 cells"),
        ("id,x (deg),y (deg)\na,1,2", {}, "x cannot be read in deg"),
        ("id,x (px),y (px),range (m)\na,1,2,3", {}, "px cannot be converted to m"),
        ("id,x,y\na,1,2", {"columns": {"id": "nmae"}}, "no columns are headed 'nmae'"),
        ("id,x,y\na,1,2", {"columns": {"rnage": "x"}}, "did you mean 'range'"),
    ],
)
def test_refusals(field, text, keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        places(field, text, **keys)


def test_a_table_gives_each_sensor_its_own_kind(field):
    text = "id,x,y,measures,team,fov,turn time (ms)\na,0,0,range and bearing,2,90,500\nb,1,1,,,,"
    a, b = field(sensors={"text": text, "range": 9, "measures": ["bearing"]}).sensors
    assert (a.measures, a.team, a.fov, a.turn_time) == (("range", "bearing"), 2, 90, 0.5)
    assert (b.measures, b.team_size, b.fov, b.turn_time) == (("bearing",), 2, 360, 0)


@pytest.mark.parametrize(
    "headings",
    ["time,sensor_id,visitor_id", "time,label,cow_id", "time,name,tracker_id", "frame,elapsed_ms,id"],
)
def test_two_columns_that_could_be_one_thing_and_disagree_are_refused(field, headings):
    with pytest.raises(InputError, match="could both be"):
        paths(field, f"{headings},x,y\n0,5,1,1,2\n1,5,2,3,4\n2,5,1,5,6")


@pytest.mark.parametrize("heading", ["x (furlongs)", "x_chains", "x [smoots]"])
def test_an_unknown_unit_is_refused_until_columns_confirms_it(field, caplog, heading):
    with pytest.raises(InputError, match=re.escape(f"set columns: {{x: '{heading}'}}")):
        places(field, f"id,{heading},y\na,1,2")
    assert places(field, f"id,{heading},y\na,1,2", columns={"x": heading}) == [("a", 1, 2)]
    assert "nothing is converted" in caplog.text


@pytest.mark.parametrize("heading", ["time (0.1 s)", "t (tenths of s)", "time_ticks", "time_ds"])
def test_a_time_in_an_odd_unit_needs_its_length(field, heading):
    text = f"{heading},id,x,y\n0,a,1,2\n10,a,5,6"
    with pytest.raises(InputError, match="set 'time_unit'"):
        paths(field, text, columns={"time": heading})
    assert paths(field, text, time_unit=0.1) == {"a": ((0, 1, 2), (1, 5, 6))}


@pytest.mark.parametrize("heading", ["x_km_utm", "x (km) (UTM)", "x (km, site frame)", "x_km (approx)"])
def test_a_unit_is_found_among_remarks(field, heading):
    [sensor] = field(sensors={"text": f"id;{heading};y\na;1;2", "range": 20}, unit="m").sensors
    assert (sensor.x, sensor.y) == (1000, 2)


def test_a_cell_without_a_heading_is_refused_only_if_the_first_could_number_the_rows(field):
    assert places(field, "id;x;y\n1;0,5;2;9\n2;4;5;9") == [("1", 0.5, 2), ("2", 4, 5)]
    assert paths(field, "t\tid\tx\ty\n1\ta\t1\t2\t9\n2\ta\t5\t6\t9") == {"a": ((1, 1, 2), (2, 5, 6))}
    text = "id\tx\ty\n7\t101\t1\t2\n3\t102\t4\t5"
    with pytest.raises(InputError, match="number them with 'columns'"):
        places(field, text)
    assert places(field, text, columns={"id": 2, "x": 3, "y": 4}) == [("101", 1, 2), ("102", 4, 5)]


def test_a_table_without_ids_is_one_target_once_that_is_named(field):
    text = "time,x,y,provider\n0,1,2,gps\n10,5,6,network"
    with pytest.raises(InputError, match="give it a 'name'"):
        paths(field, text)
    assert paths(field, text, name="walker") == {"walker": ((0, 1, 2), (10, 5, 6))}


def test_a_zero_among_unix_times_is_refused(field):
    with pytest.raises(InputError, match="line 2: time: '0' is no Unix time"):
        paths(field, "time,id,x,y\n0,a,1,2\n1740830400,a,1,2\n1740830401,a,5,6")
