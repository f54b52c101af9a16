"""What names and numbers may be, and the error that says where one is wrong."""

import math
import re
from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from unicodedata import normalize

from dydcsp._errors import InputError

MAX_NAME_LENGTH = 200
MAX_AGENTS = 100_000
MAX_TASKS = 100_000

Place = tuple[str | int, ...]
"""The keys and indexes that lead to a value in a file."""

# Control characters, line breaks and changes of writing direction would take over a terminal,
# and a lone surrogate cannot be encoded for the wire.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]",
)


class PlacedError(InputError):
    """Bad input, with the place that it would have in a file, so that a reader can add the line."""

    def __init__(self, cause: str, place: Place = ()) -> None:
        super().__init__(cause)
        self.place = place


def quote(value: object) -> str:
    """A value as a message shows it: short, and safe to print."""
    if isinstance(value, str):
        return repr(str(value) if len(value) <= 60 else value[:57] + "...")
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def printable(text: str) -> str:
    """The text with escapes in place of the characters that no name may hold."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message that offers the nearest choice, or nothing if none is near."""
    from difflib import get_close_matches  # Only an error pays for the import.

    written = str(word)[:MAX_NAME_LENGTH]
    folded = {normalize("NFKC", choice).casefold(): choice for choice in islice(choices, 20_000)}
    for match in get_close_matches(normalize("NFKC", written).casefold(), folded, n=1):
        nearest = folded[match]
        if normalize("NFC", nearest) == normalize("NFC", written):
            return f"; {nearest!a} and {written!a} look alike, but their accents are encoded differently"
        return f"; did you mean {quote(nearest)}?"
    return ""


def check_name(name: object, kind: str, place: Place = ()) -> None:
    if not isinstance(name, str):
        cause = "is not text"
    elif not name:
        cause = "is empty"
    elif len(name) > MAX_NAME_LENGTH:
        cause = f"is longer than the limit of {MAX_NAME_LENGTH} characters"
    elif _UNPRINTABLE.search(name):
        cause = "holds a control character"
    elif name != name.strip():
        cause = "starts or ends with a space"
    else:
        return
    raise PlacedError(f"the {kind} name {quote(name)} {cause}", place)


def check_number(
    value: object,
    what: str,
    place: Place = (),
    *,
    least: float = -math.inf,
    most: float = math.inf,
    whole: bool = False,
) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral if whole else (float, int, Real)):
        rule = "a whole number" if whole else "a number"
    elif not -math.inf < value < math.inf:  # type: ignore[operator]
        rule = "a finite number"
    elif value < least:
        rule = f"at least {least:,.15g}"
    elif value > most:  # type: ignore[operator]
        rule = f"at most {most:,.15g}"
    else:
        return
    raise PlacedError(f"{what} must be {rule}, not {quote(value)}", place)


def check_flag(value: object, what: str) -> None:
    if not isinstance(value, bool):
        raise PlacedError(f"{what} must be true or false, not {quote(value)}", (what,))


def check_count(count: int, limit: int, what: str, place: Place = ()) -> None:
    if count > limit:
        raise PlacedError(f"{count:,} {what} are more than the limit of {limit:,}", place)


def listed(names: Iterable[str], what: str, place: Place = ()) -> tuple[str, ...]:
    """The names as a tuple. A lone string is refused, as it would be taken apart into letters."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise PlacedError(f"{what} must be a list, not {quote(names)}", place)
    # The order of a set changes with the hash seed, and would carry into every run.
    return tuple(sorted(names, key=str) if isinstance(names, set | frozenset) else names)
