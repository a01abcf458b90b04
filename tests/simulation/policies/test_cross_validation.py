"""Scores on what a policy has not seen, and how sure their differences are."""

import json

import numpy as np
import pytest
from scipy import stats
from support.lakes import chain, command, demand, lacking, lake, refusal

import reservoirs
from reservoirs import optimize, simulate
from reservoirs.network.members import folded

FIT = {"policy": "hedging", "evaluations": 1000, "seed": 1, "scheduler": 1}


def flows(years=12, seed=0):
    rng = np.random.default_rng(seed)
    return rng.lognormal(0, 0.5, years).repeat(12) * np.tile(np.linspace(16, 2, 12), years)


def valley(inflow):
    time = {"start": "2001-01", "periods": np.shape(inflow)[-1], "step": "month"}
    given = {"members": inflow} if np.ndim(inflow) > 1 else inflow
    return chain(time, lake=lake(30, {"max": 60}, inflow=given), town=demand(9))


@pytest.fixture(scope="module")
def crossed():
    return optimize(valley(flows()), folds=3, **FIT)


def test_each_block_is_scored_by_a_fit_on_the_others_alone(crossed):
    record, data = flows(), crossed.dataset
    fit = optimize(valley(np.delete(record, slice(48, 96))), **FIT)
    own = simulate(valley(record).between("2005-01", "2008-12"), policy=fit).objective
    assert data.fold_score.sel(operator="policy", fold="2005-01-01 to 2008-12-31") == pytest.approx(own)
    assert data.score.loc["held back"].values == pytest.approx(data.fold_score.mean("fold").values)
    assert crossed.policy == optimize(valley(record), **FIT).policy


def test_the_margin_of_folds_is_that_of_a_paired_t_test(crossed):
    scores = crossed.dataset.fold_score
    low, high = stats.ttest_rel(scores.loc[:, "policy"], scores.loc[:, "priority"]).confidence_interval()
    assert crossed.dataset.score_margin.loc["priority"] == pytest.approx((high - low) / 2)


def test_folds_are_stored_repeated_and_resumed(crossed, tmp_path):
    crossed.to_netcdf(tmp_path / "fit.nc")
    again = reservoirs.rerun(tmp_path / "fit.nc", scheduler=1, checkpoint=tmp_path / "kept.zip")
    resumed = optimize(valley(flows()), folds=3, checkpoint=tmp_path / "other.zip", **FIT)
    for other in (again, resumed, reservoirs.load_result(tmp_path / "fit.nc")):
        assert other.dataset.fold_score.equals(crossed.dataset.fold_score)


def test_the_command_reports_the_mean_held_back_objective(crossed, tmp_path):
    valley(flows()).save(tmp_path / "system.yaml")
    flags = [word for key, value in FIT.items() for word in (f"--{key}", value)]
    facts = json.loads(command("optimize", tmp_path / "system.yaml", "--folds", 3, *flags, "--json").out)
    assert facts["cross_validated"] == pytest.approx(float(crossed.dataset.fold_score[:, 0].mean()))


@pytest.mark.parametrize("step", ["day", "week", "month"])
def test_the_blocks_cover_the_record_once_and_keep_their_seasons(step):
    time = {"start": "1999-10-01", "end": "2006-12-31", "step": step}
    steps = len(simulate(chain(time, lake=lake(1))).dataset.time)
    system = chain(time, lake=lake(1, inflow=np.arange(steps)))
    whole, pairs = simulate(system).dataset, folded(system, 3)
    for fitted, held in ([simulate(part).dataset for part in pair] for pair in pairs):
        assert sorted([*fitted.inflow.values[0], *held.inflow.values[0]]) == list(range(steps))
        was = whole.time.dt.dayofyear.values[fitted.inflow.values[0].astype(int)]
        assert ((fitted.time.dt.dayofyear.values - was + 8) % 365).max() <= 16


def test_members_are_folded_before_years():
    pairs = folded(valley(np.array([flows(2, seed) for seed in range(5)])), 2)
    assert [(len(fitted.members), len(held.members)) for fitted, held in pairs] == [(2, 3), (3, 2)]
    assert not set(pairs[0][0].members) & set(pairs[0][1].members)


def test_one_split_has_a_margin_from_its_blocks_of_years():
    result = optimize(system := valley(flows()), hold_out="2008-01", **FIT)
    runs = (simulate(system.between("2008-01"), policy=policy) for policy in (result, "standard"))
    by_year = [(run.dataset.deficit.values.reshape(5, 12) ** 2).mean(axis=1) for run in runs]
    low, high = stats.ttest_rel(*by_year).confidence_interval()
    assert result.dataset.score_margin.loc["standard"] == pytest.approx((high - low) / 2)


def test_each_point_of_a_front_is_scored_on_what_is_held_back(tmp_path):
    pytest.importorskip("pymoo")
    system, goals = valley(flows()), ["deficit", "squared_deficit"]
    optimize(system, objective=goals, hold_out="2008-01", **FIT).to_netcdf(tmp_path / "front.nc")
    front = reservoirs.load_result(tmp_path / "front.nc")
    assert front.dataset.sizes["time"] == 84
    for point in (0, front.dataset.sizes["point"] - 1):
        later = [
            simulate(system.between("2008-01"), policy=front.point(point), objective=goal) for goal in goals
        ]
        assert front.dataset.front_held_back[point].values == pytest.approx([run.objective for run in later])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"folds": 13}, ["13", "whole years", "12"]),
        ({"folds": 1}, ["folds", "2 or more"]),
        ({"folds": 3, "hold_out": 0.3}, ["not both"]),
        ({"folds": 3, "policy": None}, ["for policies"]),
        ({"folds": 3, "objective": ["deficit", "squared_deficit"]}, ["hold_out"]),
    ],
)
def test_folds_that_cannot_be_are_refused(keys, words):
    assert not lacking(refusal(optimize, valley(flows()), **FIT | keys), *words)


def yearly_correlation(system):
    totals = simulate(system).dataset.inflow.values.reshape(len(system.members), -1, 12).sum(axis=2)
    return np.corrcoef(totals[:, 1:].ravel(), totals[:, :-1].ravel())[0, 1]


def test_persistence_gives_runs_of_dry_years_and_keeps_the_monthly_statistics():
    rng, wetness = np.random.default_rng(3), np.zeros(80)
    for year in range(1, 80):
        wetness[year] = 0.7 * wetness[year - 1] + rng.normal(0, 0.2)
    record = np.exp(wetness.repeat(12) + rng.normal(0, 0.35, 960)) * np.tile(np.linspace(16, 2, 12), 80)
    totals = record.reshape(80, 12).sum(axis=1)
    plain, kept, given = (
        reservoirs.generate(valley(record), members=60, persistence=persistence)
        for persistence in (None, "record", 0.3)
    )
    assert yearly_correlation(plain) < 0.15
    assert yearly_correlation(kept) == pytest.approx(np.corrcoef(totals[1:], totals[:-1])[0, 1], abs=0.06)
    assert yearly_correlation(given) == pytest.approx(0.3, abs=0.06)
    months, theirs = simulate(kept).dataset.inflow.values.reshape(-1, 12), record.reshape(80, 12)
    assert months.mean(axis=0) == pytest.approx(theirs.mean(axis=0), rel=0.04)
    assert months.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.1)
    assert np.diag(np.corrcoef(months.T), 1) == pytest.approx(np.diag(np.corrcoef(theirs.T), 1), abs=0.06)


def test_a_persistence_out_of_reach_is_warned_of_and_a_wrong_one_refused():
    with pytest.warns(reservoirs.InputWarning, match="year to year"):
        reservoirs.generate(valley(flows()), members=1, persistence=0.99)
    assert not lacking(refusal(reservoirs.generate, valley(flows()), members=1, persistence="high"), "record")


def test_a_study_pairs_its_simulations_member_by_member(tmp_path):
    valley(flows()).save(tmp_path / "system.yaml")
    (tmp_path / "rule.yaml").write_text(
        "{format: 1, family: hedging, reservoirs: {lake: {trigger: 30, ration: 0.5}}}"
    )
    (tmp_path / "study.yaml").write_text(
        "{system: system.yaml, members: 6, persistence: record,"
        " runs: {plain: {type: simulate}, hedged: {type: simulate, policy: rule.yaml}}}"
    )
    study = reservoirs.run_study(tmp_path / "study.yaml", tmp_path / "out", scheduler=1)
    test = stats.ttest_rel(*(study.result(name).dataset.member_objective for name in ("hedged", "plain")))
    interval = tuple(test.confidence_interval())
    row = study.summary.iloc[1]
    assert row["versus"] == "plain"
    assert (row["difference"] - row["margin"], row["difference"] + row["margin"]) == pytest.approx(interval)
