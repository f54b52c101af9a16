import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from dydcsp._errors import InputError
from dydcsp._files import tree
from dydcsp._files.document import Items, Number, Section, Version, read_document


class Host(Section):
    address: str
    timeout: Number = 5
    ports: Items[int] = ()


class Site(Section):
    version: Version = 1
    hosts: dict[str, Host]


@pytest.fixture(params=["libyaml", "python"])
def read(request, tmp_path, monkeypatch):
    if request.param == "python":
        monkeypatch.delattr(yaml, "CBaseLoader", raising=False)

    def read(text):
        (tmp_path / "site.yaml").write_text(text, encoding="utf-8")
        return read_document(tmp_path / "site.yaml")

    return read


def test_names_stay_as_written(read):
    names = ["no", "on", "007", "1.10", "1e3", "0x1F", "12:30", "2025-01-01", "null", "~", "true"]
    data = read("".join(f"{name}:\n- {name}\n" for name in names)).data
    assert data == {name: [name] for name in names}


def test_the_model_decides_what_is_a_number_and_a_blank_takes_the_default(read):
    site = read(
        "hosts:\n  007:\n    address: 1.10\n    timeout: 2,5\n  no: {address: a, timeout: null, ports: }"
    )
    assert site.validate(Site).hosts == {"007": Host(address="1.10", timeout=2.5), "no": Host(address="a")}


def test_aliases_and_merges_are_followed(read):
    data = read("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: *a\n---\n").data
    assert data == {"a": {"x": "1", "y": "2"}, "b": {"x": "1", "y": "3"}, "c": {"x": "1", "y": "2"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "site.yaml: the file is empty"),
        ("# nothing\n", "the file is empty"),
        ("- a", "expected a mapping of keys to values, not a list of 1"),
        ("version: 2\nhosts: {}", "line 1: version: this file is of version 2, newer"),
        ("hosts:\n  a:\n    adress: x", "line 3: hosts.a: unknown key 'adress'; did you mean 'address'?"),
        ("Hosts: {}", "line 1: unknown key 'Hosts'; did you mean 'hosts'?"),
        ("hosts: {}\nzzz: 1", "line 2: unknown key 'zzz'; the keys here are version, hosts"),
        (
            "hosts:\n  a: {address: x}\n  b: {}\n  c: {address: x}",
            "line 3: hosts.b: the key 'address' is missing",
        ),
        (
            "hosts:\n a:\n  address: x\n  ports:\n  - 1\n  - y",
            "line 6: hosts.a.ports[1]: expected a whole number",
        ),
        ("hosts: {a: {address: x, timeout: .nan}}", "expected a finite number, not '.nan'"),
        ("hosts: {a: {address: x, timeout: 2,5}}", "inside braces, write decimals with a point"),
        ("hosts:\n  a: 1\n  'a': 2", "line 3: duplicate key 'a'"),
        ('{"hosts": {},\n"hosts": {}}', "line 2: duplicate key 'hosts'"),
        ("hosts:\n\ta: 1", "line 2: not valid YAML or JSON"),
        ("é: é\nhosts:\n\ta: 1", "indent with spaces, not tabs"),
        ("a:\xa01\nhosts: 2", "a no-break space"),
        ("hosts: [a\nb: 1", "that starts on line 1"),
        ("hosts: {}\n---\nhosts: {}\n", "line 4: a second document"),
        ("hosts: &a [*a]", "names no finished anchor"),
        ("hosts: {<<: 1}", "merges mappings only"),
        ("? [a]\n: 1", "a key must be a name"),
        ("hosts: !!python/object/apply:os.getcwd []", "is not supported"),
        ("hosts:\n  \x1b[2J: 1", "line 2: the control character '\\x1b' is not allowed"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError) as raised:
        read(text).validate(Site)
    assert message in str(raised.value)


def test_a_place_that_is_absent_gets_the_line_of_what_encloses_it(read):
    document = read("a:\n  b: 1\nc:\n  - [1, 2]\n  - b: 2\n    d: 3\nb: 4\n")
    places = [("b",), ("a", "b"), ("a", "d"), ("a", "b", 0), ("c", 1, "d"), ("c", 0, 1), ("c", 2), ("z",)]
    assert list(map(document.line_of, places)) == [7, 2, 1, 2, 6, 4, 3, None]


def laughs(first, repeat):
    lines = [f"a{level + 1}: &a{level + 1} " + repeat.replace("*", f"*a{level}") for level in range(60)]
    return "\n".join([f"a0: &a0 {first}", *lines])


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        pytest.param("[" * 100_000, "32 levels", id="lists"),
        pytest.param('{"a":' * 100_000, "32 levels", id="mappings"),
        pytest.param(laughs("[x]", "[*]"), "32 levels", id="depth by aliases"),
        pytest.param(laughs("[x]", "[*, *, *, *]"), "3,000,000", id="aliases"),
        pytest.param(laughs("{x: 1}", "{<<: [*, *, *, *]}"), "3,000,000", id="merges"),
        pytest.param(f"- &a {'x' * 1_000_000}\n" + "- *a\n" * 1000, "3,000,000", id="long text"),
    ],
)
def test_limits(text, limit):
    with pytest.raises(InputError, match=f"line .* limit of {limit}"):
        tree.parse("bomb.yaml", text)


def test_collections_past_the_limit_are_refused(read, monkeypatch):
    monkeypatch.setattr(tree, "MAX_COLLECTIONS", 2)
    with pytest.raises(InputError, match="line 2: there are more lists and mappings than the limit of 2"):
        read("- []\n- {}")


def test_a_mapping_past_the_limit_is_refused_by_name(read, monkeypatch):
    monkeypatch.setattr(tree, "MAX_KEYS", 2)
    with pytest.raises(InputError, match="line 4: 'hosts' has more entries than the limit of 2"):
        read("hosts:\n a: 1\n b: 2\n c: 3")


texts = st.text(max_size=8)
values = st.recursive(
    texts, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3)
)


@given(
    st.dictionaries(texts, values, max_size=3), st.sampled_from([None, 1, "\t"]), st.sampled_from([":", ": "])
)
def test_json_reads_as_the_standard_library_reads_it(data, indent, colon):
    assert tree.parse("a.json", json.dumps(data, indent=indent, separators=(",", colon))) == data


def test_json_may_hold_characters_beyond_the_basic_plane_and_a_key_that_yaml_reserves():
    data = {"\U0001f4e1": "\\ud83d\\udce1", "<<": "x"}
    assert tree.parse("a.json", json.dumps(data)) == data
