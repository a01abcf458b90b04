"""Files that the second release wrote, and the numbers that it got from them. Never rewrite one.

The systems, the flows, the forecast and `table.csv` are its synthetic inputs.
"""

from pathlib import Path

import pytest
import xarray as xr
from support.lakes import command

import reservoirs

STORED = Path(__file__).with_name("stored") / "format-2"
DECISIONS = ["release", "link_flow", "supply", "storage"]

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")


@pytest.fixture
def network():
    return reservoirs.load(STORED / "system.yaml")


def assert_same_decisions(one, other):
    xr.testing.assert_allclose(one.dataset[DECISIONS], other.dataset[DECISIONS], atol=1e-6)


def test_the_network_is_allocated_as_it_was(network):
    stored = reservoirs.load_result(STORED / "priority.nc")
    assert stored.objective == pytest.approx(4.984722)
    assert_same_decisions(reservoirs.simulate(network), stored)
    assert_same_decisions(reservoirs.rerun(stored), stored)


def test_the_schedule_holds_its_network_and_replays(network):
    stored = reservoirs.load_result(STORED / "result.nc")
    assert stored.system == network
    replayed = reservoirs.simulate(network, STORED / "result.nc")
    assert replayed.feasible
    assert replayed.objective == pytest.approx(0.7227381)
    assert_same_decisions(replayed, stored)


@pytest.mark.parametrize(
    ("system", "policy", "objective", "released"),
    [
        ("system.yaml", "hedging.yaml", 2.820463, [163.33333, 269.98408]),
        ("system.yaml", "table.csv", 5.495879, [242.62558, 259.40538]),
        ("system.yaml", "table.yaml", 5.495879, [242.62558, 259.40538]),
        ("system.yaml", "values.nc", 1.216974, [177.49465, 288.08965]),
        ("system.yaml", "advice.nc", 1.216974, [177.49465, 288.08965]),
        ("lake.yaml", "lake-values.yaml", 1.580108, [452.73]),
    ],
)
def test_a_policy_releases_what_it_did_when_it_was_stored(system, policy, objective, released):
    result = reservoirs.simulate(reservoirs.load(STORED / system), policy=STORED / policy)
    assert result.policy.builds_on == "priority"
    assert result.objective == pytest.approx(objective)
    assert result.dataset["release"].sum("time").values == pytest.approx(released)


def test_the_advice_opens_and_is_given_again(network):
    stored = reservoirs.load_result(STORED / "advice.nc")
    assert stored.system.members == ("1", "2")
    assert "left in lake is worth 0.0869" in stored.dataset.attrs["reasons"]
    advice = reservoirs.advise(
        network,
        STORED / "values.nc",
        date="2007-06",
        storage={"lake": 30, "pond": 5},
        forecast=STORED / "forecast.csv",
    )
    assert advice.release == pytest.approx({"lake": 1.85, "pond": 6.85})
    assert_same_decisions(advice.outlook, stored)


@pytest.mark.parametrize("name", ["result.nc", "values.nc", "advice.nc"])
def test_each_result_makes_a_report(name, tmp_path):
    page = tmp_path / "report.html"
    assert command("report", STORED / name, "--out", page).status == 0
    assert "Synthetic network" in page.read_text("utf-8")
