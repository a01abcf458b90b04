"""What a command prints about a result."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import typer
import xarray as xr

from reservoirs.analysis.ensembles.figures import member_figures
from reservoirs.cli.performance import network_facts, performance
from reservoirs.network.breach import listed
from reservoirs.network.system import basin_of, outline
from reservoirs.results.result import Result
from reservoirs.results.run import Run
from reservoirs.results.wording import (
    cleaned,
    front_table,
    goals,
    leads,
    number,
    objective_line,
    objective_units,
    operators,
    optimality_line,
    shortages,
)


def show(result: Result, written: Iterable[Path], as_json: bool) -> None:
    if not result.feasible:
        typer.echo(f"warning: this operation is not feasible:{listed(result.violations)}", err=True)
    if as_json:
        typer.echo(json.dumps(_finite(facts(result)), allow_nan=False))
    else:
        typer.echo("\n".join([*_lines(result), *(f"{'Wrote':<10} {path}" for path in written)]))


def facts(result: Result) -> dict[str, Any]:
    dataset = result.dataset
    attrs = result.dataset.attrs
    found: dict[str, Any] = {"objective": result.objective, "feasible": result.feasible}
    if result.method != "simulate":
        found |= {
            name: getattr(result, name) for name in ("method", "seed", "evaluations", "bound", "gap", "runs")
        }
        found |= {"reason": attrs.get("reason"), "interrupted": bool(attrs.get("interrupted"))}
    elif attrs.get("interrupted"):
        found["interrupted"] = True
    found |= {"seconds": result.seconds, "objective_name": attrs.get("objective_name"), "notes": result.notes}
    found["balance_error"] = float(abs(dataset["balance_error"].values).max())
    found["violations"] = [vars(breach) for breach in result.violations]
    if result.policy:
        found["policy"] = result.policy.family
    if ranks := shortages(result):
        found["shortages"] = ranks
    if "score" in dataset:
        found["scores"] = pd.DataFrame(dataset["score"].to_pandas()).to_dict("index")
    if "score_margin" in dataset:
        found["margins"] = dataset["score_margin"].to_series().dropna().to_dict()
    if "fold_score" in dataset:
        found["cross_validated"] = found["scores"]["held back"]["policy"]
        found["folds"] = pd.DataFrame(dataset["fold_score"].to_pandas()).to_dict("index")
    if "front_held_back" in dataset:
        found["front_held_back"] = pd.DataFrame(dataset["front_held_back"].to_pandas()).to_dict("records")
    if "front" in dataset:
        found |= {
            "front": pd.DataFrame(dataset["front"].to_pandas()).to_dict("records"),
            "point": attrs["point"],
        }
    return (
        found
        | ({"goals": goals(result)} if "goal" in dataset else {})
        | network_facts(member_figures(result))
    )


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _means(result: Result) -> xr.Dataset:
    metrics = result.metrics()
    return metrics.mean("member") if "member" in metrics.dims else metrics


def _scores(result: Result) -> pd.DataFrame:
    shown = result.dataset.sel(operator=operators(result))
    scores = pd.DataFrame(shown["score"].to_pandas())
    marks = pd.DataFrame(shown["score_feasible"].to_pandas()).map(lambda kept: " " if kept else "*")
    table = scores.map(lambda value: number(cleaned(result, value))) + marks
    return table.mask(scores.isna(), "none ").rename_axis(index=None, columns=None)


def _lines(result: Result) -> list[str]:
    dataset = result.dataset
    attrs = result.dataset.attrs
    method = f"{result.method}, {result.policy.family} policy" if result.policy else result.method
    if "sweeps" in attrs:
        method += f", seed {result.seed}" * (result.seed is not None) + f", {attrs['sweeps']} sweeps"
    elif result.seed is not None:
        method += f", seed {result.seed}, {result.evaluations:,} evaluations"
    rows = [
        ("System", f"{result.system.name}: {outline(basin_of(result.system))}"),
        ("Method", f"{method}, {result.seconds:.2f} s"),
    ]
    rows += [("Because", attrs["reason"])] if "reason" in attrs else []
    rows += (
        [("Objective", objective_line(result))]
        if result.objective is not None and "front" not in dataset
        else []
    )
    rows += [("Optimum", line)] if (line := optimality_line(result)) else []
    for rank, (name, value) in enumerate(goals(result).items(), 1):
        rows.append((f"Goal {rank}", f"{name} = {number(value)} {objective_units(result, name)}".rstrip()))
    if len(result.runs) > 1:
        runs = ("infeasible" if run is None else f"{cleaned(result, run):.8g}" for run in result.runs)
        rows.append(("Runs", ", ".join(runs)))
    rows.append(("Feasible", "yes, every limit is kept" if result.feasible else "NO"))
    rows += performance(Run(basin_of(result.system), dataset), _means(result))
    lines = [f"{label:<10} {text}" for label, text in rows] + [
        f"{'Note':<10} {note}" for note in result.notes
    ]
    if "score" in dataset:
        breaks = (dataset["score_feasible"] == 0) & dataset["score"].notnull()
        lines += [
            "",
            _scores(result).to_string(),
            *["* breaks a limit"] * bool(breaks.any()),
            *leads(result),
            "",
        ]
    if "front" in dataset:
        table = (
            front_table(result)
            .reset_index()
            .to_string(index=False, na_rep="breaks a limit", max_rows=24, float_format=number)
        )
        lines += [
            "",
            table,
            f"The result's releases are those of the compromise, point {attrs['point']}.",
            "",
        ]
    return lines
