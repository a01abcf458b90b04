import copy
import json
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from support.every_key import every_key
from support.lakes import MONTHS, chain, days, demand, junction, lacking, lake, refusal, values

import reservoirs
from reservoirs import System, simulate
from reservoirs.limits import MAX_NODE_STEPS

TIMES = [
    None,
    {"start": "2020-02-28T22:00", "periods": 5, "step": "hour"},
    {"start": "2020-01-05", "periods": 9, "step": "week"},
    {"start": "2020-01-21", "periods": 2, "step": "ten-day"},
    {"start": "2020-02-01", "periods": 1, "step": "month"},
    {"start": "2020-07-01", "periods": 3, "step": "year"},
    {"start": "2300-02-27", "periods": 6, "step": "day", "calendar": "360_day"},
    {"start": "0850-01-01", "periods": 4, "step": "month"},
    {"start": "9999-11-01", "periods": 4, "step": "month"},
]
NAMES = [
    "1",
    "01",
    "no",
    "null",
    "Öst/2",
    "=x",
    "a$b",
    "file",
    "type",
    "members",
    "select",
    "final",
    "a: b #c",
    "東 ",
    "<<",
    "a\\n",
]


def copies(system, folder):
    for name in ("saved.yaml", "saved.json"):
        system.save(folder / name)
        yield reservoirs.load(folder / name)
    json.loads((folder / "saved.json").read_text("utf-8"), parse_constant=pytest.fail)
    yield System(**system.to_dict())
    yield pickle.loads(pickle.dumps(system))
    yield copy.deepcopy(system)


def assert_survives(system, folder):
    expected = simulate(system).dataset
    for other in copies(system, folder):
        assert (other, hash(other)) == (system, hash(system))
        xr.testing.assert_equal(simulate(other).dataset, expected)
    xr.testing.assert_allclose(
        simulate(System.from_graph(system.graph)).dataset, expected, rtol=1e-12, atol=1e-12
    )


@pytest.mark.parametrize("time", TIMES, ids=lambda time: str(time and list(time.values())))
def test_every_key_is_saved_without_loss(time, tmp_path):
    assert_survives(System(**every_key(time)), tmp_path)


def test_any_names_are_saved_without_loss(tmp_path):
    members = {"members": {name: [number, 1 / 3] for number, name in enumerate(NAMES)}, "units": "TAF"}
    system = chain(2, **{name: lake(1, {"max": 2}, inflow=members) for name in NAMES})
    assert list(system.graph) == list(system.members) == NAMES
    assert_survives(system, tmp_path)


def test_a_part_is_saved_without_loss(tmp_path):
    assert_survives(reservoirs.load("four-reservoir").between(3, 8), tmp_path)
    assert_survives(reservoirs.load("cascade", start="2000-04", end="2001"), tmp_path)


def test_numpy_scalars_are_saved_as_plain_numbers(tmp_path):
    nodes = {
        np.int64(1): lake(np.float32(1.5), spill=np.False_, inflow=np.arange(3)),
        np.str_("town"): demand(np.int32(1), priority=np.int64(2), return_share=np.float32(0.5)),
        2.5: junction(),
    }
    links = [{"from": np.int64(1), "to": "town", "lag": np.int64(1)}, {"from": "town", "to": 2.5}]
    system = System(
        time={"periods": np.int64(3)}, nodes=nodes, links=links, objective={"peak_flow": np.int64(2)}
    )
    assert_survives(system, tmp_path)


def test_saving_does_not_replace_a_file_of_another_kind(tmp_path):
    assert ".yaml" in refusal(chain(1, lake=lake()).save, tmp_path / "flows.csv")
    assert not list(tmp_path.iterdir())


def test_the_order_of_nodes_and_links_changes_nothing():
    keys = every_key()
    turned = keys | {"nodes": dict(reversed(keys["nodes"].items())), "links": keys["links"][::-1]}
    one, other = (simulate(System(**given)).dataset for given in (keys, turned))
    xr.testing.assert_allclose(other.reindex_like(one), one, atol=1e-12)
    assert System(**keys) == System(**turned) != System(**every_key(MONTHS))


def test_from_a_graph():
    graph = nx.DiGraph(time={"periods": 2})
    graph.add_node(1, **lake(5))
    graph.add_edge(1, "sea", loss=0.5)
    assert not lacking(refusal(System.from_graph, graph), "sea", "type", "junction")
    graph.nodes["sea"]["type"] = "junction"
    assert values(simulate(System.from_graph(graph), [2, 2]), "flow") == [1, 1]
    graph.add_node("1", type="junction")
    assert "named '1'" in refusal(System.from_graph, graph)
    assert "DiGraph" in refusal(System.from_graph, nx.Graph())


def test_a_system_cannot_be_changed():
    array, series, labelled, listed = (
        np.ones(3),
        pd.Series(np.ones(3)),
        xr.DataArray(np.ones(3), dims="time"),
        [1, 1, 1],
    )
    curve = {"storage": np.array([0.0, 9]), "level": [1, 2]}
    keys = lake(5, inflow=array, evaporation=series, benefit=labelled, release={"min": listed}, curve=curve)
    system = chain(MONTHS, lake=keys)
    before, expected = copy.deepcopy(system.to_dict()), simulate(system).dataset.copy(deep=True)

    for given in (array, series, labelled, curve["storage"]):
        given *= 7
    listed[0] = keys["storage"]["initial"] = 0
    system.graph.nodes["lake"]["inflow"][:] = 9
    system.to_dict()["nodes"]["lake"]["inflow"][0] = 9
    system.connectivity[:] = 9
    for variable in simulate(system).dataset.data_vars.values():
        variable.values[...] = 9
    with pytest.raises(AttributeError):
        system.name = "other"
    with pytest.raises(AttributeError):
        del system._basin

    assert system.to_dict() == before
    xr.testing.assert_equal(simulate(system).dataset, expected)


def test_m_is_equation_20():
    matrix = reservoirs.load("four-reservoir").connectivity
    assert matrix.values.tolist() == [[-1, 0, 0, 0], [0, -1, 0, 0], [0, 1, -1, 0], [1, 0, 1, -1]]


def test_m_follows_junctions_splits_and_losses():
    nodes = {"c": lake(), "fork": junction(), "b": lake(), "a": lake(10), "side": junction()}
    links = [
        {"from": "a", "to": "fork", "loss": 0.1},
        {"from": "fork", "to": "b", "share": 0.5},
        {"from": "fork", "to": "side", "share": "20%"},
        {"from": "fork", "to": "c"},
        {"from": "side", "to": "c", "loss": 0.5},
        {"from": "b", "to": "c"},
    ]
    system = System(time={"periods": 1}, nodes=nodes, links=links)
    assert system.connectivity.values == approx(np.array([[-1, 1, 0.36], [0, -1, 0.45], [0, 0, -1]]))
    stored = simulate(system, {"a": 10, "b": 0, "c": 0}).dataset.storage
    assert stored.values[:, 0] == approx([3.6, 4.5, 0])


def test_between_keeps_each_value_on_its_date():
    system = chain(MONTHS, lake=lake(4, inflow=[1, 2, 3]))
    assert values(simulate(system.between("2020-02")), "storage") == [6, 9]
    assert values(simulate(system.between(end="2020-02-10").between("2020-02")), "inflow") == [2]
    assert "2020-04-30 is needed" in refusal(system.between, end="2020-04")
    assert "day 1" in refusal(system.between, "2020-02-10")


def test_a_demand_without_a_link_is_noted():
    system = System(time={"periods": 1}, nodes={"lake": lake(), "town": demand(1)}, links=None)
    assert system.notes == ("town: no link leads to this demand, so it gets no water",)


def test_a_plant_without_head_is_noted():
    keys = lake(curve={"storage": [0, 9], "level": [10, 20]}, plant={"efficiency": 0.9, "tailwater": 290})
    assert "no energy" in chain(1, lake=keys).notes[0]


def test_a_python_objective_is_reported_and_checked():
    system = chain(2, lake=lake(9))
    assert simulate(system, 2, objective=lambda run: run.release.sum(["reservoir", "time"])).objective == 4
    assert "one value for each" in refusal(simulate, system, objective=lambda run: run.release)
    assert "numbers" in refusal(simulate, system, objective=lambda run: None)


@pytest.mark.parametrize(
    ("statistic", "expected"), [("mean", 14 / 3), ("worst", 9), ("median", 4), (0.25, 2.5)]
)
def test_statistics_of_an_ensemble(statistic, expected):
    system = chain(1, river=junction(inflow={"members": [[0], [1], [2]]}), town=demand(3))
    assert simulate(system, statistic=statistic).objective == approx(expected)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("nodes", [1, 2, 1000])
@pytest.mark.parametrize("time", [{}, {"start": "0001", "step": "hour"}])
def test_too_many_steps_are_refused_before_memory_is_spent(nodes, time):
    def build():
        keys = {str(number): lake() for number in range(nodes)}
        assert f"{MAX_NODE_STEPS:,}" in refusal(
            System, time=time | {"periods": MAX_NODE_STEPS // nodes + 1}, nodes=keys
        )

    assert peak_bytes(build) < 2e7


def test_memory_grows_in_proportion_to_the_steps():
    def run(years):
        return peak_bytes(lambda: simulate(System(**every_key(days(365 * years, "1500-01-01")))))

    run(1)
    assert run(1000) < 11 * run(100)
