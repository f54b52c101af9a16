"""The tracker's boundary. What a device or a neighbour says is used only if it could be true."""

import math
from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import Any

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.messages import (
    HandOver,
    Report,
    SensorMessage,
    Sighting,
    TrackEnded,
    TrackUpdate,
)
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.regions import MOST_IN_REGION
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._agent.tracking.station import Station

MOST_READINGS = 64
"""From one look. The rest are ignored."""
_LONGEST_NAME = 16
_WANTED = "a sensor's device returns an iterable of Reading(range, speed), or of such pairs of numbers"


def readings_in(outcome: Any, station: Station) -> list[Reading]:
    """The usable readings in a device's answer. TypeError if it is not made of readings."""
    if not isinstance(outcome, Iterable) or isinstance(outcome, str | bytes):
        raise TypeError(f"{_WANTED}, not {type(outcome).__name__}")
    readings = []
    for item in islice(outcome, MOST_READINGS):
        try:
            distance, speed = item
            if not (isinstance(distance, float | Real) and isinstance(speed, float | Real)):
                raise TypeError
            reading = Reading(abs(float(distance)), float(speed))
        except OverflowError:
            continue
        except (TypeError, ValueError):
            raise TypeError(f"{_WANTED}; this one holds {item!r:.60}") from None
        if _is_reading(reading, station.sensor, station):
            readings.append(reading)
    return readings


def is_plausible(message: SensorMessage, sender: Sensor, station: Station) -> bool:
    match message:
        case Report(_, sector, reading):
            return 0 <= sector < sender.sectors and (reading is None or _is_reading(reading, sender, station))
        case TrackUpdate():
            return _is_track(message, station)
        case HandOver():
            return (
                _is_track(message, station)
                and abs(message.belief) < 100
                and len(message.region) <= MOST_IN_REGION
            )
        case Sighting(sector, readings, _):
            return (
                0 <= sector < sender.sectors
                and len(readings) > 0
                and all(_is_reading(reading, sender, station) for reading in readings)
            )
    return isinstance(message, TrackEnded)


def _is_reading(reading: Reading, sensor: Sensor, station: Station) -> bool:
    farthest = sensor.range + 5 * math.sqrt(station.scales.range_variance)
    return 0 <= reading.range <= farthest and abs(reading.speed) <= station.scales.pace


def _is_track(message: TrackUpdate | HandOver, station: Station) -> bool:
    return (
        0 <= message.support < 2**60
        and message.track.isalnum()
        and len(message.track) <= _LONGEST_NAME
        and is_estimate(message.estimate, station)
    )


def is_estimate(estimate: Estimate, station: Station) -> bool:
    """Whether it is near enough to matter, and bounded so that no arithmetic on it can overflow."""
    x, y, u, v, xx, xy, xu, xv, yy, yu, yv, uu, uv, vv = estimate
    reach, pace = 4 * station.scales.reach, 4 * station.scales.pace
    return (
        math.hypot(x - station.sensor.x, y - station.sensor.y) < 4 * reach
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
