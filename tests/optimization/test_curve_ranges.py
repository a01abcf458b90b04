"""What happens beyond a curve's rows, and that a run says so. All systems are synthetic."""

import warnings

import numpy as np
import pytest

import reservoirs
from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.streaming import simulate_in_chunks

DAYS = {"start": "2040-05-01", "periods": 4, "step": "day"}
SHAPE = {"storage": [0, 200], "level": [50, 70]}
WEIR = {"level": [60, 62, 64], "flow": [3, 10, 30]}


def lake(initial, inflow=0, **keys):
    node = {"type": "reservoir", "storage": {"initial": initial}, "curve": SHAPE, "inflow": inflow}
    return reservoirs.System(format=2, time=DAYS, nodes={"dam": node | keys})


def cautions(operate, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = operate(*arguments, **options)
    said = [str(warning.message) for warning in caught if " row of " in str(warning.message)]
    assert set(said) <= set(result.notes)
    return said


def test_nothing_spills_below_a_crest_whose_first_flow_is_not_zero():
    data = reservoirs.simulate(lake(90, inflow=2, spillway=WEIR)).dataset
    assert data.storage.values[0].tolist() == [92, 94, 96, 98]
    assert not data.spill.any()


@pytest.mark.parametrize("inflow", [0, 2])
def test_a_lake_falls_to_such_a_crest_and_stays_there(inflow):
    data = reservoirs.simulate(lake(101, inflow, spillway=WEIR)).dataset
    assert data.storage.values[0, -2:] == pytest.approx([100, 100], abs=1e-6)
    assert data.spill.values[0, -1] == pytest.approx(inflow, abs=1e-6)


def test_a_schedule_keeps_its_water_below_such_a_crest():
    best = reservoirs.optimize(lake(90, inflow=2, spillway=WEIR), objective="end_storage")
    assert best.objective == pytest.approx(98)
    assert best.bound >= 98 - 1e-6


def test_a_flood_above_the_rating_is_told_with_its_date_and_level():
    [said] = cautions(reservoirs.simulate, lake(140, [30, 55, 20, 0], spillway=WEIR))
    assert "dam: the lake is above the last row of spillway" in said
    assert "most at 2040-05-02 (66.5 m, against 64 m)" in said


def plant(**keys):
    return {"plant": {"efficiency": 0.9, "tailwater": 40} | keys}


GATES = {"storage": [80, 120], "flow": [20, 40]}
BY_FLOW = {"flow": [8, 12], "efficiency": [0.8, 0.9]}
BY_HEAD = {"head": [18, 22], "efficiency": [0.8, 0.9]}
TAILWATER = {"flow": [8, 12], "level": [40, 41]}


@pytest.mark.parametrize(
    ("keys", "storage", "flow", "words"),
    [
        ({"release": {"max": GATES}}, 130, 10, "above the last row of release.max"),
        ({"release": {"max": GATES}}, 70, 10, "below the first row of release.max"),
        ({"release": {"max": GATES, "curves": "start"}}, 130, 10, "above the last row of release.max"),
        ({"release": {"min": GATES | {"flow": [1, 2]}}}, 70, 10, "below the first row of release.min"),
        ({"seepage": GATES | {"flow": [0, 1]}}, 130, 10, "above the last row of seepage"),
        (plant(tailwater=TAILWATER), 100, 13, "flow is above the last row of plant.tailwater"),
        (plant(efficiency=BY_FLOW), 100, 7, "flow is below the first row of plant.efficiency"),
        (plant(efficiency=BY_HEAD), 130, 10, "head is above the last row of plant.efficiency"),
    ],
)
def test_each_curve_that_is_left_is_named(keys, storage, flow, words):
    [said] = cautions(reservoirs.simulate, lake(storage, flow, **keys), {"dam": flow})
    assert words in said
    assert cautions(reservoirs.simulate, lake(100, 10, **keys), {"dam": 10}) == []


def test_a_lake_that_rises_beyond_its_survey_is_told():
    [said] = cautions(reservoirs.simulate, lake(190, 5, spill=False), {"dam": 0})
    assert "above the last row of curve in 2 steps, most at 2040-05-04 (210 hm3, against 200 hm3)" in said


def test_a_plant_on_the_river_is_told():
    weir = {"type": "junction", "inflow": 15, "plant": {"head": 5, "efficiency": BY_FLOW}}
    [said] = cautions(reservoirs.simulate, reservoirs.System(format=2, time=DAYS, nodes={"mill": weir}))
    assert said.startswith("mill: the flow is above the last row of plant.efficiency")


@pytest.mark.parametrize(
    "keys",
    [
        {"spillway": WEIR},
        {"seepage": GATES | {"flow": [0, 1]}},
        plant(efficiency=BY_FLOW, tailwater=TAILWATER),
    ],
)
def test_nothing_is_said_where_nothing_flows(keys):
    assert cautions(reservoirs.simulate, lake(20, **keys), {"dam": 0}) == []


@pytest.mark.parametrize("objective", ["end_storage", ["end_storage", "peak_flow"]])
def test_an_optimum_is_told_too(objective):
    [said] = cautions(
        reservoirs.optimize, lake(130, 10, release={"max": GATES}), objective=objective, scheduler=1
    )
    assert "above the last row of release.max" in said


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
def test_an_ensemble_says_the_same_in_any_batches(monkeypatch):
    inflows = {"members": np.outer([0, 10, 25], np.ones(4))}
    system = lake(100, inflows, release={"max": GATES})
    together = cautions(reservoirs.simulate, system, {"dam": 10})
    assert [said.split(" row of")[0] for said in together] == [
        "in some members, dam: the lake is above the last",
        "in some members, dam: the lake is below the first",
    ]
    monkeypatch.setattr(Ensemble, "chunks", lambda _: [[0], [1], [2]])
    streamed = simulate_in_chunks(Ensemble(system), {"releases": {"dam": 10}}, None)
    assert streamed.attrs["notes"].splitlines()[-2:] == together
