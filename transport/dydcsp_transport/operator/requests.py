"""The operator channel. A request or reply is a marker byte, then JSON: [version, number, object].

The marker is the one byte that msgpack never uses, so a request cannot be taken for a frame. The version is
the channel's own, so that operators can still ask agents that speak another wire.
"""

from typing import Any, Final, TypeAlias

from pydantic_core import SchemaValidator, core_schema, to_json

CHANNEL_VERSION: Final = 1
MARKER: Final = b"\xc1"
MAX_REQUEST_BYTES: Final = 1 << 18
MAX_REPLY_BYTES: Final = 1 << 22

Body: TypeAlias = dict[str, Any]

_NUMBER = core_schema.int_schema(strict=True, ge=0, lt=2**63)
_VALIDATOR = SchemaValidator(core_schema.tuple_schema([_NUMBER, _NUMBER, core_schema.dict_schema()]))


def pack(number: int, body: Body) -> bytes:
    return MARKER + to_json([CHANNEL_VERSION, number, body], inf_nan_mode="null")


def unpack(data: bytes) -> tuple[int, int, Body] | None:
    """The version, the number and the body; None if the bytes are malformed."""
    try:
        fields: tuple[int, int, Body] = _VALIDATOR.validate_json(data[1:])
    except ValueError:
        return None
    return fields if data.startswith(MARKER) else None
