"""The tracker's boundary. What a neighbour says is used only if it could be true."""

import math

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.held import MOST_AVERAGED, MOST_EVIDENCE
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.messages import HandOver, Report, Sighting, TrackEnded, TrackUpdate
from dydcsp_agents._agent.tracking.names import is_track_name
from dydcsp_agents._agent.tracking.regions import MOST_IN_REGION
from dydcsp_agents._agent.tracking.station import Station

_OLDEST = 200
"""Periods."""


def is_plausible(message: object, sender: Instrument, station: Station) -> bool:
    match message:
        case Report(_, stamp, sector, evidence, reading, count, age, chance, _):
            return (
                stamp == sender.stamp
                and 0 <= sector < sender.sectors
                and abs(evidence) <= MOST_EVIDENCE
                and 0 <= age <= _OLDEST * station.period
                and 0 <= chance <= (1 if reading else 0.99)
                and (not reading or (0 < count <= MOST_AVERAGED and _is_reading(reading, sender)))
            )
        case TrackUpdate():
            return _is_track(message, station)
        case HandOver(update, region):
            return _is_track(update, station) and len(region) <= MOST_IN_REGION
        case Sighting(stamp, sector, readings, age):
            return (
                stamp == sender.stamp
                and 0 <= sector < sender.sectors
                and 0 <= age <= _OLDEST * station.period
                and len(readings) > 0
                and all(_is_reading(reading, sender) for reading in readings)
            )
    return isinstance(message, TrackEnded)


def _is_reading(reading: tuple[float, ...], sensor: Instrument) -> bool:
    """Looser than what a device may say, as the sender has taken its bias out."""
    return len(reading) == len(sensor.kinds) and all(
        abs(value) <= kind.largest * 2 for kind, value in zip(sensor.kinds, reading, strict=True)
    )


def _is_track(update: TrackUpdate, station: Station) -> bool:
    return (
        0 <= update.support < 2**60
        and abs(update.belief) < 100
        and 0 <= update.age <= _OLDEST * station.period
        and 0 < update.agility * station.period < (station.longest_range / station.period) ** 2
        and update.patience < 16
        and bool(is_track_name(update.track))
        and _is_estimate(update.estimate, station)
    )


def _is_estimate(estimate: Estimate, station: Station) -> bool:
    """Whether it is near enough to matter, and bounded so that no arithmetic on it can overflow."""
    x, y, u, v, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = estimate
    reach = 4 * station.longest_range
    pace = reach / station.period
    return (
        math.hypot(x - station.sensor.x, y - station.sensor.y) < reach
        and math.hypot(u, v) < pace
        and 0 < xx < reach * reach > yy > 0
        and 0 < uu < pace * pace > vv > 0
        and xy * xy <= xx * yy
        and uv * uv <= uu * vv
        and xu * xu <= xx * uu
        and xv * xv <= xx * vv
        and yu * yu <= yy * uu
        and yv * yv <= yy * vv
    )
