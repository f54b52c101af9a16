"""Dates and clock times as people and loggers write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

from dydcsp._allocation.rules import PlacedError, quote

_DAY = 86_400
_WRITTEN = re.compile(r"(.*?)[ ,T]*(?<![\d:])(\d\d?)(:\d\d[\d:.,]*+) ?([AP]M)? ?(Z|UTC|GMT|[-+][\d:]+)?")
_DATES = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"),
    *("%d %m %y", "%m %d %y", "%y %m %d", "%d %b %y", "%a %d %b %Y"),
)


def parse_times(cells: list[str]) -> tuple[float, list[float]]:
    """The earliest, in seconds from 1970 or from midnight, and each as seconds from that.

    01/02/2025 is read only if the intervals are the same either way. A `PlacedError` holds the row.
    """
    readings, failures = [], []
    for form in ("", *_DATES):
        moments: dict[str, datetime] = {}
        try:
            for cell in dict.fromkeys(cells):
                moments[cell] = _moment(cell.upper(), form)
                if (moments[cell].tzinfo is None) != (moments[cells[0]].tzinfo is None):
                    raise PlacedError(
                        "times with and without a time zone are ambiguous together", (cells.index(cell),)
                    )
        except PlacedError:
            raise
        except ValueError:
            failures.append(cells.index(cell))
            continue
        start = min(moments.values())
        seconds = [(moments[cell] - start).total_seconds() for cell in cells]
        readings.append((start.replace(tzinfo=start.tzinfo or UTC).timestamp(), seconds))
        if not form:
            return (
                _past_midnight(*readings[0]) if start.date() == datetime(1970, 1, 1).date() else readings[0]
            )
    if not readings:
        row, advice = max(failures), "write all as numbers, as 2025-03-01T12:00:05.5 or as 12:00:05"
        raise PlacedError(f"{quote(cells[row])} cannot be read as a time; {advice}", (row,))
    if any(seconds != readings[0][1] for _, seconds in readings):
        raise PlacedError(
            f"{quote(cells[0])} is ambiguous: day or month could be first; write the year first", (0,)
        )
    return readings[0]


def _moment(text: str, form: str) -> datetime:
    """With no form, ISO 8601 or a time of day."""
    if not form:
        with suppress(ValueError):
            return datetime.fromisoformat(text.replace(" UTC", "Z").replace("/", "-"))
    parts = _WRITTEN.fullmatch(text[:60])
    if not parts or bool(parts[1]) != bool(form) or (not form and parts[3].count(":") < 2):
        raise ValueError(text)
    date, hour, rest, half, zone = parts.groups("")
    day = datetime.strptime(re.sub(r"[-/., ]+", " ", date), form).date() if form else "1970-01-01"
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    return datetime.fromisoformat(f"{day}T{hours:02}{rest}{'Z' if zone.isalpha() else zone}")


def _past_midnight(start: float, seconds: list[float]) -> tuple[float, list[float]]:
    """A log of clock times that begins late and goes on early has run into the next day."""
    for early, late in pairwise(sorted(seconds)):
        if late - early > _DAY / 2 and seconds[0] >= late:
            return start + late, [round((each - late) % _DAY, 6) for each in seconds]
    return start, seconds
