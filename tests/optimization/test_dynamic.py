"""Dynamic programming, as a method and as a polish."""

import numpy as np
import pytest

import reservoirs
from benchmarks.plausible import plausible
from reservoirs.optimization.programs import refining, successive


def pond(*, release=None, link=None, **keys):
    lake = {
        "type": "reservoir",
        "storage": {"initial": 6, "max": 9, "final": 4},
        "release": release or {"max": 7},
    }
    lake["inflow"] = [9, 1, 0, 0, 12, 2, 0, 1]
    nodes = {"lake": lake, "town": {"type": "demand", "demand": [3, 4, 5, 6, 3, 4, 5, 6]}}
    links = [{"from": "lake", "to": "town"} | (link or {})]
    return reservoirs.System(**{"time": {"periods": 8}, "nodes": nodes, "links": links} | keys)


@pytest.mark.parametrize(
    "keys", [{}, {"link": {"intake": True}}, {"format": 2}], ids=["river", "intake", "shortage"]
)
def test_it_reaches_a_proven_optimum(keys):
    best, found = (reservoirs.optimize(pond(**keys), method) for method in ("lp", "dp"))
    assert best.gap == 0 and best.objective > 1
    assert (found.method, found.feasible) == ("dp", True) and "water_value" in found.dataset
    assert found.objective == pytest.approx(best.objective, rel=1e-3)
    assert found.bound <= best.objective * (1 + 1e-6)
    assert reservoirs.rerun(found).objective == found.objective


@pytest.mark.parametrize(("kind", "seed"), [("one lake", 2), ("multipurpose", 0), ("cascade", 0)])
def test_it_comes_near_the_bound_from_the_standard_policy(kind, seed):
    system = reservoirs.System(**plausible(kind, seed, 36))
    found = reservoirs.optimize(system, "dp")
    assert found.feasible and found.gap < 0.015
    assert reservoirs.simulate(system, found).objective == pytest.approx(found.objective)


def test_it_leaves_the_valley_of_a_plant_below_its_power_pool():
    """Only saving for ten steps brings the lake up to the plant, which no tangent can see."""
    lake = {
        "type": "reservoir",
        "storage": {"initial": 0, "max": 100},
        "inflow": 8,
        "curve": {"storage": [0, 100], "level": [100, 110]},
        "plant": {"efficiency": 1, "tailwater": 0, "min_level": 108},
    }
    system = reservoirs.System(time={"periods": 20}, nodes={"lake": lake}, objective="energy")
    found = reservoirs.optimize(system, "dp")
    assert np.all(found.dataset["release"].values[0, :9] == 0) and found.gap < 0.02
    assert reservoirs.optimize(system).objective >= found.objective * (1 - 1e-3)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"release": {"ramp_up": 2}}, "the ramping limits of lake"),
        ({"link": {"lag": 1}}, "the lag from lake to town"),
        ({"link": {"controlled": True}}, "controlled at lake to town"),
        ({"objective": "peak_flow"}, "the objective peak_flow"),
    ],
)
def test_it_refuses_by_name_what_it_cannot_represent(keys, named):
    with pytest.raises(reservoirs.InputError, match=f"dp cannot be used: .*{named}.* Use lp"):
        reservoirs.optimize(pond(**keys), "dp")
    assert reservoirs.optimize(pond(**keys)).feasible


def test_it_says_when_no_operation_exists():
    with pytest.raises(reservoirs.InfeasibleError, match="No feasible operation exists"):
        reservoirs.optimize(pond(release={"min": 6}), "dp")


def test_on_a_long_record_corridors_finish_what_the_steps_leave(monkeypatch):
    system = reservoirs.System(**plausible("one lake", 5, 120))
    best = reservoirs.optimize(system)
    monkeypatch.setattr(refining, "_LONG", 10)
    monkeypatch.setattr(successive, "_most_steps", lambda *_: 1)
    finished = reservoirs.optimize(system)
    monkeypatch.setattr(refining, "polished", lambda *_: ())
    left = best.objective - reservoirs.optimize(system).objective
    assert finished.feasible and "water_value" in finished.dataset
    assert left > 0 and best.objective - finished.objective < 0.75 * left
