"""YAML and JSON files, validated into pydantic models, with errors that name the line.

    class Host(Section):
        address: str
        timeout: Number = 5

    document = read_document(path)
    hosts = document.validate(dict[str, Host])
    raise document.error(("A1", "address"), "the port is missing")

Scalars reach the model as text (see `tree`), so models must not be strict.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from dydcsp._allocation.rules import Place, PlacedError, quote, suggest
from dydcsp._errors import InputError
from dydcsp._files import tree
from dydcsp._files.numbers import parse_number
from dydcsp._files.text import FilePath, collector_paused, file_error, read_text, warn

T = TypeVar("T")

_adapter: Any = cache(TypeAdapter)
_NULLS = ("null", "Null", "NULL", "~")
_EXPECTED = {
    "string": "text",
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "list": "a list",
    "tuple": "a list",
    "dict": "a mapping of keys to values",
    "model": "a mapping of keys to values",
}


def _number(value: object) -> object:
    return parse_number(value) if isinstance(value, str) else value


def _known_version(version: int) -> int:
    if version > 1:
        raise ValueError(f"this file is of version {version}, newer than the 1 read here; upgrade dydcsp")
    return version


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
"""A finite number, written with a decimal point or a decimal comma."""

Version = Annotated[int, Field(ge=1, json_schema_extra={"maximum": 1}), AfterValidator(_known_version)]

Items = Annotated[list[T], Field(fail_fast=True)]
"""A list that stops at its first bad item, so that a huge bad list does not make a huge report."""


class Section(BaseModel):
    """A mapping with fixed keys. A misspelt key gets a suggestion, and a blank one its default."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        data = {key: value for key, value in data.items() if not key.startswith("x-")}  # Room for anchors.
        for key, value in data.items():
            if key not in fields and cls.model_config.get("extra") == "forbid":
                hint = suggest(key, fields) or f"; the keys here are {', '.join(fields)}"
                if value is None and str(key).isdigit():
                    hint = "; inside braces, write decimals with a point"
                raise PlacedError(f"unknown key {quote(key)}{hint}", (key,))
        return {
            key: value
            for key, value in data.items()
            if not is_null(value) or key not in fields or fields[key].is_required()
        }


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    data: Any
    """Dicts, lists, strings and None."""

    def validate(self, model: type[T], *within: str | int) -> T:
        """The document, or the part that `within` leads to, as any type that pydantic can validate."""
        try:
            return cast(T, _adapter(model).validate_python(reduce(getitem, within, self.data)))
        except ValidationError as invalid:
            problems = invalid.errors(include_url=False)
        # A misspelt key also leaves one missing, and is the more useful of the two to hear about.
        problem = next((each for each in problems if each["type"] != "missing"), problems[0])
        raise self.error(*_explain(problem, within))

    def line_of(self, place: Place) -> int | None:
        return tree.line_of(self.text, place)

    def error(self, place: Place, cause: str) -> InputError:
        """The error to raise for the value that these keys and indexes lead to."""
        return file_error(self.path, self.line_of(place), cause)

    def warn(self, place: Place, cause: str) -> None:
        warn(self.path, self.line_of(place), cause)

    @contextmanager
    def placing_errors(self, *within: str | int) -> Iterator[None]:
        """Add the file and the line to each `PlacedError` raised in the block."""
        try:
            yield
        except PlacedError as error:
            raise self.error((*within, *error.place), str(error)) from None


@collector_paused()
def read_document(path: FilePath) -> Document:
    text = read_text(path)
    data = tree.parse(path, text)
    if data is None:
        raise file_error(path, None, "the file is empty")
    return Document(Path(path), text, data)


def is_null(value: object) -> bool:
    return value is None or (type(value) is str and value in _NULLS)


def _explain(problem: Mapping[str, Any], within: Place) -> tuple[Place, str]:
    place = within + tuple(step for step in problem["loc"] if step not in ("[key]", "[triple]", "[fix]"))
    kind, context, found = problem["type"], problem.get("ctx", {}), problem["input"]
    subject = place
    if kind == "missing":
        subject, cause = place[:-1], f"the key {quote(place[-1])} is missing"
        if isinstance(place[-1], int):
            cause = "there are too few values"
    elif kind == "extra_forbidden":
        subject, cause = place[:-1], f"unknown key {quote(place[-1])}"
    elif kind == "value_error":
        cause = str(context["error"])
        place += getattr(context["error"], "place", ())
    elif kind == "literal_error":
        cause = f"expected {context['expected']}, not {_describe(found)}"
    elif expected := _EXPECTED.get(kind.partition("_")[0] if kind != "string_pattern_mismatch" else ""):
        cause = f"expected {expected}, not {_describe(found)}"
    else:
        cause = f"{problem['msg'].removeprefix('Input ')}, not {_describe(found)}"
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in subject)
    return place, f"{steps.removeprefix('.')}: {cause}" if steps else cause


def _describe(value: object) -> str:
    if isinstance(value, list | dict):
        return f"a {'list' if isinstance(value, list) else 'mapping'} of {len(value)}"
    return "a blank" if value is None else quote(value)
