"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from dydcsp._allocation.rules import quote

DecimalMark = Literal[".", ","]

_SPACES = r" '\xa0\u2009\u202f\u2019"
_SIGN = r"[-+\u2212]?"
_PLAIN = re.compile(rf"{_SIGN}(?:\d++(?:\.\d*+|,\d++)?|[.,]\d++)(?:[eE][-+]?\d++)?")
_GROUPED = re.compile(
    rf"{_SIGN}[1-9]\d{{0,2}}(?P<group>[.,{_SPACES}])\d{{3}}(?:(?P=group)\d{{3}})*+"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d++)?"
)


def looks_like_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_ambiguous(text: str) -> bool:
    """Whether its one point or comma could mark either decimals or thousands."""
    return len(text) <= 8 and bool(_PLAIN.fullmatch(text) and _GROUPED.fullmatch(text))


def marks_shown(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks of those numbers that can be read in only one way."""
    marks: set[DecimalMark] = set()
    for text in texts:
        mark: DecimalMark = "," if text.rfind(",") > text.rfind(".") else "."
        if mark in text and looks_like_number(text) and not is_ambiguous(text):
            # One that stands twice sets off thousands, so the other marks decimals.
            marks.add(mark if text.count(mark) == 1 else "," if mark == "." else ".")
    return marks


def parse_number(text: str, mark: DecimalMark | None = None) -> float:
    """A finite number, or ValueError. `mark` settles 1,234 and 1.234; without it the first is refused."""
    if ("," in text or mark == ",") and is_ambiguous(text):
        if mark is None:
            as_decimal, as_whole = text.replace(",", "."), text.replace(",", "")
            raise ValueError(f"{quote(text)} is ambiguous: it could be {as_decimal} or {as_whole}")
        digits = text.replace("." if mark == "," else ",", "")
    elif _PLAIN.fullmatch(text):
        digits = text
    elif grouped := _GROUPED.fullmatch(text):
        digits = text.replace(grouped["group"], "")
    else:
        kind = "a finite number" if text.lower().lstrip("+-.") in ("nan", "inf", "infinity") else "a number"
        raise ValueError(f"expected {kind}, not {quote(text) if text else 'a blank'}")
    number = float(digits.replace(",", ".").replace("\u2212", "-"))
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, not {quote(text)}")
    return number
