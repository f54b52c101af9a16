"""The unit that a column's heading states, apart from any remarks that stand with it."""

import re

from dydcsp._files.headings import BRACKETS, Column, rank_of, words_of
from dydcsp_agents._formats.scenario.columns import ANGLES, LENGTHS, SPEEDS, TIMES

CONVERTED = {*LENGTHS, *TIMES, *ANGLES, *SPEEDS}

_UNCONVERTED = re.compile(
    r"(mil|grad|gradian|turn|rev|arcmin|arcsec|semicircle|cdeg|tick|week|month|year|furlong|chain|fathom"
    r"|league|parsec|decisecond|centisecond)s?|jiffies|ds|cs|hhmmss|ddmm"
)
"""Units that have more than one size, or are rare."""
_ALSO_WORDS = ("in", "min", "us", "day", "h", "s", "dd")
"""Outside brackets, these are units only at the end of a heading."""
_PHRASES = {
    r"(us )?survey f(ee|oo)?t|us ft": "usft",
    r"nautical miles?": "nmi",
    r"m(et(er|re)s)? ?(per |/)s(ec(ond)?)?|m s-1": "m/s",
    r"epsg\W*4326": "deg",
    r"(since|from|after) .*|of (the )?(day|week)": "",
    r"(utm|utc|gmt|wgs|epsg|etrs|nad|osgb|lv|iso|zone|float|int)[-+: ]*[\d:]*( \d+)?[a-z]?": "",
    r"a\.u|(0|-180) ?(-|\.\.|to) ?(360|180)": "",
}
_REMARK = re.compile(
    r"local|unix|posix|epoch|enu|[enxyt]|east(ing)?|north(ing)?|est|raw|true|truth|gt|ground|mean|avg|approx|"
    r"(estimat|measur|predict|filter|smooth|correct|survey|project|elaps|calibrat|plann)ed|actual|final|new|old|"
    r"world|map|grid|site|lab|room|field|plan|global|lokal|rel|relative|abs|absolute|cent(er|re)|pos|position|"
    r"horizontal|vertical|coord(inate)?s?|gps|gnss|rtk|decimal|double|optional|required|max|units?|cells?|"
    r"number|no|in|c?cw|(anti|counter)?-?clockwise|compass"
)
_MULTIPLE = re.compile(r"[\d/*^]|^(per|half|tens?|tenths?|kilo|milli|micro|k)$|hundred|thousand|million")
_HEMISPHERE = re.compile(r"[nsew]|n/s|e/w|north|south|east|west")


def is_unit(word: str) -> bool:
    return word in CONVERTED or bool(_UNCONVERTED.fullmatch(word))


def stated_unit(column: Column, heading: str) -> list[str]:
    """Its words. More than one, or one that is not among the column's units, cannot be converted."""
    if not column.units:
        return []
    if column.units is ANGLES:
        heading = re.sub(r"Grad\b", "Deg", heading)  # German, in which gradians are gon.
    bracketed = [each.strip().casefold() for each in BRACKETS.findall(heading)]
    if known := [each for each in bracketed if each in column.units]:
        return known[-1:]
    words = [word for each in bracketed for word in re.findall(r"°|[^\s,;:_°]+", _plain(each))]
    words = [word.rstrip(".") for word in words if word.strip(".-+")]
    words = [word for word in words if not _REMARK.fullmatch(word)] or _outside_brackets(column, heading)
    words = [word for word in words if column.kind != "degrees" or not _HEMISPHERE.fullmatch(word)]
    telling = [word for word in words if is_unit(word) or _MULTIPLE.search(word)]
    return telling if len(telling) == 1 and telling[0] in column.units else words


def _plain(text: str) -> str:
    for phrase, plain in _PHRASES.items():
        text = re.sub(rf"(?<!\w)(?:{phrase})\b", plain, text)
    return text


def _outside_brackets(column: Column, heading: str) -> list[str]:
    *others, last = _plain(words_of(heading)).split() or [""]
    endings = ["/".join([*others[-1:], last]), last] if others or len(last) > 2 else []
    if rank_of(column, heading) != rank_of(column._replace(units={}), heading):
        endings += [last[at:] for at in range(len(last))]  # It is joined on, as in "xkm".
    if ending := next((ending for ending in endings if ending in column.units), ""):
        return [ending]
    if others and last != "s" and is_unit(last):
        return [last]
    return [word for word in others if word in column.units and word not in _ALSO_WORDS][:1]
