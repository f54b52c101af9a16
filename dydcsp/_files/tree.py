"""YAML or JSON text to dicts, lists and strings, within limits.

A scalar stays the text that was written, so that `no` and `007` can be names; the model that
validates it decides whether it is a number. Only a value left blank becomes None.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from dydcsp._allocation.rules import Place, quote
from dydcsp._files.text import FilePath, file_error, line_at

MAX_DEPTH = 32
MAX_VALUES = 3_000_000
MAX_KEYS = 100_000
MAX_COLLECTIONS = 1_000_000

_CHARACTERS_A_VALUE = 256  # A long text counts as several values, or aliases could multiply it freely.
_TOO_DEEP = f"nesting is deeper than the limit of {MAX_DEPTH} levels"
_MERGE = "<<"
_STANDARD_TAG = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_SURROGATE_PAIR = re.compile(r"\\\\|\\u(d[89ab][0-9a-f]{2})\\u(d[c-f][0-9a-f]{2})", re.IGNORECASE)
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Quoted(str):
    """A scalar that was written in quotes, and so is text whatever it looks like."""

    __slots__ = ()


class _Refusal(Exception):
    """Something wrong at the event in hand."""


@dataclass(slots=True)
class _Open:
    """A list or a mapping whose end has not been read yet."""

    value: Any
    anchor: str | None = None
    values_before: int = 0
    height: int = 0
    key: str | None = None
    merges: bool = False


def parse(path: FilePath, text: str) -> Any:
    """The one document in the text."""
    if forbidden := _FORBIDDEN.search(text):
        cause = f"the control character {quote(forbidden[0])} is not allowed"
        raise file_error(path, line_at(text, forbidden.start()), cause)
    builder = _Builder()
    try:
        for event in _events(text):
            builder.take(event)
    except _Refusal as refusal:
        raise file_error(path, event.start_mark.line + 1, str(refusal)) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise file_error(path, *_explain(error, text)) from None
    return builder.documents[0] if builder.documents else None


def line_of(text: str, place: Place) -> int | None:
    """The line of the value at this place, or else of the nearest that encloses it.

    Parsing again costs only the error that asks, where keeping every line would cost every read.
    """
    line = None
    trail: list[Any] = []  # For each open collection: an index, a key, or None while a key is due.
    matched = 0  # How many steps of the place are known to exist.
    for event in _events(text):
        if isinstance(event, yaml.CollectionEndEvent):
            if len(trail) <= matched + 1:
                break
            trail.pop()
        elif isinstance(event, yaml.NodeEvent):
            is_key = bool(trail) and trail[-1] is None
            if is_key:
                trail[-1] = getattr(event, "value", "")
            if len(trail) == matched + 1 and matched < len(place) and trail[-1] == place[matched]:
                matched += 1
                line = event.start_mark.line + 1  # type: ignore[union-attr]
            if matched == len(place):
                break
            if is_key:
                continue
            if isinstance(event, yaml.CollectionStartEvent):
                trail.append(0 if isinstance(event, yaml.SequenceStartEvent) else None)
                continue
            if len(trail) <= matched:
                break
        if trail:
            trail[-1] = trail[-1] + 1 if isinstance(trail[-1], int) else None
    return line


def _events(text: str) -> Iterator[Any]:
    if text.lstrip().startswith("{"):
        # JSON writes a character beyond U+FFFF as two escapes, and YAML as one.
        text = _SURROGATE_PAIR.sub(_join_surrogates, text)
    parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text)
    return iter(parser.get_event, None)


def _join_surrogates(pair: re.Match[str]) -> str:
    return bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be") if pair[1] else pair[0]


def _explain(error: Exception, text: str) -> tuple[int | None, str]:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return None, f"not valid YAML or JSON: {error}"
    line = error.problem_mark.line + 1
    if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may reach its own limit first.
        return line, _TOO_DEEP
    cause = f"not valid YAML or JSON: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    if text[error.problem_mark.index : error.problem_mark.index + 1] == "\t":
        cause += "; indent with spaces, not tabs"
    elif "\xa0" in "".join(text.split("\n")[max(line - 2, 0) : line]):
        cause += "; a no-break space here or on the line above must be a plain one"
    return line, cause


class _Builder:
    """Builds the tree from the parser's events, with no recursion and without copying what aliases name."""

    def __init__(self) -> None:
        self.documents: list[Any] = []
        self._open = [_Open(self.documents)]
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # The value, its count of values, its height.
        self._values = self._collections = 0

    def take(self, event: Any) -> None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            value = Quoted(event.value) if event.style else event.value or None
            if event.tag:
                _check_tag(event.tag)
                value = Quoted(event.value) if event.tag.endswith("str") else value
            count = 1 + len(event.value) // _CHARACTERS_A_VALUE
            if event.anchor:
                self._anchors[event.anchor] = (value, count, 0)
            self._add(value, count)
        elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
            if event.tag:
                _check_tag(event.tag)
            self._check_height(1)
            self._collections += 1
            if self._collections > MAX_COLLECTIONS:
                raise _Refusal(f"there are more lists and mappings than the limit of {MAX_COLLECTIONS:,}")
            self._open.append(
                _Open([] if kind is yaml.SequenceStartEvent else {}, event.anchor, self._values)
            )
        elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
            closed = self._open.pop()
            if closed.merges:
                closed.value = _merged(closed.value)
            if closed.anchor:
                count = self._values - closed.values_before + 1
                self._anchors[closed.anchor] = (closed.value, count, closed.height + 1)
            self._add_collection(closed.value, 1, closed.height + 1)
        elif kind is yaml.AliasEvent:
            if event.anchor not in self._anchors:
                raise _Refusal(f"the alias {quote('*' + event.anchor)} names no finished anchor above it")
            self._add_collection(*self._anchors[event.anchor])

    def _check_height(self, height: int) -> None:
        if len(self._open) - 1 + height > MAX_DEPTH:
            raise _Refusal(_TOO_DEEP)

    def _add_collection(self, value: Any, count: int, height: int) -> None:
        self._check_height(height)
        parent = self._open[-1]
        parent.height = max(parent.height, height)
        self._add(value, count)

    def _add(self, value: Any, count: int) -> None:
        self._values += count
        if self._values > MAX_VALUES:
            raise _Refusal(f"there are more values than the limit of {MAX_VALUES:,}, with aliases expanded")
        parent = self._open[-1]
        if type(parent.value) is list:
            if parent.value is self.documents and self.documents and value is not None:
                raise _Refusal("a second document ends here, but a file may hold only one")
            parent.value.append(value)
        elif parent.key is not None:
            parent.value[parent.key] = value
            parent.key = None
        elif not isinstance(value, str):
            raise _Refusal("a key must be a name")
        elif value in parent.value:
            hint = "; inside braces, write decimals with a point" if value.isdigit() else ""
            raise _Refusal(f"duplicate key {quote(value)}{hint if None in parent.value.values() else ''}")
        elif len(parent.value) >= MAX_KEYS:
            owner = self._open[-2].key
            raise _Refusal(
                f"{quote(owner) if owner else 'this'} has more entries than the limit of {MAX_KEYS:,}"
            )
        else:
            parent.key = str(value)
            parent.merges |= value == _MERGE and not isinstance(value, Quoted)


def _check_tag(tag: str) -> None:
    if not _STANDARD_TAG.fullmatch(tag):
        raise _Refusal(f"the tag {quote(tag)} is not supported; put a name that starts with '!' in quotes")


def _merged(mapping: dict[str, Any]) -> dict[str, Any]:
    sources = mapping.pop(_MERGE)
    for source in sources if isinstance(sources, list) else [sources]:
        if not isinstance(source, dict):
            raise _Refusal("'<<' merges mappings only")
        for key, value in source.items():
            mapping.setdefault(key, value)
    return mapping
