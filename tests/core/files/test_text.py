import codecs

import pytest

from dydcsp._errors import InputError
from dydcsp._files import text
from dydcsp._files.text import read_text

CLEAN = "id,x,y\nTür,1,2\ncafé,3,4\n"


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=None):
        (tmp_path / "file.txt").write_bytes(data)
        return read_text(tmp_path / "file.txt", encoding)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_give_the_clean_text(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == CLEAN


def test_big_endian_marks_and_the_dos_end_mark_are_dropped(read):
    assert read(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be")) == CLEAN
    assert read(CLEAN.encode() + b"\x1a") == CLEAN


def test_an_assumed_code_page_is_announced(read, caplog):
    read(CLEAN.encode())
    assert not caplog.text
    read(CLEAN.encode("cp1252"))
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    "name", ["Größe", "Ångström", "Süd—Ost", "l\u2019été", "Ærø", "São João", "20°", "m²", "Nº1"]
)
def test_western_names_read_from_windows_1252(read, name):
    assert read(name.encode("cp1252")) == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Датчик", "cp1251"),
        ("αισθητήρας", "cp1253"),
        ("Białystok", "cp1250"),
        ("センサー", "cp932"),
        ("传感器", "gbk"),
        ("鼻供持劳", "gbk"),
        ("당엽뭅", "cp949"),
    ],
)
def test_other_code_pages_are_ambiguous_until_named(read, name, encoding):
    clean = f"id,x,y\n{name},1,2\n"
    with pytest.raises(InputError, match="line 2: the encoding is ambiguous"):
        read(clean.encode(encoding))
    assert read(clean.encode(encoding), encoding) == clean
    assert read(f"# encoding: {encoding}\n{clean}".encode(encoding)).endswith(clean)


def test_a_code_page_does_not_matter_in_comments(read):
    assert read("a: 1  # Датчик\n".encode("cp1251")).startswith("a: 1  # ")


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"PK\x03\x04\x14", None, "save it as CSV"),
        (b"\x1f\x8b\x08", None, "gzip"),
        (b"one line\nand another\0", None, "line 2: this is not a text file"),
        (codecs.BOM_UTF8 + b"a\n\xff", None, "line 2: this is not valid utf-8"),
        ("a\nb".encode("utf-16")[:-1], None, "line 2: this is not valid utf-16"),
        (b"a", "klingon", "unknown encoding 'klingon'"),
        (b"a", "zlib", "unknown encoding"),
        (b"a", "punycode", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_refused_with_its_cause(read, data, encoding, cause):
    with pytest.raises(InputError, match=f"file.txt.*{cause}"):
        read(data, encoding)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path, cause in [
        (tmp_path, "a folder"),
        (tmp_path / "absent", "no such file"),
        ("a\0b", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        read_text(tmp_path / "huge")
