"""GeoJSON points as the rows of a table: id, lat, lon, and a column for each property."""

import json
import re
from pathlib import Path
from typing import Any

from dydcsp._allocation.rules import quote
from dydcsp._files.rows import Row
from dydcsp._files.text import file_error, line_at

_MOST_PROPERTIES = 500
_FEATURE = re.compile(r'"type"\s*:\s*"Feature"')
_WGS84 = re.compile(r"CRS:?84|\b(4326|4979)\b")


def read_points(path: Path, text: str, *, one_each: bool) -> tuple[list[str], list[Row]]:
    """The headings and the rows. Where points share ids, a property `id` outranks the feature's own."""
    try:
        # Numbers stay as they are written, so that an id of 7 is not "7.0".
        data = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (json.JSONDecodeError, RecursionError) as error:
        cause = f"not valid GeoJSON: {getattr(error, 'msg', 'it is nested too deeply')}"
        raise file_error(path, getattr(error, "lineno", None), cause) from None
    features = [data] if _get(data, "type") == "Feature" else _get(data, "features")
    if not isinstance(features, list) or not features:
        raise file_error(path, None, "expected a GeoJSON FeatureCollection with at least one point")
    if (crs := _get(data, "crs")) and not _WGS84.search(str(crs)):
        name = _get(_get(crs, "properties"), "name")
        raise file_error(path, None, f"its coordinates are in {quote(name)}; save it in WGS 84 (EPSG:4326)")
    lines = _lines_of_features(text, len(features))
    points = [_point(path, at + 1, lines[at], feature, one_each) for at, feature in enumerate(features)]
    if any("id" in point for point in points):
        points = [point | {"id": point.get("id") or point.get("name", "")} for point in points]
    headings = list(dict.fromkeys(key for point in points for key in point))
    if len(headings) > _MOST_PROPERTIES:
        raise file_error(path, None, f"there are more properties than the limit of {_MOST_PROPERTIES}")
    rows = [
        Row(line, [point.get(key, "") for key in headings]) for line, point in zip(lines, points, strict=True)
    ]
    return headings, rows


def _point(path: Path, number: int, line: int, feature: Any, one_each: bool) -> dict[str, str]:
    geometry, properties = _get(feature, "geometry"), _get(feature, "properties")
    kind, place = _get(geometry, "type"), _get(geometry, "coordinates")
    if kind == "MultiPoint" and isinstance(place, list) and len(place) == 1:
        kind, place = "Point", place[0]
    if kind != "Point":
        cause = f"is a {quote(kind)}, not a Point" if kind else "has no geometry"
        raise file_error(path, line, f"feature {number} {cause}")
    if not isinstance(place, list) or len(place) < 2:
        raise file_error(path, line, f"feature {number}: a point's coordinates are [longitude, latitude]")
    cells = {key: _text(value) for key, value in properties.items()} if isinstance(properties, dict) else {}
    cells = {key: cell for key, cell in cells.items() if key.casefold() not in ("lat", "lon")}
    if (name := _text(feature.get("id"))) and (one_each or "id" not in map(str.casefold, cells)):
        cells = {"id": name} | {key: cell for key, cell in cells.items() if key.casefold() != "id"}
    return cells | {"lat": _text(place[1]), "lon": _text(place[0])}


def _get(value: Any, key: str) -> Any:
    return value.get(key) if isinstance(value, dict) else None


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(item for item in value if isinstance(item, str))
    return value.strip() if isinstance(value, str) else ""


def _lines_of_features(text: str, count: int) -> list[int]:
    lines, line, offset = [], 1, 0
    for found in _FEATURE.finditer(text):
        line, offset = line + text.count("\n", offset, found.start()), found.start()
        lines.append(line)
    return lines if len(lines) == count else [line_at(text, text.find('"features"'))] * count
