"""A field that is placed on the Earth, as GeoJSON: a point for each sensor and a line for each track."""

import json
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TextIO

from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._formats.scenario.model import SensorScenario

DIGITS = 8
"""Of a degree, which is about a millimetre."""

Position = list[float]


def write_field(record: Record, file: TextIO) -> int:
    """Returns the number of features."""
    count = 0
    file.write('{"type": "FeatureCollection", "features": [')
    for features in (_sensors(record), _tracks(record)):
        for geometry, properties in features:
            feature = {"type": "Feature", "geometry": geometry, "properties": properties}
            file.write((",\n" if count else "\n") + json.dumps(feature))
            count += 1
    file.write("\n]}\n")
    return count


def _sensors(record: Record) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each that was ever in the field, where it last stood."""
    latest = {
        sensor.name: (scenario.origin.to_earth(sensor.x, sensor.y), sensor.range)
        for scenario in record.scenarios()
        if isinstance(scenario, SensorScenario) and scenario.origin
        for sensor in scenario.sensors
    }
    for name, ((lat, lon), reach) in latest.items():
        point = {"type": "Point", "coordinates": [round(lon, DIGITS), round(lat, DIGITS)]}
        yield point, {"kind": "sensor", "name": name, "range": float(reach)}


def _tracks(record: Record) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    packed: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    for line in record.lines("tracks"):
        if "lat" in line and "lon" in line:
            packed[line["track"]].extend((line["t"], line["lon"], line["lat"]))
    for name, numbers in packed.items():
        # The agents that keep a track in turn may have reported out of order.
        points = sorted(zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True))
        geometry = line_through([[round(lon, DIGITS), round(lat, DIGITS)] for _, lon, lat in points])
        yield geometry, {"kind": "track", "name": name, "start": points[0][0], "end": points[-1][0]}


def line_through(positions: list[Position]) -> dict[str, Any]:
    """It is cut at the 180th meridian, or a map would draw it round the world."""
    if len(positions) == 1:
        return {"type": "Point", "coordinates": positions[0]}
    parts = [[positions[0]]]
    for lon, lat in positions[1:]:
        last_lon, last_lat = parts[-1][-1]
        if abs(lon - last_lon) > 180:
            edge = math.copysign(180, last_lon)
            share = (edge - last_lon) / ((lon + 2 * edge - last_lon) or 1)
            crossing = round(last_lat + share * (lat - last_lat), DIGITS)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([lon, lat])
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
