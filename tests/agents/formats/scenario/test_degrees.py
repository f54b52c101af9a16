"""However a place is written, it lies in the right hemisphere."""

import json

import pytest

from dydcsp._errors import InputError


def origin(field, text):
    found = field(sensors={"text": text, "range": 20}).origin
    return found.lat, found.lon


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon,facing\na,-33.51,-70.25,N",
        "id,lat,N/S,lon,E/W\na,33.51,S,70.25,W",
        "id,lat,lon,LatitudeRef,LongitudeRef\na,33.51,70.25,South,West",
        "id,Latitude (°S),Longitude (degrees west)\na,33.51,70.25",
        "id,Latitude (°N),Longitude (°E)\na,-33.51,-70.25",
        "id,lat_S,lon_W\na,-33.51,70.25",
        "id,LATITUDE N/S,LONGITUDE E/W\na,33.510S,070.250W",
        "id;lat;lon\na;33°30'36\"S;70°15'00\"W",
        "id;Breite;Länge\na;S 33° 30,6';-70° 15'",
        "id,lat,lon\na,33 30 36 S,70 15 0 W",
    ],
)
def test_each_way_of_writing_a_place_gives_the_same(field, text):
    assert origin(field, text) == pytest.approx((-33.51, -70.25))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,lat,lon\na,1.5W,2.5N", "'1.5W' is no latitude"),
        ("id,lat,lon\na,1°75'N,2°5'E", "is no latitude"),
        ("id,lat deg,lat min,lon deg,lon min\na,50,46.2,1,5.4", "'lat min' holds the minutes"),
    ],
)
def test_what_would_be_another_place_is_refused(field, text, cause):
    with pytest.raises(InputError, match=cause):
        origin(field, text)


def test_the_points_of_a_track_are_joined_by_their_property_and_not_by_their_features_id(field):
    features = [
        {
            "type": "Feature",
            "id": second,
            "geometry": {"type": "Point", "coordinates": [second / 1e4, 0]},
            "properties": {"id": "ferry", "time": second},
        }
        for second in range(2)
    ]
    read = field(origin={"lat": 0, "lon": 0}, targets={"text": json.dumps({"features": features})})
    assert {name: len(path) for name, path in read.paths.items()} == {"ferry": 2}
