"""The boundary between bytes and frames. Whatever the bytes, `decode` returns; it never raises.

A frame is one msgpack array, which ends as soon as all that would follow is zero or empty:

    [16 * version + kind, echo, ack, serial, datagrams, sequence, stream, token, path]

It does not name its sender and receiver, since the connection does.
"""

from collections.abc import Iterable
from typing import Any, Final, Literal, TypeAlias

import msgpack
from msgpack import unpackb
from pydantic_core import SchemaValidator, core_schema

from dydcsp_transport.wire.frames import FOUND, MOST_RELAYS, Frame
from dydcsp_transport.wire.notices import NOTICES, UnknownMessage
from dydcsp_transport.wire.schema import many, message_forms, tag_of

WIRE_VERSION: Final = 2
MAX_FRAME_BYTES: Final = 1 << 20

Refusal: TypeAlias = Literal["oversized", "malformed", "other_version", "invalid"]

_HEAD: Final = 16 * WIRE_VERSION  # version 1 began with a plain 1, and takes any other number for a version
_DATAGRAMS, _STREAM = 4, 6
_UNKNOWN: Final = (tag_of(UnknownMessage),)
_new_frame: Final = tuple.__new__


class Codec:
    """Encodes frames whose messages are instances of `classes`.

    A later release may add classes. Their messages are left out of a decoded frame, and counted in `unknown`.
    """

    def __init__(self, classes: Iterable[type]) -> None:
        self.unknown = 0
        self._pack = msgpack.Packer().pack
        classes = [*classes, *NOTICES, UnknownMessage]
        message, self._flatten = message_forms(classes)
        self._tags = frozenset(map(tag_of, classes))
        head = core_schema.int_schema(strict=True, ge=_HEAD, le=_HEAD + FOUND)
        whole = core_schema.int_schema(strict=True, ge=0)
        names = core_schema.tuple_schema(
            [core_schema.str_schema(strict=True)], variadic_item_index=0, max_length=MOST_RELAYS + 2
        )
        number = core_schema.with_default_schema(whole, default=0)
        datagrams, stream, path = (
            core_schema.with_default_schema(schema, default=())
            for schema in (many(message), many(core_schema.nullable_schema(message)), names)
        )
        fields: list[Any] = [head, whole, number, number, datagrams, number, stream, number, path]
        self._validate = SchemaValidator(core_schema.tuple_schema(fields, strict=True)).validate_python

    def pack(self, frame: Frame) -> bytes:
        """The frame's bytes, however many. Raises TypeError for a value that cannot travel."""
        _, _, kind, token, echo, ack, sequence, stream, serial, datagrams, path = frame
        data: bytes
        try:
            if datagrams:
                datagrams = self._tagged(datagrams)
            if stream:
                stream = self._tagged(stream)
            if token or path:
                data = self._pack((_HEAD + kind, echo, ack, serial, datagrams, sequence, stream, token, path))
            elif stream:
                data = self._pack((_HEAD + kind, echo, ack, serial, datagrams, sequence, stream))
            elif datagrams:
                data = self._pack((_HEAD + kind, echo, ack, serial, datagrams))
            else:
                data = self._pack((_HEAD + kind, echo, ack))
        except KeyError as error:
            raise TypeError(f"cannot send a {error.args[0].__name__}: it is no message class") from None
        except (TypeError, OverflowError, ValueError) as error:
            raise TypeError(f"cannot send this value: {error}") from None
        return data

    def encode(self, frame: Frame) -> list[bytes]:
        """The frame as one piece, or as several smaller frames if it is too large.

        Raises ValueError for a single message that is too large, TypeError for a value that cannot travel.
        """
        data = self.pack(frame)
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

    def decode(self, data: bytes, sender: str, receiver: str) -> Frame | Refusal:
        """The frame that came from `sender`, or the reason for which the bytes are refused."""
        try:
            if len(data) > 512:
                if len(data) > MAX_FRAME_BYTES:
                    return "oversized"
                _check_lengths(data)
            fields = unpackb(data, use_list=False, max_map_len=0, max_ext_len=0)
        except (ValueError, msgpack.UnpackException):
            return "malformed"
        try:
            head, echo, ack, serial, datagrams, sequence, stream, token, path = self._validate(fields)
        except (ValueError, TypeError, LookupError):  # the last two: a message with no tag to look up
            return self._look_closer(fields, sender, receiver)
        return _new_frame(
            Frame,
            (sender, receiver, head - _HEAD, token, echo, ack, sequence, stream, serial, datagrams, path),
        )

    def _tagged(self, items: tuple[Any, ...]) -> Any:
        flatten, tagged = self._flatten, []
        for item in items:
            tagged.append(None if item is None else flatten[type(item)](item))
        return tagged

    def _look_closer(self, fields: Any, sender: str, receiver: str) -> Frame | Refusal:
        if type(fields) is not tuple or len(fields) < 2 or type(fields[0]) is not int:
            return "malformed"
        if fields[0] // 16 != WIRE_VERSION:
            return "other_version"
        known, unknown = list(fields), 0
        for place in (_DATAGRAMS, _STREAM):
            if place < len(fields) and type(items := fields[place]) is tuple:
                unknown += sum(map(self._is_unknown, items))
                if place == _STREAM:
                    known[place] = [_UNKNOWN if self._is_unknown(item) else item for item in items]
                else:
                    known[place] = [item for item in items if not self._is_unknown(item)]
        if not unknown:
            return "invalid"
        frame = self.decode(self._pack(known), sender, receiver)
        if not isinstance(frame, str):
            self.unknown += unknown
        return frame

    def _is_unknown(self, item: object) -> bool:
        return type(item) is tuple and bool(item) and type(item[0]) is int and item[0] not in self._tags


def _check_lengths(data: bytes) -> None:
    # msgpack allocates each array at its claimed length, so nested false claims could take gigabytes.
    # Skipping allocates nothing, and fails unless every claimed item is there.
    walker = msgpack.Unpacker(read_size=len(data), max_buffer_size=len(data))
    walker.feed(data)
    walker.skip()
