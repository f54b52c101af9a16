"""The operator channel. A request or reply is a marker byte, then JSON: [wire version, number, object].

The marker is the one byte that msgpack never uses, so a request cannot be taken for a frame.
"""

from collections.abc import Callable
from typing import Any, Final, TypeAlias

from pydantic_core import SchemaValidator, core_schema, to_json

from dydcsp_transport.wire.codec import WIRE_VERSION

MARKER: Final = b"\xc1"
MAX_REQUEST_BYTES: Final = 1 << 14
MAX_REPLY_BYTES: Final = 1 << 22
REQUESTS_A_SECOND: Final = 200

Body: TypeAlias = dict[str, Any]

_NUMBER = core_schema.int_schema(strict=True, ge=0, lt=2**63)
_VALIDATOR = SchemaValidator(core_schema.tuple_schema([_NUMBER, _NUMBER, core_schema.dict_schema()]))


def pack(number: int, body: Body) -> bytes:
    return MARKER + to_json([WIRE_VERSION, number, body], inf_nan_mode="null")


def unpack(data: bytes) -> tuple[int, int, Body] | None:
    """The version, the number and the body; None if the bytes are malformed."""
    try:
        fields: tuple[int, int, Body] = _VALIDATOR.validate_json(data[1:])
    except ValueError:
        return None
    return fields if data.startswith(MARKER) else None


class Desk:
    """The agent's side. No request, and no number of them, may end or occupy the agent."""

    def __init__(self, on_drop: Callable[..., None]) -> None:
        self._on_drop = on_drop
        self._second = self._seen = 0

    def serve(self, now: float, data: bytes, answer: Callable[[Body], Body] | None) -> bytes | None:
        """The reply to send, if any."""
        self._seen = self._seen + 1 if int(now) == self._second else 1
        self._second = int(now)
        if self._seen > REQUESTS_A_SECOND:
            self._on_drop("too_many_requests")
            return None
        if len(data) > MAX_REQUEST_BYTES or not (fields := unpack(data)):
            self._on_drop("bad_request")
            return None
        version, number, request = fields
        if version != WIRE_VERSION:
            return self._refuse(number, f"it speaks wire version {WIRE_VERSION}, not {version}")
        if answer is None:
            return self._refuse(number, "it takes no requests")
        try:
            reply = pack(number, {"reply": answer(request)})
        except Exception as error:
            return self._refuse(number, ascii(error)[:200])
        if len(reply) > MAX_REPLY_BYTES:
            return self._refuse(number, f"its reply of {len(reply)} bytes is too large")
        return reply

    def _refuse(self, number: int, cause: str) -> bytes:
        self._on_drop("failed_request", cause=cause)
        return pack(number, {"error": cause})
