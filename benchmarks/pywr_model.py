"""The peers' side of `basins`, under pywr 1 or 2: pywr_model.py MODEL.json STORAGES.npy.

For each line that it is sent, it runs the model and answers with its solver and the CPU seconds.
"""

# mypy: disable-error-code="import-not-found"

import json
import sys
from collections.abc import Callable
from copy import deepcopy
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

Run = Callable[[], Callable[[], Any]]  # which gives a way to read the storages, as (lake, step)

_TRIAL = timedelta(365)  # on which the fastest solver is chosen
_MOST_NODES_FOR_ROUTES = 300  # `glpk` lists every route, which takes minutes at 1,000 nodes


def _lakes(model: dict[str, Any]) -> list[str]:
    return [node["name"] for node in model["nodes"] if node["type"].lower() in ("storage", "reservoir")]


def in_pywr_1(model: dict[str, Any], solver: str, _: Path) -> Run:
    from pywr.core import Model
    from pywr.recorders import NumpyArrayStorageRecorder

    fast = {"set_fixed_flows_once": True, "set_fixed_costs_once": True}
    built = Model.load(deepcopy(model) | {"solver": {"name": solver, **fast}})
    recorders = [NumpyArrayStorageRecorder(built, built.nodes[name]) for name in _lakes(model)]
    built.setup()

    def run() -> Callable[[], Any]:
        built.run()
        return lambda: [recorder.data[:, 0] for recorder in recorders]

    return run


def in_pywr_2(model: dict[str, Any], solver: str, folder: Path) -> Run:
    """Its own converter takes all but the series of catchments, which go in an Arrow file."""
    import pyarrow as pa
    import pywr
    from pyarrow import feather

    model = deepcopy(model)
    first, last = (date.fromisoformat(model["timestepper"][end]) for end in ("start", "end"))
    days = np.arange(first, last + timedelta(1), dtype="datetime64[D]")
    flows = {}
    for node in model["nodes"]:
        if isinstance(node.get("flow"), dict) and node["flow"]["type"] == "arrayindexed":
            flows[node["name"]] = node["flow"]["values"][: len(days)]
            node["flow"] = 0.0
    feather.write_feather(
        pa.table({"date": days, **flows}), folder / "flows.arrow", compression="uncompressed"
    )
    schema, faults = pywr.convert_model_from_v1_json_string(json.dumps(model))
    if faults:
        raise SystemExit(f"pywr 2 cannot convert {len(faults)} parts of this model.")
    converted = json.loads(schema.to_json_string())
    network = converted["network"]
    network["time_series"] = [
        {"type": "Arrow", "meta": {"name": "flows"}, "path": "flows.arrow", "time_col": "date"}
    ]
    for node in network["nodes"]:
        if (name := node["meta"]["name"]) in flows:
            node["flow"] = {
                "type": "TimeSeries",
                "name": "flows",
                "columns": {"type": "Column", "name": name},
            }
    volumes = [{"type": "Node", "name": name, "attribute": "Volume"} for name in _lakes(model)]
    network["metric_sets"] = [{"meta": {"name": "lakes"}, "metrics": volumes}]
    network["outputs"] = [{"type": "Memory", "meta": {"name": "storages"}, "metric_set": "lakes"}]
    built = pywr.ModelSchema.from_json_string(json.dumps(converted)).build(folder, folder)

    def run() -> Callable[[], Any]:
        result = built.run(solver).network_result
        return lambda: result.to_record_batch("storages")["value"].to_numpy().reshape(-1, len(volumes)).T

    return run


def _seconds(run: Run) -> tuple[float, Callable[[], Any]]:
    started = process_time()
    storages = run()
    return process_time() - started, storages


def main(path: Path, storages_path: Path) -> None:
    model = json.loads(path.read_text())
    is_first = version("pywr").startswith("1.")
    build = in_pywr_1 if is_first else in_pywr_2
    solvers = ["glpk", "glpk-edge"] if is_first else ["clp", "highs"]
    if is_first and len(model["nodes"]) > _MOST_NODES_FOR_ROUTES:
        solvers = ["glpk-edge"]
    trial = deepcopy(model)
    clock = trial["timestepper"]
    clock["end"] = min(clock["end"], (date.fromisoformat(clock["start"]) + _TRIAL).isoformat())
    solver = min(solvers, key=lambda solver: _seconds(build(trial, solver, storages_path.parent))[0])
    run = build(model, solver, storages_path.parent)
    for _ in sys.stdin:
        seconds, storages = _seconds(run)
        np.save(storages_path, storages())
        print(solver, seconds, flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
