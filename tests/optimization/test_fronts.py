import numpy as np
import pytest

import reservoirs

TERMS = ["revenue", "squared_deficit"]


@pytest.fixture(scope="module")
def system():
    plant = {
        "efficiency": 0.9,
        "head": 50,
        "price": {"monthly": [90, 80, 60, 40, 30, 20, 20, 25, 40, 60, 80, 90]},
    }
    nodes = {
        "dam": {
            "type": "reservoir",
            "storage": {"initial": 30, "max": 60},
            "release": {"max": 20},
            "inflow": 6,
            "plant": plant,
        },
        "farm": {"type": "demand", "demand": {"monthly": [0, 0, 4, 8, 12, 16, 18, 16, 10, 4, 0, 0]}},
    }
    time = {"start": "2001", "end": "2002", "step": "month"}
    return reservoirs.System(time=time, nodes=nodes, links=[{"from": "dam", "to": "farm"}])


@pytest.fixture(scope="module")
def exact(system):
    return reservoirs.optimize(system, objective=TERMS, scheduler=1)


def test_the_exact_front_runs_from_one_optimum_to_the_other(system, exact):
    front = exact.dataset.front
    assert (exact.method, exact.dataset.attrs["optimal"], front.sizes["point"]) == ("lp", 1, 21)
    assert (front.diff("point") < 0).all()
    for term, point in zip(TERMS, (0, -1), strict=True):
        alone = reservoirs.optimize(system, objective=term).objective
        assert front.sel(term=term).values[point] == pytest.approx(alone, rel=1e-4, abs=1e-4)


def test_no_weighted_optimum_lies_beyond_the_exact_front(system, exact):
    revenue, deficit = exact.dataset.front.values.T
    for weight in (1e3, 1e4, 1e5):
        best = reservoirs.optimize(system, objective={"revenue": 1, "squared_deficit": weight})
        own = [reservoirs.simulate(system, best, objective=term).objective for term in TERMS]
        assert (revenue[deficit >= own[1] + 1e-6] >= own[0] * (1 - 1e-6)).all()


@pytest.mark.parametrize("policy", [None, "rule-curve"])
def test_nsga2_stays_behind_the_exact_front_and_every_point_replays(system, exact, policy, tmp_path):
    found = reservoirs.optimize(system, "nsga2", objective=TERMS, policy=policy, evaluations=4000, seed=1)
    found.to_netcdf(tmp_path / "front.nc")
    loaded, (revenue, deficit) = reservoirs.load_result(tmp_path / "front.nc"), exact.dataset.front.values.T
    assert found.evaluations == 4000
    assert loaded.dataset.sizes["point"] > 5
    for number, values in enumerate(loaded.dataset.front.values):
        assert not ((values[0] > revenue * (1 + 1e-6)) & (values[1] < deficit - 1e-6)).any()
        given = {"policy" if policy else "releases": loaded.point(number)}
        assert [reservoirs.simulate(system, objective=t, **given).objective for t in TERMS] == pytest.approx(
            values
        )


def test_three_objectives(system):
    gains = reservoirs.optimize(system, objective=[*TERMS, "peak_flow"], scheduler=1).dataset.front.values * [
        1,
        -1,
        -1,
    ]
    assert len(gains) > 8
    assert not any((gains > point).all(axis=1).any() for point in gains)


def test_a_python_objective_gets_a_batch(system):
    def roughness(batch):
        return np.square(batch.release.sel(reservoir="dam") - 5).sum("time")

    result = reservoirs.optimize(system, objective=roughness, evaluations=20_000, seed=1)
    assert (result.method, result.bound) == ("ehbmo", None)
    assert result.objective == pytest.approx(np.square(result.dataset.release - 5).sum().item())
    assert result.objective < 1
    with pytest.raises(reservoirs.InputError, match="one value for each of the 211 candidates"):
        reservoirs.optimize(system, objective=lambda batch: batch.release.sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "nsga2"}, "two or more objectives"),
        ({"method": "ehbmo", "objective": TERMS}, "nsga2, lp or slp"),
        ({"objective": ["revenue", "revenue"]}, "must differ"),
    ],
)
def test_refusals(system, arguments, message):
    with pytest.raises(reservoirs.InputError, match=message):
        reservoirs.optimize(system, **arguments)
