import json
import math
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymap3d import vincenty

from dydcsp._errors import InputError
from dydcsp_agents import read_scenario, simulate
from dydcsp_agents._agent.tracking.geometry import bearing_of, sector_of
from dydcsp_agents._formats.scenario.earth import Origin
from dydcsp_agents._formats.scenario.stored import from_json, to_json
from dydcsp_agents._world.targets import Targets

PLACES = {"a": (50.77, -1.09), "b": (50.771, -1.088), "c": (50.769, -1.087)}


def listed(places=PLACES, **keys):
    return {
        "list": [{"id": n, "lat": lat, "lon": lon} for n, (lat, lon) in places.items()],
        "range": 500,
    } | keys


def geojson(*features, **keys):
    return {"text": json.dumps({"type": "FeatureCollection", "features": features, **keys}, indent=1)}


def point(lat, lon, **properties):
    geometry = {"type": "Point", "coordinates": [lon, lat, 12]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-170e3, 170e3), st.floats(-170e3, 170e3))
def test_a_point_of_the_plane_comes_back_from_the_earth(lat, lon, x, y):
    origin = Origin(lat, lon)
    assert math.dist(origin.to_plane(*origin.to_earth(x, y)), (x, y)) < 0.05


@pytest.mark.parametrize("start", [(50.77, -1.09), (-17, 179.99), (82.5, -62), (-89.9, 0)])
@pytest.mark.parametrize("angles", ["compass", "cartesian"])
def test_distances_and_bearings_are_those_of_the_geodesic(field, start, angles):
    far = tuple(map(float, vincenty.vreckon(*start, 20_000, 80)))
    near = tuple(map(float, vincenty.vreckon(*far, 1000, 30)))
    _, b, c = field(sensors=listed({"a": start, "b": far, "c": near}), angles=angles).sensors
    assert math.hypot(b.x, b.y) == pytest.approx(20_000, abs=0.1)
    assert bearing_of(b, c.x, c.y) % 360 == pytest.approx(30 if angles == "compass" else 60, abs=0.001)


def test_compass_sectors_run_clockwise_from_north(field):
    sensors = {"list": [{"id": "a", "x": 0, "y": 0}], "range": 5, "fov": 180, "sectors": 2}
    [sensor] = field(sensors=sensors, angles="compass").sensors
    assert [sector_of(sensor, *at) for at in [(1, 1), (1, -1), (-1, 1)]] == ["s0", "s1", None]


def test_a_list_a_table_and_geojson_give_the_same_field(field):
    expected = field(sensors=listed())
    assert (expected.origin, expected.unit) == (Origin(50.77, -1.09), "m")
    assert from_json(json.loads(json.dumps(to_json(expected)))) == expected
    rows = "\n".join(f"{name},{lon},{lat}" for name, (lat, lon) in PLACES.items())
    for source in (
        {"text": f"id,location-long,latitude_wgs84\n{rows}"},
        {"text": f"id,Länge,Breite\n{rows}"},
        {"text": f"id,X,Y\n{rows}", "columns": {"lat": "Y", "lon": "X"}},
        geojson(*(point(*place, label="pole", name=name, x=1, y=2) for name, place in PLACES.items())),
        geojson(*(point(*place, name="pole") | {"id": name} for name, place in PLACES.items())),
        geojson(*(point(*place, code=name) for name, place in PLACES.items())) | {"columns": {"id": "code"}},
    ):
        assert field(sensors=source | {"range": 500}) == expected


def test_targets_may_be_listed_or_in_a_table_or_geojson(field):
    fixes = [(0, *PLACES["a"]), (10, *PLACES["b"])]
    for targets in (
        {"paths": {"7": [{"time": t, "lat": lat, "lon": lon} for t, lat, lon in fixes]}},
        {"text": "time,MMSI,x,y,lat,lon\n" + "\n".join(f"{t},7,1,1,{lat},{lon}" for t, lat, lon in fixes)},
        geojson(*(point(lat, lon, time=t, name=7) | {"id": t} for t, lat, lon in fixes)),
    ):
        read = field(sensors=listed(), targets=targets)
        assert read.paths == {"7": ((0, 0, 0), (10, read.sensors[1].x, read.sensors[1].y))}


def test_adding_a_sensor_moves_no_other(field, tmp_path):
    before = field(sensors=listed())
    assert field(sensors=listed(PLACES | {"d": (50.8, -1.2)})).sensors[:3] == before.sensors
    field(sensors=listed({"d": (50.8, -1.2)} | PLACES))
    assert read_scenario(tmp_path / "field.json", origin=before.origin).sensors[1:] == before.sensors


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sensors": listed(PLACES | {"d": (55, -1)})}, "sensor 'd' is 471 km .* limit of 250 km"),
        ({"sensors": listed(PLACES | {"d": (-50.77, 178.91)})}, "limit of 250 km"),
        ({"sensors": listed({"a": (151.2, -33.8)})}, "lat must be at most 90"),
        ({"sensors": listed(), "unit": "ft"}, "lengths are in metres"),
        ({"sensors": listed(), "targets": {"text": "t,id,lat,lon\n0,a,-1.09,50.77"}}, "not swapped"),
        ({"sensors": listed(), "targets": {"text": "0,a,50.77,-1.09"}}, "no header says which"),
        ({"targets": {"text": "t,id,lat,lon\n0,a,50,1"}}, "with 'origin'"),
        ({"sensors": {"list": [{"id": "a", "lat": 1}]}}, "the key 'lon' is missing"),
        ({"sensors": geojson(point(1, 2, name="a"), crs={"properties": {"name": "EPSG:27700"}})}, "WGS 84"),
        (
            {"sensors": geojson({"type": "Feature", "geometry": {"type": "Polygon"}})},
            "line 5: feature 1 is a",
        ),
        ({"sensors": geojson(point(1, 2, colour="red"))}, "columns: {id: \\?"),
        ({"sensors": {"text": '{"type":\n "FeatureCollection",'}}, "line 2: not valid GeoJSON"),
    ],
)
def test_refusals(field, keys, cause):
    with pytest.raises(InputError, match=cause):
        field(**keys)


@pytest.mark.parametrize("wild", [[0], [4], [4, 5], [0, 1], [11], [3, 8]])
@pytest.mark.parametrize("where", ["0,0", "91,181", "50.9,-1.09"])
def test_wild_fixes_are_left_out_with_a_warning(field, caplog, wild, where):
    rows = [f"{t},a,{where if t in wild else f'{50.77 + t / 1e5},-1.09'}" for t in range(12)]
    text = "\n".join(["time,id,lat,lon", *rows, *(f"{t},b,50.77,{-1.09 + t / 1e5}" for t in range(12))])
    path = field(sensors=listed(), targets={"text": text}).paths["a"]
    assert [point.t for point in path] == [t for t in range(12) if t not in wild]
    assert all(f"line {t + 2}: left out as a wild fix of 'a'" in caplog.text for t in wild)


def test_a_fast_target_and_one_that_waits_are_not_wild(field):
    slow = [f"{t},slow,{t / 10},0" for t in range(30)]
    others = [f"{t},fast,{t % 2 * 300},5" for t in range(6)] + ["0,b,0,0", "9,b,0,0", "10,b,40,0"]
    assert [*map(len, field(targets={"text": "\n".join(slow + others)}).paths.values())] == [3, 6, 30]


def test_each_recorded_track_has_its_place_on_the_earth(field, tmp_path):
    path = [{"time": t, "lat": -17, "lon": lon} for t, lon in [(0, 179.9999), (6, -179.9999)]]
    sensors = listed({"a": (-17.001, 179.999), "b": (-17.001, -179.999), "c": (-16.999, 180)}, sectors=1)
    simulate(field(sensors=sensors, targets={"paths": {"t": path}}, duration=6), record=tmp_path / "record")
    last = json.loads((tmp_path / "record/tracks.jsonl").read_text().splitlines()[-1])
    assert (last["lat"], last["lon"]) == pytest.approx((-17, -179.9999), abs=2e-5)


def test_the_public_files_read_as_published(field, shared, caplog):
    folder = shared / "data/geographic"
    assert len(field(sensors={"file": str(folder / "atlanta_cameras.geojson"), "range": 300}).sensors) == 122
    assert len(field(sensors=listed(), targets={"file": str(folder / "solent_ais.csv")}).paths) == 91
    assert caplog.text.count("wild fix") == 1


@pytest.mark.long
@pytest.mark.timeout(900)
def test_radars_placed_by_latitude_and_longitude_track_the_solents_ships(field, shared, tmp_path):
    places = {
        "southsea": (50.7779, -1.0888),
        "gilkicker": (50.7735, -1.141),
        "ryde": (50.7393, -1.16),
        "cowes": (50.767, -1.3),
        "lee": (50.801, -1.205),
        "bembridge": (50.69, -1.07),
    }
    radars = listed(places, range=7000, measures=["range", "bearing"], noise={"range": 10, "bearing": 0.3})
    ships = {"file": str(shared / "data/geographic/solent_ais.csv")}
    harbour = field(sensors=radars, targets=ships, period=4, duration=5040, sharing=True)
    summary = simulate(harbour, record=tmp_path / "record")
    # `tracked` allows half a range, which here is kilometres, so hold the recorded places to 100 m too.
    estimates = defaultdict(list)
    for line in map(json.loads, (tmp_path / "record/tracks.jsonl").read_text().splitlines()):
        if line["t"] % 60 < 8:
            estimates[line["t"] // 60].append(harbour.origin.to_plane(line["lat"], line["lon"]))
    near = [
        any(math.dist(ship[1:3], each) < 100 for each in estimates[minute])
        for minute in range(1, 84)
        for ship in Targets(harbour.paths).at(minute * 60 + 4)
        if any(sector_of(radar, ship.x, ship.y) for radar in harbour.sensors)
    ]
    print(f"tracked {summary.tracked:.3f}, within 100 m {sum(near) / len(near):.3f}, {summary}")
    assert min(summary.tracked, sum(near) / len(near)) >= 0.85
