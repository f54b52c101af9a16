"""Message classes that use every kind of field."""

from typing import Literal, NamedTuple

from dydcsp_transport.wire.codec import Codec


class Note(NamedTuple):
    number: int
    text: str = ""


class Sample(NamedTuple):
    number: int
    value: float = 0.0


class Twin(NamedTuple):
    """Has the shape of Note: only the tag tells them apart."""

    number: int
    text: str = ""


class Mixed(NamedTuple):
    scalar: str | int | float | bool | None
    either: Note | Twin | None
    pairs: tuple[tuple[str, bool], ...]
    samples: tuple[Sample, ...]
    mode: Literal["on", "off"]


CLASSES = (Note, Sample, Twin, Mixed)


def new_codec():
    return Codec(CLASSES)
