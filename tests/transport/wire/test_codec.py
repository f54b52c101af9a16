import tracemalloc
from typing import NamedTuple

import msgpack
import numpy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dydcsp_transport.wire.codec import MAX_FRAME_BYTES, WIRE_VERSION, Codec
from dydcsp_transport.wire.frames import BEAT, DATA, Frame
from dydcsp_transport.wire.notices import UnknownMessage
from dydcsp_transport.wire.schema import tag_of
from tests.transport.messages import CLASSES, Mixed, Note, Sample, Twin, new_codec

CODEC = new_codec()
TAGS = {cls.__name__: tag_of(cls) for cls in CLASSES}
REFUSALS = {"oversized", "malformed", "other_version", "invalid"}

integers = st.integers(-(2**63), 2**64 - 1)
floats = st.floats(allow_nan=False, allow_infinity=False)
texts = st.text(st.characters(codec="utf-8"), max_size=8)
notes = st.builds(Note, integers, texts) | st.builds(Twin, integers, texts)
samples = st.builds(Sample, integers, floats)
scalars = texts | integers | floats | st.booleans() | st.none()


def tuples_of(items):
    return st.lists(items, max_size=3).map(tuple)


pairs = tuples_of(st.tuples(texts, st.booleans()))
mixed = st.builds(Mixed, scalars, notes | st.none(), pairs, tuples_of(samples), st.just("on"))
messages = notes | samples | mixed


def frame_of(*stream, datagrams=()):
    return Frame("a", "b", DATA, 2**64 - 1, 2, 3, 4, stream, 5, datagrams)


def bytes_of(*stream, version=WIRE_VERSION, kind=DATA, ack=0):
    """A message may be given with its class's name for its tag."""
    stream = [
        [TAGS.get(str(each[0]), each[0]), *each[1:]] if each and type(each) is list else each
        for each in stream
    ]
    return msgpack.packb([16 * version + kind, 2, ack, 0, [], 0, stream])


def decode(data, codec=CODEC):
    return codec.decode(data, "a", "b")


@given(tuples_of(messages | st.none()), tuples_of(messages))
def test_frames_come_back_with_the_same_values_and_types(stream, datagrams):
    frame = frame_of(*stream, datagrams=datagrams)
    (data,) = CODEC.encode(frame)
    assert repr(decode(data)) == repr(frame)


def test_the_bytes_of_version_2_are_fixed():
    frame = Frame("a", "b", DATA, 7, 8, 1, 2, (Note(5, "x"), None), 3, (Twin(6),), ("a", "b", "c"))
    fields = [34, 8, 1, 3, [[56968, 6, ""]], 2, [[33538, 5, "x"], None], 7, ["a", "b", "c"]]
    assert CODEC.encode(frame) == [msgpack.packb(fields)]
    assert CODEC.encode(Frame("a", "b", BEAT, 0, 2**32 - 1, 9)) == [b"\x93\x25\xce\xff\xff\xff\xff\x09"]


def test_messages_of_a_later_release_are_left_out_and_counted():
    earlier = Codec([Note])
    (data,) = CODEC.encode(frame_of(Twin(1), Note(2), None, datagrams=(Sample(3), Note(4))))
    assert repr(decode(data, earlier)) == repr(
        frame_of(UnknownMessage(), Note(2), None, datagrams=(Note(4),))
    )
    assert earlier.unknown == 2


def test_the_order_of_the_classes_does_not_matter():
    frame = frame_of(Note(1), Twin(1))
    assert repr(decode(CODEC.encode(frame)[0], Codec(CLASSES[::-1]))) == repr(frame)


def test_subclasses_of_scalars_travel_as_the_scalar():
    (data,) = CODEC.encode(frame_of(Sample(1, numpy.float64(0.5))))
    assert repr(decode(data).stream) == "(Sample(number=1, value=0.5),)"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "malformed"),
        (b"\xc1", "malformed"),
        (b"\x90", "malformed"),
        (b"\xa1\xff", "malformed"),
        (b"\x81\x90\x01", "malformed"),
        (b"\xd6\xff\x00\x00\x00\x00", "malformed"),
        (b"\xc7\x00\xff", "malformed"),
        (b"\x91" * 5000 + b"\x00", "malformed"),
        (bytes_of()[:-1], "malformed"),
        (bytes_of() + b"\x00", "malformed"),
        (msgpack.packb([True, 1]), "malformed"),
        (bytes_of({"number": 1}), "malformed"),
        (bytes(MAX_FRAME_BYTES + 1), "oversized"),
        (bytes_of(version=WIRE_VERSION + 1), "other_version"),
        (msgpack.packb([16 * WIRE_VERSION + 16, "another layout"]), "other_version"),
        (msgpack.packb([1, "problem", "a", "b", 0, 7, 0, 0, 0, [], 0, []]), "other_version"),
        (bytes_of(kind=9), "invalid"),
        (bytes_of(ack=-1), "invalid"),
        (bytes_of(["Sample", 1, float("nan")]), "invalid"),
        (bytes_of(["Sample", 1, float("-inf")]), "invalid"),
        (bytes_of(["Mixed", float("inf"), None, [], [], "on"]), "invalid"),
        (bytes_of(["Mixed", 1, None, [], [], "dim"]), "invalid"),
        (bytes_of(["Note", "1", ""]), "invalid"),
        (bytes_of(["Note", True, ""]), "invalid"),
        (bytes_of(["Note", 1]), "invalid"),
        (bytes_of(["Note", 1, "", 2]), "invalid"),
        (bytes_of(["Unknown", 1]), "invalid"),
        (bytes_of([]), "invalid"),
        (bytes_of({}), "invalid"),
        (bytes_of(7), "invalid"),
        (bytes_of([[{}]]), "invalid"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[-12:].hex(),
)
def test_bad_bytes_are_refused_with_a_reason(data, reason):
    assert decode(data) == reason


def test_false_array_lengths_take_no_memory():
    size = 100_000
    data = ((b"\xdd" + size.to_bytes(4, "big")) * 500).ljust(size, b"\x00")
    tracemalloc.start()
    try:
        assert decode(data) == "malformed"
        assert tracemalloc.get_traced_memory()[1] < 10 * size
    finally:
        tracemalloc.stop()


def check_survives(data):
    result = decode(data)
    if isinstance(result, Frame):
        assert decode(CODEC.encode(result)[0])[:6] == result[:6]
    else:
        assert result in REFUSALS


@settings(max_examples=300)
@given(messages, st.lists(st.tuples(st.integers(0, 200), st.integers(0, 2), st.binary(max_size=3))))
def test_no_mutation_of_a_frame_raises(message, edits):
    data = bytearray(CODEC.encode(frame_of(message, None))[0])
    for place, length, replacement in edits:
        start = place % (len(data) + 1)
        data[start : start + length] = replacement
    check_survives(bytes(data))


tags = st.sampled_from(list(TAGS.values()))


@settings(max_examples=300)
@given(st.recursive(scalars | st.floats() | tags | st.just(b"") | st.just({}), st.lists, max_leaves=8), tags)
def test_no_well_formed_msgpack_raises(value, tag):
    for data in (msgpack.packb(value), bytes_of(value), bytes_of([tag, 1, value])):
        check_survives(data)


def test_a_large_frame_is_split_into_frames_that_follow_each_other():
    frame = frame_of(*[Note(n, "x" * 300_000) for n in range(9)], None, datagrams=(Sample(1),))
    pieces = CODEC.encode(frame)
    assert max(map(len, pieces)) <= MAX_FRAME_BYTES
    stream, datagrams = (), ()
    for part in map(decode, pieces):
        assert not part.stream or part.sequence == frame.sequence + len(stream)
        stream, datagrams = stream + part.stream, datagrams + part.datagrams
    assert (stream, datagrams) == (frame.stream, frame.datagrams)


def test_what_cannot_be_sent_raises_and_leaves_the_codec_usable():
    with pytest.raises(ValueError, match="over the limit"):
        CODEC.encode(frame_of(Note(1, "x" * MAX_FRAME_BYTES)))
    for value in ({1}, 2**64):
        with pytest.raises(TypeError, match="cannot send"):
            CODEC.encode(frame_of(Note(value)))
    assert decode(CODEC.encode(frame_of(Note(1)))[0]) == frame_of(Note(1))


class Bag(NamedTuple):
    items: set[int]


class Chain(NamedTuple):
    rest: "Chain | None"


@pytest.mark.parametrize(
    ("classes", "cause"),
    [
        ([Bag], r"set\[int\] \(in Bag\)"),
        ([Chain], "contains itself"),
        ([int], "cannot travel"),
        ([Note, type("Note", (Twin,), {})], "two message classes"),
    ],
)
def test_classes_that_cannot_travel_are_refused_at_once(classes, cause):
    with pytest.raises(TypeError, match=cause):
        Codec(classes)
