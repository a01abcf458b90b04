"""What each plot draws, read back from its artists."""

import numpy as np
import pytest
from matplotlib.text import Text
from support.pictured import OWN_FAMILY, case, tree, valley

import reservoirs
from reservoirs import InputError, Policy
from reservoirs.presentation.plots.probing import response
from reservoirs.presentation.plots.view import View


def words(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def lines(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


def test_operation_shows_the_storages_releases_limits_and_end_targets():
    result = case("search")
    storage, release = (result.plot("operation").axes[place] for place in (0, 4))
    own = result.dataset.isel(reservoir=0)
    assert storage.lines[0].get_ydata() == pytest.approx([own.initial_storage.item(), *own.storage.values])
    assert release.lines[0].get_ydata()[:-1] == pytest.approx(own.release.values)
    assert lines(storage, "end target")[0].get_ydata() == pytest.approx([own.storage.values[-1]] * 2)
    least, most = lines(storage, "limits")
    assert (most.get_xdata() == storage.lines[0].get_xdata()).all(), "limits apply at the ends of steps"
    assert (most.get_ydata() >= storage.lines[0].get_ydata() - 1e-6).all()
    assert (least.get_ydata() == 1).all()


def test_convergence_ends_at_the_objective_below_a_bound_that_is_not_called_the_optimum():
    result = case("search")
    figure = result.plot("convergence")
    best, bound = figure.axes[0].lines
    assert best.get_xydata()[-1] == pytest.approx([result.evaluations, result.objective])
    assert bound.get_ydata()[0] == result.bound > result.objective
    assert "optim" not in words(figure).lower()


def test_an_infeasible_run_says_so_and_marks_every_broken_step():
    result = case("infeasible")
    figure = result.plot("operation")
    storage, release, river = figure.axes
    flow = result.dataset.flow.values[0]
    seconds = result.dataset.time.dt.days_in_month.values * 86_400
    marked = lines(river, "limit broken")[0].get_ydata()
    assert marked == pytest.approx((flow * 1e6 / seconds)[flow < 12 - 1e-6])
    assert len(lines(storage, "limit broken")[0].get_xdata()) == 1
    assert not lines(release, "limit broken")
    assert all("NOT FEASIBLE" in words(result.plot(kind)) for kind in ("network", "supply", "energy"))
    assert "FEASIBLE" not in words(case("exact").plot("supply"))


def test_an_ensembles_breaches_are_found_one_member_at_a_time():
    result = case("infeasible ensemble")
    view = View(result)
    assert view.breaches == result.violations
    short = (result.dataset.flow.values[:, 0] < 12 - 1e-6).any(axis=0)
    assert view.broken_steps["bridge", "min_flow"].tolist() == np.flatnonzero(short).tolist()


def test_a_long_run_is_thinned_but_keeps_its_extremes_and_totals():
    result = case("century")
    drawn = result.plot("operation").axes[2].lines[0].get_ydata()
    flow = result.dataset.flow.values * 1e6 / 86_400
    assert len(drawn) < 1500
    assert (drawn.min(), drawn.max()) == pytest.approx((flow.min(), flow.max()))
    supply = result.plot("supply").axes[0]
    assert supply.get_ylabel() == "Supply\n(hm³ per year)"
    assert lines(supply, "demand")[0].get_ydata() == pytest.approx([9 * 360] * 101)


def test_a_fan_has_the_median_inside_the_range_of_all_members():
    result = case("ensemble")
    axes, storage = result.plot("fan").axes[0], result.dataset.storage.values[:, 0]
    assert axes.lines[0].get_ydata()[1:] == pytest.approx(np.median(storage, axis=0))
    outline = axes.collections[0].get_paths()[0].vertices
    at_first_end = outline[outline[:, 0] == axes.lines[0].get_xdata()[1], 1]
    assert sorted(at_first_end) == pytest.approx([storage[:, 0].min(), storage[:, 0].max()])


def test_a_duration_curve_gives_how_often_a_value_is_reached():
    result = case("exact")
    shares, values = result.plot("duration").axes[2].lines[0].get_data()
    energy = result.dataset.energy.values[0]
    assert (values[0], values[-1]) == (energy.max(), energy.min())
    for share, value in zip(shares[1:], values[1:], strict=True):
        assert 100 * (energy > value).mean() < share <= 100 * (energy >= value).mean() + 1e-9


def test_energy_and_water_values_are_the_results():
    result = case("exact")
    top = result.plot("energy").axes[0].collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(result.dataset.energy.values.max())
    drawn = result.plot("water-value").axes[0]
    assert drawn.lines[0].get_ydata()[:-1] == pytest.approx(result.dataset.water_value.values[0])
    assert drawn.get_title("right") == "MWh per hm³"


def test_a_front_marks_the_compromise_and_numbers_its_points():
    result = case("front")
    axes, front, point = (
        result.plot("front").axes[0],
        result.dataset.front.values,
        result.dataset.attrs["point"],
    )
    assert axes.lines[0].get_xydata() == pytest.approx(front)
    assert lines(axes, f"the compromise, point {point}")[0].get_xydata()[0] == pytest.approx(front[point])
    assert len(axes.texts) > 1
    for text in axes.texts:
        assert text.xy == pytest.approx(front[int(text.get_text())])


def test_parallel_axes_put_the_best_of_each_objective_at_the_top():
    result = case("front of three")
    front = result.dataset.front.values
    heights = np.array([line.get_ydata() for line in result.plot("front").axes[0].lines[: len(front)]])
    best = [front[:, 0].argmax(), front[:, 1].argmin(), front[:, 2].argmin()]
    assert heights[best, [0, 1, 2]] == pytest.approx(1)


def test_a_policys_monthly_tables_are_drawn_as_they_are():
    result = case("policy")
    drawn = [
        tuple(patch.get_data().values)
        for axes in result.plot("policy").axes[:-1]
        for patch in axes.patches
        if hasattr(patch, "get_data")
    ]
    monthly = [values for values in result.policy.parameters["lake"].values() if len(values) == 12]
    assert monthly
    assert sorted(drawn) == sorted(monthly)


@pytest.mark.parametrize("name", ["policy", "rule-curve", "own family"])
def test_a_policys_curve_is_what_the_simulator_lets_out(name):
    """With a steady inflow, the month's average is the step's own, so the two must agree."""
    keys = valley().to_dict()
    keys["nodes"]["lake"]["inflow"], keys["links"][0]["loss"] = 7, 0
    keys["nodes"]["bridge"] = {"type": "junction"}
    result = reservoirs.simulate(reservoirs.System(**keys), policy=case(name).policy)
    view, data = View(result), result.dataset
    (lake,) = view.lakes
    starts = np.append(lake.initial, data.storage.values[0, :23])
    curves = response(view, lake, starts)
    made = (data.release.values + data.withdrawal.values)[0, :24]
    assert curves[np.arange(24) % 12, np.arange(24)] == pytest.approx(made, abs=1e-6)


def test_a_users_family_from_a_file_is_drawn_from_its_run(tmp_path):
    case("own family").to_netcdf(tmp_path / "own.nc")
    result = reservoirs.load_result(tmp_path / "own.nc")
    assert result.policy == Policy(OWN_FAMILY.name, result.policy.parameters, "hm3", "month")
    (axes,) = result.plot("policy").axes
    assert [line.get_label() for line in axes.lines] == ["steps as run"]


def test_many_reservoirs_are_all_shown_and_any_can_be_picked():
    result = case("hundred")
    assert len(result.plot("operation").axes[0].get_yticklabels()) == 100
    picked = result.plot("operation", nodes=["lake 77"]).axes[0]
    assert picked.lines[0].get_ydata()[1:] == pytest.approx(result.dataset.storage.sel(reservoir="lake 77"))


def test_a_breach_among_many_reservoirs_is_marked_in_its_row():
    keys = tree([f"lake {k}" for k in range(9)]).to_dict()
    keys["nodes"]["lake 7"]["release"]["min"] = 30
    axes = reservoirs.simulate(reservoirs.System(**keys)).plot("operation").axes[1]
    assert set(lines(axes, "limit broken")[0].get_ydata()) == {7}


@pytest.mark.parametrize(
    ("kind", "nodes", "message"),
    [
        ("convergance", None, "Did you mean 'convergence'"),
        (["fan"], None, "unknown kind of plot"),
        ("fan", None, "needs an ensemble. This result can show: network, operation, reasons, supply"),
        ("convergence", None, "needs the history of one search"),
        ("policy", None, "run by a policy"),
        ("supply", "lake", "needs a demand, among the nodes chosen"),
        (None, ["lak"], "no node 'lak' to plot. Did you mean 'lake'"),
    ],
)
def test_a_wrong_kind_or_node_is_refused(kind, nodes, message):
    with pytest.raises(InputError, match=message):
        case("exact").plot(kind, nodes)
