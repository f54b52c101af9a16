"""The one way in for every file: bytes to text, however it was saved."""

import codecs
import gc
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from dydcsp._allocation.rules import printable, quote
from dydcsp._errors import InputError

MAX_FILE_BYTES = 64 * 2**20

FilePath = str | os.PathLike[str]

_log = logging.getLogger("dydcsp")

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARATION = re.compile(rb"^#[^\r\n]{0,40}?coding[:=][ \t]*([-\w]+)", re.MULTILINE)
_COMMENT = re.compile(r"(?<!\S)#.*")
# What other code pages look like when read as Windows-1252: runs of accented letters,
# symbols among letters, or bytes that it leaves undefined.
_NOT_WESTERN = re.compile(
    r"[\xa1-\xff]{4}|[\x80-\x9f\ufffd]|[\u0192\u02c6\u02dc\u2020\u2021\u2030\xa4\xa6\xa8\xac\xaf\xb8]"
    r"|[\xa2\xa3\xa5\xb3\xb9\xbc-\xbe\xbf][a-z\xdf-\xff]{2}(?<=[a-zA-Z\xc0-\xff]...)|[\xc2\xc3][\xa1-\xbf]"
)


def located(path: FilePath, line: int | None, cause: str) -> str:
    """The form of every message about a file."""
    place = os.fspath(path) if line is None else f"{os.fspath(path)}, line {line}"
    return printable(f"{place}: {cause}")


def file_error(path: FilePath, line: int | None, cause: str) -> InputError:
    return InputError(located(path, line, cause))


def warn(path: FilePath, line: int | None, cause: str) -> None:
    _log.warning("%s", located(path, line, cause))


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, so searching them for garbage only costs time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and with every line ending in a plain newline.

    `encoding`, or a comment "# encoding: NAME" at the top, names the code page of a file that is not Unicode.
    """
    text = _with_plain_newlines(_decode(path, _read_bytes(path), encoding))
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z.
    if "\0" in text:
        raise file_error(
            path, line_at(text, text.index("\0")), "this is not a text file: it holds a NUL byte"
        )
    return text


def _read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise file_error(path, None, "no such file") from None
    except IsADirectoryError:
        raise file_error(path, None, "this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise file_error(path, None, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_FILE_BYTES:
        raise file_error(path, None, f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise file_error(path, None, "this is a workbook or an archive, not a text file; save it as CSV")
    if data.startswith(b"\x1f\x8b"):
        raise file_error(path, None, "this file is compressed with gzip; unpack it first")
    return data


def _with_plain_newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: FilePath, data: bytes, encoding: str | None) -> str:
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return _decode_as(path, data, marked)
    if encoding:
        return _decode_as(path, data, encoding)
    # Digits and punctuation leave every other byte of UTF-16 zero.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:4096]) / 8):
        return _decode_as(path, data, "utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        if declared := _DECLARATION.search(data[:400]):
            return _decode_as(path, data, declared[1].decode())
        return _decode_code_page(path, data)


def _decode_as(path: FilePath, data: bytes, encoding: str) -> str:
    try:
        # Of Python's codecs, these are no character sets, and some take quadratic time.
        if re.search("idna|punycode|escape|undefined", codecs.lookup(encoding).name):
            raise LookupError
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _with_plain_newlines(data[: error.start].decode(encoding, "replace"))
        raise file_error(path, line_at(before, len(before)), f"this is not valid {encoding} text") from None
    except (LookupError, ValueError):
        raise file_error(path, None, f"unknown encoding {quote(encoding)}") from None


def _decode_code_page(path: FilePath, data: bytes) -> str:
    """Nothing in a file marks its code page, so take the commonest only where the result reads well."""
    text = _with_plain_newlines(data.decode("cp1252", "replace"))
    content = _COMMENT.sub("", text)
    if "\0" in text or content.isascii():
        return text
    advice = "save it as UTF-8, or name its code page in a first line such as '# encoding: cp1251'"
    if odd := _NOT_WESTERN.search(content):
        cause = f"the encoding is ambiguous: this is not UTF-8, nor does it read as Windows-1252; {advice}"
        raise file_error(path, line_at(content, odd.start()), cause)
    warn(path, None, f"not UTF-8, so read as Windows-1252; if names look wrong, {advice}")
    return text
