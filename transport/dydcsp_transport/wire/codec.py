"""The boundary between bytes and frames. Whatever the bytes, `decode` returns; it never raises."""

from collections.abc import Iterable
from typing import Final, Literal, TypeAlias

import msgpack
from pydantic_core import SchemaValidator, core_schema

from dydcsp_transport.wire.frames import BEAT, HELLO, Frame
from dydcsp_transport.wire.schema import flatten, many, message_schema

WIRE_VERSION: Final = 1
MAX_FRAME_BYTES: Final = 1 << 20

Refusal: TypeAlias = Literal["oversized", "malformed", "other_version", "other_problem", "invalid"]


class Codec:
    """Encodes frames whose messages are instances of `classes`, for the swarm that solves `problem`."""

    def __init__(self, classes: Iterable[type], problem: str) -> None:
        self.problem = problem
        self._packer = msgpack.Packer(strict_types=True, default=flatten)
        message = message_schema(classes)
        name = core_schema.str_schema(strict=True)
        number = core_schema.int_schema(strict=True, ge=0)
        kind = core_schema.int_schema(strict=True, ge=HELLO, le=BEAT)
        stream = many(core_schema.nullable_schema(message))
        fields = [name, name, kind, number, number, number, number, stream, number, many(message)]
        self._validate = SchemaValidator(core_schema.tuple_schema(fields, strict=True)).validate_python

    def encode(self, frame: Frame) -> list[bytes]:
        """The frame as one piece, or as several smaller frames if it is too large.

        Raises ValueError for a single message that is too large, TypeError for a value that cannot travel.
        """
        data: bytes = self._packer.pack([WIRE_VERSION, self.problem, *frame])
        if len(data) <= MAX_FRAME_BYTES:
            return [data]
        stream, half = frame.stream, len(frame.stream) // 2
        if stream and frame.datagrams:
            parts = frame._replace(datagrams=()), frame._replace(stream=())
        elif half:
            rest = frame._replace(sequence=frame.sequence + half, stream=stream[half:])
            parts = frame._replace(stream=stream[:half]), rest
        else:
            raise ValueError(f"a message of {len(data)} bytes is over the limit of {MAX_FRAME_BYTES}")
        return [piece for part in parts for piece in self.encode(part)]

    def decode(self, data: bytes) -> Frame | Refusal:
        """The frame, or the reason for which the bytes are refused."""
        if len(data) > MAX_FRAME_BYTES:
            return "oversized"
        try:
            fields = _unpack(data)
        except (ValueError, msgpack.UnpackException):
            return "malformed"
        if type(fields) is not tuple or len(fields) < 2 or type(fields[0]) is not int:
            return "malformed"
        if fields[0] != WIRE_VERSION:
            return "other_version"
        if fields[1] != self.problem:
            return "other_problem"
        try:
            return Frame._make(self._validate(fields[2:]))
        except (ValueError, TypeError, LookupError):  # the last two: a message with no tag to look up
            return "invalid"


def _unpack(data: bytes) -> object:
    if len(data) > 512:
        # msgpack allocates each array at its claimed length, so nested false claims could take
        # gigabytes. Skipping allocates nothing and fails unless every claimed item is there.
        walker = msgpack.Unpacker(read_size=len(data), max_buffer_size=len(data))
        walker.feed(data)
        walker.skip()
    return msgpack.unpackb(data, use_list=False, max_map_len=0, max_ext_len=0, max_bin_len=0)
