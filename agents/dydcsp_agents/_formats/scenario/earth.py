"""Places on the Earth (WGS 84), and the plane on which agents work.

The plane touches the Earth at an origin, with +x east and +y north there, in metres. Agents know only the
plane, and pymap3d loads numpy, so it is imported where it is used.
"""

from dataclasses import dataclass
from math import atan2, degrees
from typing import Any

from dydcsp._allocation.rules import check_number
from dydcsp_agents._agent.lines import Line

MAX_DISTANCE = 250_000
"""Metres from the origin. That far out, lengths on the plane are 0.08% short."""


@dataclass(frozen=True)
class Origin:
    """The latitude and longitude of the point x = y = 0."""

    lat: float
    lon: float

    def __post_init__(self) -> None:
        check_place(self.lat, self.lon)

    def to_plane(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        """x and y, for numbers or arrays."""
        return self._offset(lat, lon)[:2]

    def distance(self, lat: Any, lon: Any) -> Any:
        """In a straight line. On the plane alone, the far side of the Earth would seem near."""
        return sum(part**2 for part in self._offset(lat, lon)) ** 0.5

    def to_earth(self, x: float, y: float) -> tuple[float, float]:
        from pymap3d import enu2geodetic

        up = -(x * x + y * y) / (2 * 6_371_000)  # The ground falls away below the plane.
        lat, lon, height = enu2geodetic(x, y, up, self.lat, self.lon, 0)
        if abs(height) > 0.05:
            lat, lon, _ = enu2geodetic(x, y, up - height, self.lat, self.lon, 0)
        return float(lat), float(lon)

    def east_at(self, lat: float, lon: float) -> float:
        """Where east lies at another place, in degrees anticlockwise from +x. Meridians converge."""
        from pymap3d import ecef2enuv, enu2uvw

        x, y, _ = ecef2enuv(*enu2uvw(1, 0, 0, lat, lon), self.lat, self.lon)
        return round(degrees(atan2(y, x)), 6) + 0.0

    def _offset(self, lat: Any, lon: Any) -> tuple[Any, Any, Any]:
        from pymap3d import geodetic2enu

        east, north, up = geodetic2enu(lat, lon, 0 * lat, self.lat, self.lon, 0)
        return east, north, up


def check_place(lat: float, lon: float) -> None:
    """Longitudes may run on to 360, as some surveys write them."""
    check_number(lat, "lat", ("lat",), least=-90, most=90)
    check_number(lon, "lon", ("lon",), least=-180, most=360)


def placed(track: Line, origin: Origin | None) -> Line:
    """A line of `tracks.jsonl`, with `lat` and `lon` if the field lies on the Earth."""
    if origin is None:
        return track
    lat, lon = origin.to_earth(track["x"], track["y"])
    return {**track, "lat": round(lat, 8), "lon": round(lon, 8)}
