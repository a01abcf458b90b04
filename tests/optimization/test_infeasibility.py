import pytest

import reservoirs

DAYS = {"start": "2020-01-01", "periods": 4, "step": "day"}


def lake(**keys):
    return {
        "type": "reservoir",
        "benefit": 1,
        **keys,
        "storage": {"initial": 10, "max": 20, **keys.get("storage", {})},
    }


@pytest.mark.parametrize("method", ["auto", "slp", "ehbmo"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"release": {"min": 6}}, r"minimum release .* lacks 2 hm3, first on 2020-01-02"),
        ({"storage": {"final": 14}, "inflow": 0.5}, r"final storage .* lacks 2 hm3, first on 2020-01-04"),
        ({"storage": {"final": 1}, "release": {"max": 2}}, r"final storage .* exceeded by 1 hm3"),
        (
            {"spill": False, "inflow": 6, "release": {"max": 2}},
            r"maximum storage .* exceeded by 2 hm3, first on 2020-01-03",
        ),
        ({"storage": {"min": [0, 0, 13, 0]}}, r"minimum storage .* lacks 3 hm3, first on 2020-01-03"),
        ({"release": {"initial": 12, "ramp_down": 1}}, r"lowering the release .* first on 2020-01-01"),
        ({"release": {"yearly": {"min": [4] * 4}}}, r"least yearly release .* lacks 6 hm3"),
    ],
)
def test_no_operation_exists(keys, message, method):
    with pytest.raises(
        reservoirs.InfeasibleError, match=rf"(?s)No feasible operation exists.*'dam'.*{message}"
    ) as caught:
        reservoirs.optimize(reservoirs.System(time=DAYS, nodes={"dam": lake(**keys)}), method)
    assert caught.value.proven


def test_a_minimum_flow_that_only_an_early_spill_could_meet():
    nodes = {
        "dam": lake(release={"max": 1}, inflow=4),
        "gauge": {"type": "junction", "min_flow": [0, 0, 0, 4.5]},
    }
    system = reservoirs.System(time=DAYS, nodes=nodes, links=[{"from": "dam", "to": "gauge"}])
    with pytest.raises(
        reservoirs.InfeasibleError, match=r"(?s)exists.*'gauge'.*lacks 0.5 hm3, first on 2020-01-04"
    ):
        reservoirs.optimize(system)


def narrow_way(**more):
    """Only one schedule of the upper lake suits the lower one, which has no room at all."""
    lower = lake(storage={"initial": 0, "max": 0}, release={"min": 2.5, "max": 2.5}, spill=False)
    nodes = {"a": lake(), "b": lower, **more}
    return reservoirs.System(time=DAYS, nodes=nodes, links=[{"from": "a", "to": "b"}])


def test_a_search_that_finds_none_does_not_claim_that_none_exists():
    # The policy priority does not see that the third lake must start to fill at once.
    system = narrow_way(c=lake(storage={"final": {"min": 14}}, inflow=1))
    assert reservoirs.optimize(system).feasible
    with pytest.raises(reservoirs.InfeasibleError, match=r"(?s)found no feasible.*may exist.*'b'") as caught:
        reservoirs.optimize(system, "ehbmo", evaluations=5, seed=1)
    assert not caught.value.proven


def test_a_search_that_finds_none_gives_the_priority_run_if_that_is_feasible():
    with pytest.warns(reservoirs.InputWarning, match="nothing as good as the run of the policy priority"):
        result = reservoirs.optimize(narrow_way(), "ehbmo", evaluations=5, seed=1)
    assert (result.feasible, result.objective, result.runs) == (True, pytest.approx(20), [None])


def test_evaporating_below_the_minimum_is_feasible():
    system = reservoirs.System(time=DAYS, nodes={"dam": lake(storage={"min": 8}, evaporation=1)})
    for method in ("lp", "ehbmo"):
        result = reservoirs.optimize(system, method, evaluations=2000, seed=1)
        assert result.dataset.storage.values[0] == pytest.approx([8, 7, 6, 5])
        assert result.objective == pytest.approx(1)
