"""Seeded random rules, held to an evaluator that shares no code with the product. All systems are synthetic."""

import pickle

import numpy as np
import pytest
from support.mixed.audit import faults_of_rules, series_of
from support.random_rules import STEPS, RandomRules
from support.written_values import Values

import reservoirs
from reservoirs.core.kernel import compiling
from reservoirs.network.following_values import ranges_in
from reservoirs.network.system import basin_of
from reservoirs.simulation.deciders.link_ceilings import most_of_any_link

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
MEMBERS = ("wet", "dry")


def faults(keys, dataset, member=None):
    values = Values(keys, member)
    values.follow(series_of(dataset))
    return faults_of_rules(values, dataset)


def shown(result, rule):
    return next(one.values for one in result.dataset.data_vars.values() if one.attrs.get("rule") == rule)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("step", STEPS)
def test_each_way_of_reading_a_rule_agrees_with_the_evaluator(step, seed):
    keys = RandomRules(seed, step).keys()
    result = reservoirs.simulate(reservoirs.System(**keys))
    assert result.feasible
    assert faults(keys, result.dataset) == []

    basin = basin_of(result.system)
    run = series_of(result.dataset)
    in_arrays = basin.formulas_in(lambda part, variable: run.get(variable, {}).get(part.name))
    both_ranges = ranges_in(basin), ranges_in(basin, most_of_any_link(basin))
    for rule in basin.rules.named:
        in_kernel = shown(result, rule.name)
        round_off = 1e-9 * np.abs(in_kernel).max()
        np.testing.assert_allclose(in_arrays.of(rule.formula), in_kernel, atol=round_off, err_msg=rule.name)
        for ranges in both_ranges:
            low, high = ranges.of(rule.formula)
            assert (low - round_off <= in_kernel).all(), rule.name
            assert (in_kernel <= high + round_off).all(), rule.name


@pytest.mark.parametrize("step", STEPS)
def test_each_member_has_rules_of_its_own(step):
    keys = RandomRules("members", step).keys(MEMBERS)
    dataset = reservoirs.simulate(reservoirs.System(**keys)).dataset
    for member in MEMBERS:
        assert faults(keys, dataset.sel(member=member), member) == []


@pytest.mark.parametrize("step", ["week", "month"])
def test_rules_mean_the_same_after_a_round_trip(step, tmp_path):
    keys = RandomRules("round trip", step, count=10).keys()
    system = reservoirs.System(**keys)
    system.save(tmp_path / "valley.yaml")
    reservoirs.simulate(system).to_netcdf(tmp_path / "run.nc")
    stored = reservoirs.load_result(tmp_path / "run.nc")
    assert faults(keys, stored.dataset) == []
    copies = {
        "to_dict": reservoirs.System(**system.to_dict()),
        "graph": reservoirs.System.from_graph(system.graph),
        "YAML": reservoirs.load(tmp_path / "valley.yaml"),
        "netCDF": stored.system,
        "pickle": pickle.loads(pickle.dumps(system)),
    }
    for way, copy in copies.items():
        assert faults(keys, reservoirs.simulate(copy).dataset) == [], way


def test_other_formulas_compile_no_new_loop():
    def run(rules):
        # Members keep the run from being made in plain Python, which compiles nothing anyway.
        reservoirs.simulate(reservoirs.System(**rules.keys(MEMBERS)))
        return set(compiling._loops)

    loops = run(RandomRules("members", "day", count=40))
    for seed in range(3):
        assert run(RandomRules(seed, "day")) == loops
