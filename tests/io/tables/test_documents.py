import json
import random
import unicodedata

import numpy as np
import pytest
import yaml

from reservoirs import limits
from reservoirs.errors import InputError, InputWarning
from reservoirs.io.documents import line_of, read_document, resolve_path
from reservoirs.io.yaml_writer import dump_document

TEXT = """\
name: Öst
nodes:
  upper:
    storage: {max: 1e6}
links:
  - {from: upper, to: sea}
  - from: a
    to: b
"""
DATA = {
    "name": "Öst",
    "nodes": {"upper": {"storage": {"max": 1e6}}},
    "links": [{"from": "upper", "to": "sea"}, {"from": "a", "to": "b"}],
}


@pytest.fixture
def load(write):
    return lambda content: read_document(write(content, "system.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(": ", ":\xa0"),
        TEXT.replace("\nlinks", "\n\t\nlinks"),
        unicodedata.normalize("NFD", TEXT),
        f"```yaml\n{TEXT}```\n",
        f"---\n{TEXT}---\n",
        json.dumps(DATA, indent="\t"),
        json.dumps(DATA, separators=(",", ":")),
    ],
)
def test_resavings(load, content):
    assert load(content) == DATA


def test_a_western_code_page_is_read_with_a_warning(load):
    with pytest.warns(InputWarning, match="line 1 is not UTF-8"):
        assert load(TEXT.encode("cp1252")) == DATA


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1e6", 1e6),
        ("1E-3", 0.001),
        ("010", 10),
        ("1_000", 1000),
        (".5", 0.5),
        ("TRUE", True),
        ("no", "no"),
        ("1:30", "1:30"),
        ("0x10", "0x10"),
        ("2001-01-01", "2001-01-01"),
        ("'1'", "1"),
        ("", None),
        ("=", "="),
    ],
)
def test_values(load, typed, value):
    found = load(f"key: {typed}")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("name", ["1", "no", "01", "1.10", "true", "null", "1e3", "Öst/2", "2001-01-01"])
def test_names_stay_as_typed(load, name):
    document = load(f"{name}: {{from: &n {name}, to: *n, column: [{name}], select: {{id: {name}}}}}")
    assert document == {name: {"from": name, "to": name, "column": [name], "select": {"id": name}}}


@pytest.mark.parametrize(
    "path", [r"data\new\table.csv", r"C:\Users\x\flows.csv", r"data\upper", r"\\server\share\a.nc"]
)
def test_windows_paths_in_double_quotes(load, path):
    for text in (f'a: {{file: "{path}"}}', f"a: {{file: {path}}}", json.dumps({"a": {"file": path}})):
        assert load(text) == {"a": {"file": path}}


def test_merges_and_json_escapes(load):
    assert load("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}
    assert load(json.dumps({"file": "Öst 🌊.csv"})) == {"file": "Öst 🌊.csv"}


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is given twice, first on line 1"),
        ('{"a": 1,\n"a": 2}', "line 2: the key 'a' is given twice"),
        ("1: a\n'1': b", "twice"),
        ("a:\n\tb: 1", "line 2 is indented with a tab"),
        ("a:\n  b: 1\n\tc: 1", "line 3 is indented with a tab"),
        ("a: [1, 2\nb: 3", "opened on line 1"),
        ("a: 1\nb:2\nc: 3", "line 2.*space after the colon"),
        ('a: "x\\qy"', "single quotes"),
        ("a: !!python/object/apply:builtins.len [[]]", "tag .* is not allowed"),
        ("a: 1\n---\nb: 2", "second document"),
        ("a: &a [*a]", "anchor"),
        ("a: \x07", "line 1 holds a control character"),
        ("[1]: 2", "key must be a name"),
        ("- 1", "a list"),
        ("# nothing", "empty"),
        ("", "empty"),
        ("name: Волга".encode("cp1251"), "line 1 .* UTF-8"),
        pytest.param("a: " + "[" * 100_000, "nested past the limit", id="deep"),
        pytest.param(CHAIN, "nested past the limit", id="deep through aliases"),
        pytest.param(LAUGHS, "aliases expand past the limit", id="aliases"),
    ],
)
def test_refusals(load, content, words):
    with pytest.raises(InputError, match=f"system.yaml: .*{words}"):
        load(content)


def test_size_limit(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 10)
    with pytest.raises(InputError, match="limit"):
        load(TEXT)


def test_lines(write):
    path = write(TEXT + "list: [1, 2,\n  3, 4]\n", "system.yaml")
    wanted = [
        ["nodes", "upper", "storage", "max"],
        ["links", 1, "to"],
        ["links", 0],
        ["nodes", "absent"],
        ["list", 3],
        ["absent"],
    ]
    assert [line_of(path, keys) for keys in wanted] == [4, 8, 6, 2, 10, None]


def test_paths(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    flows = tmp_path / "data" / "flows.csv"
    flows.touch()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    assert resolve_path("data\\flows.csv", tmp_path) == flows
    assert resolve_path("~/data/flows.csv", tmp_path / "elsewhere") == flows
    if not (tmp_path / "DATA").exists():
        with pytest.raises(InputError, match=r"there is .*data.flows\.csv"):
            resolve_path("Data/Flows.CSV", tmp_path)


def test_dumped_documents_read_back_exactly(load):
    rng = random.Random(1)
    pieces = [
        "no",
        "1",
        "1e6",
        ".5",
        "01",
        "a",
        "Öst/2",
        " ",
        ": ",
        "#",
        "'",
        '"',
        "\\",
        "\\n",
        "\n",
        "\xa0",
        "e\u0301",
        "🌊",
        "<<",
        ".csv",
        "-",
        "[",
        "```",
        "file: ",
        "2 m3/s",
        "_",
        "1:30",
    ]

    def text():
        return "".join(rng.choices(pieces, k=rng.randrange(4)))

    def value(depth):
        kind = rng.randrange(7 if depth else 5)
        if kind == 5:
            return [value(depth - 1) for _ in range(rng.randrange(4))]
        if kind == 6:
            return {text(): value(depth - 1) for _ in range(rng.randrange(4))}
        return [
            text(),
            rng.random() * 10.0 ** rng.randrange(-30, 30),
            1e22,
            rng.randrange(-9, 9),
            rng.choice([True, None]),
        ][kind]

    for _ in range(300):
        data = {"file": text(), "data": value(3), text() + "key": value(3)}
        dumped = dump_document(data)
        assert load(dumped) == data
        assert yaml.safe_load(dumped) == data
    assert dump_document({"a": np.array([1.5, np.inf])}) == "a: [1.5, .inf]\n"
