"""Reading the versioned JSON files of a deployment, with nothing heavier than pydantic's core."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic_core import CoreSchema, SchemaValidator, ValidationError, core_schema

from dydcsp._files.text import file_error, read_text

VERSION = 2
"""Version 1 is read too. It has an id of the whole problem, no control key and no directory."""

TEXT = core_schema.str_schema(strict=True)
MAYBE_TEXT = core_schema.nullable_schema(TEXT)
TEXTS = core_schema.list_schema(TEXT)
WHOLE = core_schema.int_schema(strict=True)
NUMBER = core_schema.float_schema(strict=True, allow_inf_nan=False)
FLAG = core_schema.bool_schema(strict=True)
OBJECT = core_schema.dict_schema()


def fields(**schemas: CoreSchema) -> CoreSchema:
    """An object that has these keys, but for those that are `optional`. Any others are left out."""
    return core_schema.typed_dict_schema(
        {name: core_schema.typed_dict_field(schema) for name, schema in schemas.items()}
    )


def optional(schema: CoreSchema, default: object) -> CoreSchema:
    return core_schema.with_default_schema(schema, default=default)


def named(schema: CoreSchema) -> CoreSchema:
    return core_schema.dict_schema(TEXT, schema)


def to_text(content: dict[str, Any], *, indent: int | None = 2) -> str:
    return json.dumps({"version": VERSION, **content}, indent=indent, ensure_ascii=False) + "\n"


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def read_stored(path: Path, schema: CoreSchema) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too large or too deep")
        raise file_error(path, getattr(error, "lineno", None), f"not valid JSON: {cause}") from None
    version = content.get("version") if isinstance(content, dict) else None
    if type(version) is not int:
        raise file_error(path, None, "dydcsp did not write this file: it has no version")
    if version > VERSION:
        cause = f"this file is of version {version}, newer than the {VERSION} read here; upgrade dydcsp"
        raise file_error(path, None, cause)
    try:
        checked: dict[str, Any] = SchemaValidator(schema).validate_python(content)
    except ValidationError as error:
        raise file_error(path, None, f"the file is damaged: {first_flaw(error)}") from None
    return checked


def first_flaw(error: ValidationError) -> str:
    flaw = error.errors()[0]
    cause = flaw["ctx"]["error"] if flaw["type"] == "value_error" else flaw["msg"].lower()
    return f"{'.'.join(map(str, flaw['loc']))[:200]}: {cause}"
