"""The recorded readings in a table of time, sensor, and a column for each thing measured."""

from collections import Counter
from collections.abc import Mapping, Sequence

from dydcsp._allocation.rules import quote, suggest
from dydcsp._files.text import file_error
from dydcsp_agents._agent.tracking.geometry import sector_at
from dydcsp_agents._agent.tracking.sensor import MAX_MAGNITUDE, MEASURES, Sensor
from dydcsp_agents._formats.scenario.model import Recorded
from dydcsp_agents._formats.scenario.tables import NamedTable


def readings_in(
    source: NamedTable, times: Sequence[float], sensors: Mapping[str, Sensor], unit: str | None
) -> dict[str, tuple[Recorded, ...]]:
    """By sensor. A reading whose bearing lies outside the field of view is in no sector, and is left out."""
    table = source.table
    factors = {measure: source.factor(measure, unit) for measure in MEASURES if measure in source.found}
    if not table.header.cells and len(table.rows[0].cells) > len(source.found):
        cause = (
            f"no header says which of its {len(table.rows[0].cells)} columns are {', '.join(source.found)}"
        )
        if any(match.by_position for match in source.found.values()):
            raise file_error(source.path, None, f"{cause}; add one, or number them with 'columns'")

    def value(row: int, sensor: Sensor, measure: str) -> float:
        if measure not in factors:
            cause = f"sensor {quote(sensor.name)} measures {measure}, but the header names no such column"
            raise source.error(row, f"{cause}; name it with 'columns', or change 'measures'")
        number = table.number(measure, row) * factors[measure]
        if abs(number) > MAX_MAGNITUDE or (measure == "range" and number < 0):
            raise source.error(row, f"{measure}: no sensor can have read {quote(table.cells[measure][row])}")
        return number

    def sector(row: int, sensor: Sensor) -> int | None:
        if "bearing" in factors and table.cells["bearing"][row]:
            return sector_at(sensor, value(row, sensor, "bearing"))
        if cell := "sector" in source.found and table.cells["sector"][row]:
            if (number := cell.removeprefix("s")) not in map(str, range(sensor.sectors)):
                raise source.error(row, f"sensor {quote(sensor.name)} has no sector {quote(cell)}")
            return int(number)
        if sensor.sectors > 1:
            cause = f"nothing says which sector of {quote(sensor.name)} holds this reading"
            raise source.error(row, f"{cause}; add a column bearing or sector, or set 'sectors: 1'")
        return 0

    readings: dict[str, list[Recorded]] = {}
    names, outside = source.names("sensor", "sensor"), Counter[str]()
    for row, (time, name) in enumerate(zip(times, names, strict=True)):
        if (sensor := sensors.get(name)) is None:
            raise source.error(row, f"unknown sensor {quote(name)}{suggest(name, sensors)}")
        if abs(time) > MAX_MAGNITUDE:
            raise source.error(row, f"the time is beyond the limit of {MAX_MAGNITUDE:g}")
        values = tuple([value(row, sensor, measure) for measure in sensor.measures])
        if (holder := sector(row, sensor)) is not None:
            readings.setdefault(name, []).append(Recorded(time, holder, values))
        outside[name] += holder is None or (sensor.measures[0] == "range" and values[0] > sensor.range)
    for name, count in Counter(names).items():
        if outside[name] > count / 2:
            source.warn(
                f"{outside[name]:,} of the {count:,} readings of {quote(name)} lie outside its view; "
                "check its heading, fov and range, the units, and 'angles'"
            )
    return {name: tuple(readings[name]) for name in sensors if name in readings}
