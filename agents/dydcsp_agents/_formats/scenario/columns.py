"""The columns of layout, track and readings tables: the words that name them, and their units."""

import math
from collections.abc import Collection

from dydcsp._files.headings import Column
from dydcsp._files.table import Forms


def _spelt(units: dict[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in units.items() for spelling in spellings.split()}


LENGTHS = _spelt(
    {
        "m metre metres meter meters mètres metros metri м 米": 1,
        "km kilometre kilometres kilometer kilometers": 1000,
        "dm": 0.1,
        "um μm": 1e-6,
        "cm centimetre centimetres centimeter centimeters": 0.01,
        "mm millimetre millimetres millimeter millimeters": 0.001,
        "ft foot feet": 0.3048,
        "usft ftus": 1200 / 3937,
        "in inch inches": 0.0254,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
        "nmi nm": 1852,
        "px pixel pixels": math.nan,
    }
)
"""In metres. A pixel has no fixed size, so it converts to nothing."""
TIMES = _spelt(
    {
        "s sec secs second seconds sek sekunden secondes segundos secondi сек 秒": 1,
        "ms msec msecs millis millisecond milliseconds": 1e-3,
        "us μs usec micros microseconds": 1e-6,
        "ns nsec nanos nanoseconds": 1e-9,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "day days": 86_400,
    }
)
ANGLES = _spelt(
    {
        "deg degs degree degrees degrés grados gradi graden ° º dd degrees_north degrees_east": 1,
        "rad rads radian radians": 180 / math.pi,
        "mrad": 0.18 / math.pi,
        "gon": 0.9,
    }
)
SPEEDS = _spelt(
    {
        "m/s mps ms": 1,
        "cm/s": 0.01,
        "mm/s": 0.001,
        "km/h kmh kph": 1 / 3.6,
        "ft/s fps": 0.3048,
        "mph": 0.44704,
        "kn kt kts knot knots": 1852 / 3600,
    }
)


def _word(words: str, unless: str = "") -> str:
    """A heading that has one of these words, and none that makes it something else, such as an error."""
    others = (
        "v|vel|velocity|acc|accel|acceleration|std|stdev|sd|sigma|err|error|var|cov|accuracy|noise|delta|"
        "diff|size|scale|width|offset|quality|valid|count"
    )
    return rf"(?!.*\b({others}|{unless or others})\b)(.* )?({words})( .*)?"


_LATITUDE = "lat|latitude|breite|breitengrad|latitud|latitudine|широта"
_LONGITUDE = "lon|long|lng|longitude|länge|laenge|längengrad|longitud|longitudine|долгота"
_NO_PLACE = f"{_LATITUDE}|{_LONGITUDE}|speed|rate|dir|direction|orientation|rotation|gyro|min|max"
_PLACE = "(pos|position|loc|location|coord|coordinate|world|utm)?"
_TARGET = "(target|track|object|obj|person|ped|pedestrian|vehicle|ship|vessel|tag|agent|animal|robot|drone)"
_SENSOR = "(sensor|node|mote|device|radar|camera|cam|anchor|station|receiver|beacon)"
_NUMBER = "(id|no|nr|num|number)"
_KNOWN = (
    r"(.* )?(z|alt|altitude|height|elev|elevation|depth|floor|zone|class|type|kind|category|notes?|comments?|"
    r"battery|voltage|temp|temperature|humidity|room|building|owner|model|hdop|pdop|satellites|sats|course|"
    r"provider|source|accuracy|"
    r"description|status|score|conf|confidence|rssi|snr|v[xyz]|vel|speed|doppler|range|distance|bearing|heading|"
    rf"azimuth|angle|std|err|error|sector|[xy]|{_LATITUDE}|{_LONGITUDE})( .*)?"
)
"""Headings that say what their column holds, so that it is never taken for another by its position."""

_X = Column(
    "x",
    "number",
    (
        "x",
        f"{_PLACE}x{_PLACE}|px|east|easting",
        _word("x|east|eastings?|xcenter|xcentre|rechtswert|ostwert", _NO_PLACE)
        + "|(utm )?e|ost|öst|øst|est|este|leste|oost|itä|rechts|восток|cx|abscisse",
    ),
    LENGTHS,
    never=f"{_KNOWN}|(.* )?(rows?|v|top|vertical|纵|縦)( .*)?",
)
_Y = Column(
    "y",
    "number",
    (
        "y",
        f"{_PLACE}y{_PLACE}|py|north|northing",
        _word("y|north|northings?|ycenter|ycentre|hochwert|nordwert", _NO_PLACE)
        + "|(utm )?n|nord|norr|norte|noord|pohjoinen|hoch|север|cy|ordonnée",
    ),
    LENGTHS,
    never=f"{_KNOWN}|(.* )?(col|columns?|u|left|horizontal|横)( .*)?",
)
_LAT = Column("lat", "degrees", ("lat", "(gps)?(lat|latitude)", _word(_LATITUDE)), ANGLES, never=".*")
_LON = Column(
    "lon", "degrees", ("lon", "(gps)?(lon|long|lng|longitude)", _word(_LONGITUDE)), ANGLES, never=".*"
)
_TIME = Column(
    "time",
    "time",
    (
        "time",
        "(t|ts|time|timestamp|datetime|seconds|millis|milliseconds|zeit|uhrzeit|heure|hora|ora|temps|tiempo|tempo|tijd|tid|czas|время)(utc)?",
        "(frame|step)(id|no|number)?",
        _word("time|timestamp|datetime|stamp|epoch|elapsed|unixtime", "zone")
        + "|"
        + _word("utc", "zone|date"),
        _word("date|datum|frame"),
    ),
    TIMES,
    never=_KNOWN,
)
_DATE = Column("date", "time", ("date", _word("date|datum|fecha")), required=False)
_ANY_ID = _word("id|name|uid|uuid|identifier", "frame|step|scene|class|type|image|row|zone|seq|message|event")
_OWN_ID = Column(
    "id",
    "key",
    (
        "id",
        "(sensor|node|mote|device|radar|agent|target|track|object|person|ped|pedestrian|vehicle)"
        "(id|name|no|nr|number|label)?|name|no|nr|number|label|mac|uid|identifier",
        f"{_SENSOR}({_NUMBER}|name)?",
        _ANY_ID,
        "tag|code|serial|site|point|kennung|nom|nombre",
    ),
    never=_KNOWN,
)
_TARGET_ID = Column(
    "id",
    "name",
    (
        f"{_TARGET}{_NUMBER}",
        "id",
        "mmsi|icao|icao24",
        # Any of these could name the target or something else, so two that disagree are refused.
        f"({_TARGET}|{_SENSOR})({_NUMBER}|name|label)?|label|mac|{_NUMBER}|{_ANY_ID}",
        "code|serial|kennung|nom|nombre",
    ),
    never=_KNOWN,
)
_SENSOR_ID = Column(
    "sensor", "name", ("sensor", f"{_SENSOR}({_NUMBER}|name)?", "id|name", _word(_SENSOR)), never=_KNOWN
)

SETTINGS = (
    Column("range", "number", ("range", "(max|sensing|sensor|detection)?(range|radius)"), LENGTHS, False),
    Column("heading", "number", ("heading", "(sensor)?heading"), ANGLES, False),
    Column("sectors", "number", ("sectors", "(n|num)sectors|sectorcount"), required=False),
    Column("fov", "number", ("fov", "h?fov|fieldofview"), ANGLES, False),
    Column("team", "number", ("team", "teamsize"), required=False),
    Column("turn_time", "number", ("turntime",), TIMES, False),
    Column("measures", "text", ("measures",), required=False),
)
"""What a layout may say of each sensor."""
NEAR_MISSES = {
    "range": _word("range|radius|reach|reichweite|portée|alcance"),
    "heading": _word("heading|azimuth|bearing|yaw|direction|orientation"),
    "fov": _word("fov"),
}
"""Headings that might mean a setting, or something else."""

_MEASURED = (
    Column(
        "range",
        "number",
        ("range", "(range|distance|dist|r)", _word("range|distance|dist", "rate|max|true")),
        LENGTHS,
    ),
    Column(
        "speed",
        "number",
        ("speed", "(radial)?(speed|velocity|vel)|vr|rangerate", _word("speed|doppler", "true")),
        SPEEDS,
    ),
    Column(
        "bearing",
        "number",
        ("bearing", "(bearing|azimuth|az)", _word("bearing|azimuth|aoa|doa|angle", "elevation|true")),
        ANGLES,
    ),
)
_SECTOR = Column("sector", "text", ("sector",), required=False)


def layout_forms() -> Forms:
    return [(_OWN_ID, _X, _Y, *SETTINGS), (_OWN_ID, _LAT, _LON, *SETTINGS)]


def _time(in_steps: bool) -> Column:
    """A column of frames outranks a less certain time only where the user says how long a step is."""
    plain, usual, frames, by_word, date = _TIME.headings
    return _TIME if in_steps else _TIME._replace(headings=(plain, usual, f"{frames}|{by_word}", date))


def track_forms(*, on_earth: bool, in_steps: bool, of_one: bool) -> Forms:
    """A table that gives a place both ways is read as the sensors are."""
    ids = () if of_one else (_TARGET_ID,)
    forms = [(_time(in_steps), *ids, *place, _DATE) for place in ((_X, _Y), (_LAT, _LON))]
    return forms[::-1] if on_earth else forms


def readings_forms(by_all: Collection[str], by_some: Collection[str], *, in_steps: bool) -> Forms:
    """For sensors of which all, and some, measure these things."""
    measured = [
        column._replace(required=column.name in by_all, never=_KNOWN)
        for column in _MEASURED
        if column.name in by_some or column.name == "bearing"
    ]
    return [(_time(in_steps), _SENSOR_ID, *measured, _SECTOR, _DATE)]
