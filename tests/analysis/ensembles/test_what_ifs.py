from dataclasses import replace

import numpy as np
import pytest

import reservoirs
from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.what_ifs import Variants, WhatIf, changes_of


def lake(**changes):
    nodes = {
        "lake": {
            "type": "reservoir",
            "storage": {"initial": 10, "max": "120 m"},
            "inflow": [30, 0, 0],
            "curve": {"storage": [0, 10, 20], "level": [100, 115, 120]},
        }
        | changes,
        "brook": {"type": "junction", "inflow": 1},
        "town": {"type": "demand", "demand": 5},
    }
    links = [{"from": "lake", "to": "town"}, {"from": "town", "to": "brook"}]
    return reservoirs.System(time={"periods": 3}, nodes=nodes, links=links)


def varied(ensemble, **what_ifs):
    changes = {name: changes_of(ensemble.first, WhatIf(**keys)) for name, keys in what_ifs.items()}
    return replace(ensemble, variants=Variants.of(changes))


def test_each_change_acts_on_its_own_member_and_nodes():
    ensemble = varied(
        Ensemble(lake()),
        same={},
        dry={"inflow": "-20%"},
        brook={"inflow": {"brook": "+100%"}},
        growth={"demand": "+10%"},
        raised={"capacity": "+50%"},
        silted={"capacity": {"lake": "-4000 Ml"}},
    )
    first = reservoirs.simulate(ensemble.system()).dataset.isel(time=0).squeeze()
    assert list(first["member"].values) == ["same", "dry", "brook", "growth", "raised", "silted"]
    np.testing.assert_allclose(first["inflow"], [30, 24, 30, 30, 30, 30])
    np.testing.assert_allclose(first["junction_inflow"], [1, 0.8, 2, 1, 1, 1])
    np.testing.assert_allclose(first["supply"], [5, 5, 5, 5.5, 5, 5])
    np.testing.assert_allclose(first["storage"], [20, 20, 20, 20, 30, 16])
    np.testing.assert_allclose(first["level"], [120, 120, 120, 120, 125, 118])


def test_no_change_is_still_a_named_member():
    result = reservoirs.simulate(varied(Ensemble(lake()), today={}).system())
    assert result.system.members == ("today",)
    assert result.objective == reservoirs.simulate(lake()).objective


def test_what_ifs_multiply_a_systems_own_members():
    system = lake(inflow={"members": {"wet": [30, 0, 0], "low": [10, 0, 0]}})
    ensemble = varied(Ensemble(system), now={}, half={"inflow": "-50%"})
    assert ensemble.names == ("now/wet", "now/low", "half/wet", "half/low")
    for numbers, inflows in (([0, 1, 2, 3], [30, 10, 15, 5]), ([1, 2], [10, 15])):
        dataset = reservoirs.simulate(ensemble.system(numbers)).dataset
        np.testing.assert_allclose(dataset["inflow"][:, 0, 0], inflows)


def test_every_what_if_has_the_same_synthetic_members():
    ensemble = varied(Ensemble.of(reservoirs.load("cascade"), 2, 7), now={}, dry={"inflow": "-20%"})
    inflow = reservoirs.simulate(ensemble.system()).dataset["inflow"].values
    alone = reservoirs.simulate(reservoirs.generate(reservoirs.load("cascade"), members=2, seed=7))
    np.testing.assert_array_equal(inflow[:2], alone.dataset["inflow"])
    np.testing.assert_allclose(inflow[2:], 0.8 * inflow[:2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inflow": 0.8}, "with a sign and a unit"),
        ({"inflow": "80%"}, "with a sign and a unit"),
        ({"inflow": "-120%"}, "more than 100%"),
        ({"demand": "+3 hm3"}, "by a percentage"),
        ({"demand": {"lake": "+3%"}}, "no demand named 'lake'"),
        ({"capacity": {"lak": "+3%"}}, "Did you mean 'lake'"),
        ({"capacity": "+3 m"}, "not by a height"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ValueError, match=message):
        varied(Ensemble(lake()), one=keys)
