"""How NamedTuple classes map to msgpack arrays and back: an instance travels as [class name, *fields]."""

import types
import typing
from collections.abc import Iterable
from typing import Any

from pydantic_core import CoreSchema, core_schema

_SCALARS: dict[object, CoreSchema] = {
    str: core_schema.str_schema(strict=True),
    int: core_schema.int_schema(strict=True),
    float: core_schema.float_schema(strict=True, allow_inf_nan=False),
    bool: core_schema.bool_schema(strict=True),
    None: core_schema.none_schema(),
    type(None): core_schema.none_schema(),
}


def flatten(value: Any) -> object:
    """What msgpack should pack in place of a value that is not exactly one of its own types."""
    kind = type(value)
    if kind is tuple:
        return list(value)
    if isinstance(value, tuple):
        return [kind.__name__, *value]
    for scalar in (float, int, str):
        if isinstance(value, scalar) and kind is not scalar:
            return scalar(value)
    raise TypeError(f"cannot send a value of type {kind.__name__}, or of this size")


def message_schema(classes: Iterable[type]) -> CoreSchema:
    """Validates an instance of any of the classes. TypeError if one of them cannot travel."""
    by_name: dict[str, type] = {}
    for cls in classes:
        if by_name.setdefault(cls.__name__, cls) is not cls:
            raise TypeError(f"two message classes are named {cls.__name__}")
    choices = {name: _record(cls, ()) for name, cls in by_name.items()}
    return core_schema.tagged_union_schema(choices, discriminator=lambda values: values[0])


def many(item: CoreSchema) -> CoreSchema:
    # Without fail_fast, a frame of a million bad items would build a million errors.
    return core_schema.tuple_schema([item], variadic_item_index=0, strict=True, fail_fast=True)


def _record(cls: Any, within: tuple[type, ...]) -> CoreSchema:
    if not (isinstance(cls, type) and issubclass(cls, tuple) and hasattr(cls, "_fields")):
        place = f" (in {within[-1].__name__})" if within else ""
        raise TypeError(f"{cls!r}{place} cannot travel: use scalars, unions, tuples and NamedTuples")
    if cls in within:
        raise TypeError(f"{cls.__name__} cannot travel: it contains itself")
    fields = [_field(hint, (*within, cls)) for hint in typing.get_type_hints(cls).values()]
    tagged = core_schema.tuple_schema([core_schema.literal_schema([cls.__name__]), *fields], strict=True)
    new = tuple.__new__
    return core_schema.no_info_after_validator_function(lambda values: new(cls, values[1:]), tagged)


def _field(hint: Any, within: tuple[type, ...]) -> CoreSchema:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint in _SCALARS:
        return _SCALARS[hint]
    if isinstance(hint, typing.NewType):
        return _field(hint.__supertype__, within)
    if origin is typing.Literal:
        return core_schema.literal_schema(list(arguments))
    if origin in (typing.Union, types.UnionType):
        return core_schema.union_schema([_field(choice, within) for choice in arguments])
    if origin is tuple and arguments[1:] == (...,):
        return many(_field(arguments[0], within))
    if origin is tuple:
        return core_schema.tuple_schema([_field(item, within) for item in arguments], strict=True)
    return _record(hint, within)
