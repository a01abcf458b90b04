import re
import runpy

import pytest
from jsonschema import Draft202012Validator
from support.every_key import every_key
from support.lakes import REPOSITORY, refusal

import reservoirs
from reservoirs.io.documents import read_document

GENERATOR = runpy.run_path(str(REPOSITORY / "docs" / "generate.py"))
SCHEMA = Draft202012Validator(GENERATOR["json_schema"]())
SYSTEM_FILES = [
    *sorted(REPOSITORY.glob("datasets/*/system.yaml")),
    REPOSITORY / "reservoirs/cli/starter/system.yaml",
]


def page(name):
    return (REPOSITORY / name).read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def parsed(text, folder):
    (folder / "system.yaml").write_text(text, "utf-8")
    return read_document(folder / "system.yaml")


def test_the_pages_are_current():
    stale = [path.name for path, text in GENERATOR["generated"]().items() if path.read_text("utf-8") != text]
    assert not stale, "run python docs/generate.py"


def test_the_schema_accepts_shipped_and_saved_systems():
    Draft202012Validator.check_schema(SCHEMA.schema)
    saved = [reservoirs.System(**every_key()).to_dict(), reservoirs.load("four-reservoir", start=3).to_dict()]
    for keys in (*map(read_document, SYSTEM_FILES), every_key(), *saved):
        SCHEMA.validate(keys)


def test_the_schema_accepts_the_manuals_examples(tmp_path):
    pages = [
        path.relative_to(REPOSITORY) for path in (*REPOSITORY.glob("docs/*.md"), REPOSITORY / "README.md")
    ]
    systems = [
        text
        for name in pages
        for text in blocks(name, "yaml")
        if re.search("^nodes:", text, re.M) and re.search("^time:", text, re.M)
    ]
    forms = re.findall(
        r"^\| `([^`]+)` \|", page("docs/system-file.md").split("## Values")[1].split("###")[0], re.M
    )
    assert (len(systems) > 1, len(forms) > 8) == (True, True)
    for text in (
        *systems,
        *(f"time: {{periods: 3}}\nnodes: {{a: {{type: junction, inflow: {form}}}}}" for form in forms),
    ):
        SCHEMA.validate(parsed(text, tmp_path))


def misspellings(section):
    """Misspells each key in turn, in place."""
    for key in list(section) if isinstance(section, dict) else range(len(section)):
        if isinstance(section, dict):
            section[f"{key}x"] = section.pop(key)
            yield key
            section[key] = section.pop(f"{key}x")
        if isinstance(section[key], dict | list) and key != "seasonal":
            yield from misspellings(section[key])


def test_the_schema_and_the_package_both_refuse_each_misspelt_key(tmp_path):
    keys = every_key()
    keys["nodes"]["upper"]["rain"] = {"file": "rain.csv", "column": "a"}
    names = set(keys["nodes"])
    assert [key for key in misspellings(keys) if key not in names and SCHEMA.is_valid(keys)] == []
    keys["nodes"]["upper"]["rain"] = 0
    for section in ("time", "units", "nodes", "links", "objective"):
        for key in misspellings(keys[section]):
            assert f"'{key}'" in refusal(reservoirs.System, **keys)


def test_the_first_example_runs(tmp_path):
    assert reservoirs.optimize(
        reservoirs.System(**parsed(blocks("docs/system-file.md", "yaml")[0], tmp_path))
    ).feasible


@pytest.mark.parametrize("name", ["docs/system-file.md", "docs/results.md"])
def test_the_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(name, "python"):
        exec(code, {})
    assert list(tmp_path.iterdir())
