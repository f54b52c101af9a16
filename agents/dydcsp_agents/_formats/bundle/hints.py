"""A schema that rebuilds a dataclass from what `asdict` made of it, derived from its type hints."""

from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic_core import CoreSchema, core_schema

from dydcsp_agents._formats.bundle.stored import FLAG, NUMBER, TEXT, WHOLE

_NUMBER_AS_GIVEN = core_schema.union_schema([WHOLE, NUMBER], custom_error_type="finite_number")
_SIMPLE: dict[Any, CoreSchema] = {str: TEXT, int: WHOLE, float: _NUMBER_AS_GIVEN, bool: FLAG}


def schema_of(hint: Any) -> CoreSchema:
    if hint in _SIMPLE:
        return _SIMPLE[hint]
    if isinstance(hint, type) and is_dataclass(hint):
        return _dataclass(hint)
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        return core_schema.literal_schema(list(arguments))
    if origin in (Union, UnionType) and len(arguments) == 2 and arguments[1] is NoneType:
        return core_schema.nullable_schema(schema_of(arguments[0]))
    if origin is tuple and arguments[-1] is ...:
        return core_schema.tuple_schema([schema_of(arguments[0])], variadic_item_index=0)
    if origin is tuple:
        return core_schema.tuple_schema(list(map(schema_of, arguments)))
    raise TypeError(f"a field of type {hint} cannot be stored")


def _dataclass(kind: type) -> CoreSchema:
    """A key that is not known is refused, since to leave it out would be to run another problem."""
    hints = get_type_hints(kind)
    keys = {
        field.name: core_schema.typed_dict_field(
            schema_of(hints[field.name]), required=field.default is field.default_factory is MISSING
        )
        for field in fields(kind)
    }
    stored = core_schema.typed_dict_schema(keys, extra_behavior="forbid")
    return core_schema.no_info_after_validator_function(lambda values: kind(**values), stored)
