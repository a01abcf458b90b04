import copy

import pytest
from support.lakes import lacking, refusal

from reservoirs.network.addresses import value_at, with_values

KEYS = {
    "time": {"periods": 3},
    "nodes": {
        "St": {"inflow": 1},
        "St. Mary": {"storage": {"max": 9, "zones": [{"top": 2}, {"top": 5}]}},
        "town": {"demand": 4},
    },
    "links": [{"from": "St. Mary", "to": "town", "max_flow": 6}],
    "limits": {"town": {"total": 7}, "permit": {"yearly": 8}},
}


@pytest.mark.parametrize(
    ("address", "value"),
    [
        ("St.inflow", 1),
        ("St. Mary.storage.max", 9),
        ("St. Mary.storage.zones.1.top", 5),
        ("St. Mary to town.max_flow", 6),
        ("town.demand", 4),
        ("limits.town.total", 7),
        ("permit.yearly", 8),
        ("time.periods", 3),
        ("town.plant.head", None),
    ],
)
def test_an_address_reads_and_changes_one_value_of_a_copy(address, value):
    before = copy.deepcopy(KEYS)
    assert value_at(KEYS, address) == value
    changed = with_values(KEYS, {address: 42})
    assert value_at(changed, address) == 42
    assert before == KEYS
    assert value is None or with_values(changed, {address: value}) == KEYS


@pytest.mark.parametrize(
    ("address", "named"),
    [
        ("towm.demand", ["towm.demand", "town"]),
        ("St. Mary.storage.zones.2.top", ["0 to 1"]),
        ("town.demand.max", ["single value", "max"]),
    ],
)
def test_a_wrong_address_is_refused(address, named):
    assert not lacking(refusal(with_values, KEYS, {address: 1}), *named)
