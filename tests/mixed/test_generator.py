"""The seeded systems are valid and varied, and use every key."""

import json
from pathlib import Path

import pytest
from support.mixed.features import FEATURES
from support.mixed.generator import Mixed
from support.mixed.soak import main
from support.mixed.terms import ranks_of

import reservoirs
from reservoirs.network.parts.terms.table import TERMS, THRESHOLD_TERMS, kind_of

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")

SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "system.schema.json").read_text(encoding="utf-8"))
SEEDS = range(800)


@pytest.fixture(scope="module")
def systems():
    return [Mixed(seed).keys() for seed in SEEDS]


def sections_under(schema):
    """The sections that a value of that schema may be. Series and curves are forms of value, not sections."""
    if isinstance(schema, list):
        return [name for item in schema for name in sections_under(item)]
    if not isinstance(schema, dict):
        return []
    name = schema.get("$ref", "").removeprefix("#/$defs/")
    return [name] if "title" in SCHEMA["$defs"].get(name, {}) else sections_under(list(schema.values()))


def keys_used(value, section=""):
    """Each (section, key) in a value of that section. The top level is the section ""."""
    if not isinstance(value, dict):
        return set()
    known = (SCHEMA["$defs"][section] if section else SCHEMA)["properties"]
    if not value.keys() <= known.keys() or value.get("type") != known.get("type", {}).get("const"):
        return set()
    used = {(section, key) for key in value}
    for key, inner in value.items():
        members = list(inner.values()) if not section and key in ("nodes", "limits", "rules") else inner
        for member in members if isinstance(members, list) else [members]:
            used = used.union(*(keys_used(member, name) for name in sections_under(known[key])))
    return used


def test_every_key_of_the_schema_is_generated(systems):
    sections = {name: schema for name, schema in SCHEMA["$defs"].items() if "title" in schema} | {"": SCHEMA}
    every = {(name, key) for name, schema in sections.items() for key in schema["properties"]}
    assert {("PumpKeys", "head"), ("FollowingKeys", "interpolate")} < every
    never_valid = {("RuleKeys", "gap")}  # a system that has one is refused
    assert every - set().union(*map(keys_used, systems)) == never_valid


def test_every_term_is_generated(systems):
    sums = [weights for keys in systems if "objective" in keys for weights in ranks_of(keys["objective"])]
    assert {kind_of(name).measure for weights in sums for name in weights} == {*TERMS, *THRESHOLD_TERMS}


def test_each_seed_mixes_three_to_eight_features():
    mixes = [Mixed(seed).features for seed in SEEDS]
    assert set(map(len, mixes)) == set(range(3, 9))
    assert set().union(*mixes) == set(FEATURES)


def test_every_system_is_valid_and_the_same_each_time(systems):
    for seed in SEEDS[:150]:
        assert reservoirs.System(**systems[seed]) == reservoirs.System(**Mixed(seed).keys())


def test_a_seed_is_written_as_system_files(tmp_path):
    assert main(["--seeds", "3", "--write", str(tmp_path)]) == 0
    assert reservoirs.load(tmp_path / "mixed-3.yaml") == reservoirs.System(**Mixed(3).keys())
    assert reservoirs.load(tmp_path / "mixed-3-units.yaml").to_dict()["units"] != Mixed(3).keys()["units"]
    assert "n0" in reservoirs.load(tmp_path / "mixed-3-names.yaml").graph
