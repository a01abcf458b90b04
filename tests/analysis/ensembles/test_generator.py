import numpy as np
import pandas as pd
import pytest

import reservoirs
from reservoirs.analysis.ensembles.generator import fit_inflows
from reservoirs.network.system import basin_of

MONTHS = {"start": "1981-01-01", "periods": 360, "step": "month"}


def persistent(steps, sites=2, seed=0, memory=0.7, spread=0.7):
    random = np.random.default_rng(seed)
    shocks = 0.8 * random.normal(size=(steps, 1)) + 0.6 * random.normal(size=(steps, sites))
    for step in range(1, steps):
        shocks[step] = memory * shocks[step - 1] + np.sqrt(1 - memory**2) * shocks[step]
    return (np.exp(spread * shocks) * (2 + np.sin(np.arange(steps) * np.pi / 6))[:, None]).T


def rivers(flows, time=MONTHS):
    nodes = {f"site {number}": {"type": "junction", "inflow": flow} for number, flow in enumerate(flows)}
    return reservoirs.System(time=time, nodes=nodes)


def inflows(system):
    """(site, member, step)"""
    shape = (len(system.members) or 1, len(basin_of(system).timeline))
    nodes = basin_of(system).reservoirs + basin_of(system).junctions
    return np.array([np.broadcast_to(node.inflow, shape) for node in nodes])


def statistics(flows, seasons=12):
    steps = np.arange(flows.shape[-1])
    found = {"mean": [], "deviation": [], "cross": [], "lag": []}
    for season in range(seasons):
        now = flows[..., season::seasons].reshape(len(flows), -1)
        later = steps[1:][steps[1:] % seasons == season]
        found["mean"].append(now.mean(axis=1))
        found["deviation"].append(now.std(axis=1, ddof=1))
        found["cross"].append(np.corrcoef(now))
        found["lag"].append([np.corrcoef(s[:, later].ravel(), s[:, later - 1].ravel())[0, 1] for s in flows])
    return {name: np.array(values) for name, values in found.items()}


def assert_alike(made, recorded, seasons=12, correlation=0.05):
    made, recorded = statistics(made, seasons), statistics(recorded, seasons)
    assert (abs(made["mean"] - recorded["mean"]) < 0.04 * recorded["deviation"]).all()
    np.testing.assert_allclose(made["deviation"], recorded["deviation"], rtol=0.06)
    np.testing.assert_allclose(made["cross"], recorded["cross"], atol=correlation)
    np.testing.assert_allclose(made["lag"], recorded["lag"], atol=correlation)


@pytest.mark.parametrize(("sites", "spread"), [(1, 0.3), (3, 0.7), (8, 0.7)])
def test_monthly_statistics_are_kept_in_real_space(sites, spread):
    system = rivers(persistent(360, sites, spread=spread))
    made = inflows(reservoirs.generate(system, members=500, seed=3))
    assert_alike(made, inflows(system))
    assert made.min() >= 0
    assert made.max() > inflows(system).max()


def test_zeros_keep_their_share_and_a_dry_month_stays_dry():
    flows = np.maximum(persistent(360) - 1.0, 0)
    made = inflows(reservoirs.generate(rivers(flows), members=500))
    assert_alike(made, flows[:, None], correlation=0.08)
    assert made.min() == 0
    assert (made == 0).mean() == pytest.approx((flows == 0).mean(), abs=0.01)
    flows[0, 7::12] = flows[1, 19::12] = 0
    flows[1, 7] = 5
    made = inflows(reservoirs.generate(rivers(flows), members=500))
    assert not made[0, :, 7::12].any()
    assert made[1, :, 7::12].mean() == pytest.approx(5 / 30, rel=0.15)


def test_losing_reaches_keep_their_sign():
    first, second, third = persistent(360, 3)
    flows = np.array([first, -second, third - 2])
    made = inflows(reservoirs.generate(rivers(flows), members=500))
    assert_alike(made, flows[:, None])
    assert made[1].max() <= 0
    assert made[2].min() < 0 < made[2].max()


def test_identical_sites_stay_identical_and_constant_ones_constant():
    flow = persistent(360)[0]
    profile = {"monthly": list(range(12))}
    made = inflows(reservoirs.generate(rivers([flow, flow, 3 * flow, [4.0] * 360, 2, profile]), members=5))
    np.testing.assert_allclose(made[1], made[0], rtol=1e-6)
    np.testing.assert_allclose(made[2], 3 * made[0], rtol=1e-6)
    assert (made[3] == 4).all() and (made[4] == 2).all() and (made[5] == np.arange(360) % 12).all()


def test_more_sites_than_years():
    flows = persistent(144, 20)
    made = inflows(reservoirs.generate(rivers(flows, MONTHS | {"periods": 144}), members=1000))
    assert_alike(made, flows[:, None], correlation=0.2)


@pytest.mark.parametrize(
    ("time", "steps"),
    [
        ({"start": "1990-03-17", "step": "day"}, 4400),
        ({"start": "1990-01-01", "step": "day", "calendar": "360_day"}, 4320),
        ({"start": "1990-01-01", "step": "day", "calendar": "noleap"}, 4380),
        ({"start": "1990-01-03", "step": "week"}, 640),
        ({"step": "week"}, 640),
        ({"start": "1990-01-11", "step": "ten-day"}, 436),
    ],
)
def test_short_steps_keep_the_statistics_of_their_months(time, steps):
    flows = np.maximum(persistent(steps, memory=0.9) - 0.5, 0)
    system = rivers(flows, time | {"periods": steps})
    model = fit_inflows(system, 1)
    made = inflows(model.system(range(600)))

    def monthly(values):
        means = [[model.blocks.means(row[:, None])[model.blocks.whole, 0] for row in site] for site in values]
        return np.array(means)

    assert_alike(monthly(made), monthly(flows[:, None]), correlation=0.1)
    assert made.min() >= 0
    assert made.std() == pytest.approx(flows.std(), rel=0.1)


def test_hours_keep_their_daily_cycle():
    hours = pd.date_range("2000-01-01T05:00", "2004-03-01", freq="h")
    flow = persistent(len(hours) // 500 + 1)[0].repeat(500)[: len(hours)] * (hours.hour == 14)
    time = {"start": "2000-01-01T05:00", "periods": len(hours), "step": "hour"}
    with pytest.warns(reservoirs.InputWarning, match="only 4 whole years"):
        made = inflows(reservoirs.generate(rivers([flow], time), members=2))
    assert ((made > 0) == (hours.hour == 14)).all()


@pytest.mark.parametrize("time", [{"start": "1950-10-01", "step": "year"}, {"step": "year"}])
def test_yearly_steps(time):
    flows = persistent(60)
    made = inflows(reservoirs.generate(rivers(flows, time | {"periods": 60}), members=400))
    assert_alike(made, flows[:, None], seasons=1)


def test_a_member_depends_only_on_the_seed_and_its_number():
    system = rivers(persistent(4000), {"start": "1990-01-01", "periods": 4000, "step": "day"})
    many = inflows(reservoirs.generate(system, members=6, seed=5))
    assert (inflows(reservoirs.generate(system, members=2, seed=5)) == many[:, :2]).all()
    assert (inflows(fit_inflows(system, 5).system([4, 3])) == many[:, [4, 3]]).all()
    assert not np.isin(inflows(reservoirs.generate(system, members=6, seed=6)), many).any()


def test_members_are_labelled_synthetic_and_keep_their_units():
    system = reservoirs.load("cascade")
    made = reservoirs.generate(system, members=200, seed=2)
    assert made.members[:2] == ("1", "2")
    assert any("synthetic, from seed 2" in note for note in made.notes)
    np.testing.assert_allclose(inflows(made).mean(axis=(1, 2)), inflows(system).mean(axis=(1, 2)), rtol=0.03)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (lambda: reservoirs.load("four-reservoir"), {}, "too short.*1 whole year, and at least 4"),
        (lambda: rivers([3]), {}, "no inflow that varies"),
        (lambda: rivers([{"members": list(persistent(360))}]), {}, "has members already"),
        (lambda: rivers(persistent(360)), {"members": 0}, "members must be a whole number"),
        (lambda: rivers(persistent(360)), {"members": 10**9}, "stream them"),
        (lambda: rivers(persistent(360)), {"seed": -1}, "seed must be a whole number"),
    ],
)
def test_refusals(system, options, message):
    with pytest.raises(reservoirs.InputError, match=message):
        reservoirs.generate(system(), **{"members": 3} | options)
