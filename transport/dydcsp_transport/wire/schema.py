"""How NamedTuple classes map to msgpack arrays and back.

A message travels as [tag, *fields]. The tag is a hash of the class's name, so it needs no table and stays the
same whatever other classes come and go. A NamedTuple inside a message has a tag only where a union needs one.
"""

import types
import typing
from binascii import crc_hqx
from collections.abc import Callable, Iterable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

from pydantic_core import CoreSchema, core_schema

Flatten: TypeAlias = Callable[[Any], object]

_SCALARS: dict[object, CoreSchema] = {
    str: core_schema.str_schema(strict=True),
    bytes: core_schema.bytes_schema(strict=True),
    int: core_schema.int_schema(strict=True),
    float: core_schema.float_schema(strict=True, allow_inf_nan=False),
    bool: core_schema.bool_schema(strict=True),
    None: core_schema.none_schema(),
    type(None): core_schema.none_schema(),
}


class _Form(NamedTuple):
    schema: CoreSchema
    flatten: Flatten | None = None  # None where msgpack can pack the value as it is


def tag_of(cls: type) -> int:
    return crc_hqx(cls.__name__.encode(), 0)


def message_forms(classes: Iterable[type]) -> tuple[CoreSchema, dict[type, Flatten]]:
    """The schema of all the classes, and how each is made ready to pack. TypeError if one cannot travel."""
    by_tag: dict[int, type] = {}
    for cls in classes:
        if (other := by_tag.setdefault(tag_of(cls), cls)) is not cls:
            raise TypeError(
                f"two message classes, {other.__name__} and {cls.__name__}, have one tag: rename the newer"
            )
    forms = {cls: _record(cls, (), tagged=True) for cls in by_tag.values()}
    choices = {tag: forms[cls].schema for tag, cls in by_tag.items()}
    schema = core_schema.tagged_union_schema(choices, discriminator=_quick(itemgetter(0)))
    return schema, {cls: form.flatten for cls, form in forms.items() if form.flatten}


def many(item: CoreSchema) -> CoreSchema:
    # Without fail_fast, a frame of a million bad items would build a million errors.
    return core_schema.tuple_schema([item], variadic_item_index=0, strict=True, fail_fast=True)


def _quick(function: Callable[..., Any], *arguments: object) -> Callable[[Any], Any]:
    """Cheaper to call than a lambda. pydantic wants it to have a name."""
    call = partial(function, *arguments)
    call.__name__ = "step"  # type: ignore[attr-defined]
    return call


def _is_record(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, tuple) and hasattr(hint, "_fields")


def _record(cls: Any, within: tuple[type, ...], *, tagged: bool) -> _Form:
    if not _is_record(cls):
        place = f" (in {within[-1].__name__})" if within else ""
        raise TypeError(f"{cls!r}{place} cannot travel: use scalars, unions, tuples and NamedTuples")
    if cls in within:
        raise TypeError(f"{cls.__name__} cannot travel: it contains itself")
    fields = [_field(hint, (*within, cls)) for hint in typing.get_type_hints(cls).values()]
    new, after = tuple.__new__, core_schema.no_info_after_validator_function
    schema, flatten = _row(fields)
    if not tagged:
        return _Form(after(_quick(new, cls), schema), flatten)
    tag = (tag_of(cls),)
    schema = _row([_Form(core_schema.literal_schema([*tag])), *fields]).schema
    schema = after(_quick(new, cls), after(_quick(itemgetter(slice(1, None))), schema))
    if flatten is None:
        return _Form(schema, tag.__add__)
    return _Form(schema, lambda value: tag + typing.cast("tuple[Any, ...]", flatten(value)))


def _row(items: list[_Form]) -> _Form:
    schema = core_schema.tuple_schema([item.schema for item in items], strict=True)
    steps = [item.flatten for item in items]
    if not any(steps):
        return _Form(schema)
    return _Form(schema, lambda row: tuple([f(v) if f else v for f, v in zip(steps, row, strict=True)]))


def _union(choices: tuple[Any, ...], within: tuple[type, ...]) -> _Form:
    tagged = sum(_is_record(each) or typing.get_origin(each) is tuple for each in choices) > 1
    forms = [_record(c, within, tagged=tagged) if _is_record(c) else _field(c, within) for c in choices]
    schema = core_schema.union_schema([form.schema for form in forms])
    steps = {
        typing.get_origin(choice) or choice: form.flatten
        for choice, form in zip(choices, forms, strict=True)
        if form.flatten
    }
    if not steps:
        return _Form(schema)
    return _Form(schema, lambda value: step(value) if (step := steps.get(type(value))) else value)


def _field(hint: Any, within: tuple[type, ...]) -> _Form:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint in _SCALARS:
        return _Form(_SCALARS[hint])
    if isinstance(hint, typing.NewType):
        return _field(hint.__supertype__, within)
    if origin is typing.Literal:
        return _Form(core_schema.literal_schema(list(arguments)))
    if origin in (typing.Union, types.UnionType):
        return _union(arguments, within)
    if origin is tuple and arguments[1:] == (...,):
        schema, flatten = _field(arguments[0], within)
        return _Form(many(schema), (lambda values: tuple(map(flatten, values))) if flatten else None)
    if origin is tuple:
        return _row([_field(item, within) for item in arguments])
    return _record(hint, within, tagged=False)
