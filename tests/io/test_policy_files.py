import pandas as pd
import pytest
from pytest import approx
from support.lakes import chain, demand, lacking, lake, refusal, values

from reservoirs import Policy, load_policy, optimize, simulate

TIME = {"start": 2001, "end": 2001, "step": "month"}
NAMES = ["01", "no", "=Öst/2", "file"]


def basin(units=None):
    lakes = {name: lake("9 hm3", {"max": "20 hm3"}, inflow="1 hm3") for name in NAMES}
    return chain(TIME, units, **lakes, town=demand("5 hm3"))


@pytest.mark.parametrize("family", ["hedging", "rule-curve", "linear", "rbf"])
def test_a_policy_comes_back_from_each_kind_of_file(family, tmp_path):
    fitted = optimize(basin(), policy=family, evaluations=300, seed=1)
    fitted.to_netcdf(tmp_path / "p.nc")
    for name in ("p.yaml", "p.csv"):
        fitted.policy.save(tmp_path / name)
    for path in tmp_path.iterdir():
        assert load_policy(path) == fitted.policy
        assert simulate(basin(), policy=path).objective == fitted.objective
    in_us_units = simulate(basin({"volume": "TAF"}), policy=tmp_path / "p.csv")
    assert values(in_us_units, "supply") == approx(
        [supply / 1.23348183755 for supply in values(fitted, "supply")]
    )


HALVING = Policy("hedging", {"dam": {"trigger": (100.0,) * 12, "ration": (0.5,) * 12}}, "hm3", "month")


def run(path):
    """The water at hand is 4% of the trigger, so 4 × (ration + 0.04 × (1 − ration)) is served."""
    return values(
        simulate(chain(TIME, dam=lake(0, {"max": 100}, inflow=4), town=demand(4)), policy=path), "supply"
    )[0]


def edited(path, old, new):
    HALVING.save(path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return path


def test_an_operator_may_edit_and_sort_the_table(tmp_path):
    path = tmp_path / "p.csv"
    assert run(edited(path, "Jan,0.5", "Jan,0.5")) == approx(2.08)
    assert run(edited(path, "Jan,0.5", "January,25%")) == approx(1.12)
    table = pd.read_csv(edited(path, "Jan,0.5", "Jan,0.75")).sort_values("item").iloc[:, ::-1]
    table.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    assert run(path) == approx(3.04)


def test_an_operator_may_write_one_value_for_all_months(tmp_path):
    (tmp_path / "p.yaml").write_text("family: hedging\nreservoirs:\n  dam: {trigger: 100, ration: 0.25}\n")
    assert run(tmp_path / "p.yaml") == approx(1.12)


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("p.csv", "Jan,0.5", "Jan,1.5", "dam|ration|1.5"),
        ("p.csv", "Jan,0.5", "Jan,half", "line 14|half"),
        ("p.csv", "Jan,0.5", "Jan,", "line 14"),
        ("p.csv", "Jan,0.5", "Feb,0.5", "line 15|twice"),
        ("p.csv", "dam,ration,Dec,0.5,1,hedging,hm3,month\n", "", "ration|Dec"),
        ("p.csv", "dam,ration,Jan", ",ration,Jan", "line 14|reservoir"),
        ("p.csv", "hedging", "linear", "family|hedging and linear"),
        ("p.csv", "family", "kind", "not a policy table"),
        ("p.yaml", "ration", "rations", "'rations'|'ration'"),
        ("p.yaml", "dam", "dam2", "'dam2'|'dam'"),
        ("p.yaml", "hedging", "hedgeing", "'hedging'"),
        ("p.yaml", "hedging", "HEDGING", "'HEDGING'|Did you mean 'hedging'"),
        ("p.yaml", "[0.5, ", "[", "ration|12|11"),
        ("p.yaml", "[0.5, ", "[x, ", "line|ration[1]|'x'"),
        ("p.yaml", "format: 1", "format: 2", "Upgrade"),
    ],
)
def test_a_wrong_edit_is_refused(tmp_path, name, old, new, named):
    message = refusal(run, edited(tmp_path / name, old, new))
    assert not lacking(message, name, *named.split("|")), message


def test_a_policy_is_not_saved_over_a_result(tmp_path):
    assert ".yaml" in refusal(HALVING.save, tmp_path / "r.nc")
