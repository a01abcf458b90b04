"""What a command prints about a result."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from reservoirs.model.breach import listed
from reservoirs.model.system import basin_of, outline
from reservoirs.results.result import Result
from reservoirs.results.wording import number, objective_line, optimality_line

_MOST_DEMANDS = 8


def show(result: Result, written: Iterable[Path], as_json: bool) -> None:
    if not result.feasible:
        typer.echo(f"warning: this operation is not feasible:{listed(result.violations)}", err=True)
    if as_json:
        typer.echo(json.dumps(_finite(facts(result)), allow_nan=False))
    else:
        typer.echo("\n".join([*_lines(result), *(f"{'Wrote':<10} {path}" for path in written)]))


def facts(result: Result) -> dict[str, Any]:
    dataset, attrs = result.dataset, result.dataset.attrs
    found: dict[str, Any] = {"objective": result.objective, "feasible": result.feasible}
    if result.method != "simulate":
        found |= {
            name: getattr(result, name) for name in ("method", "seed", "evaluations", "bound", "gap", "runs")
        }
        found |= {"reason": attrs.get("reason"), "interrupted": bool(attrs.get("interrupted"))}
    found |= {"seconds": result.seconds, "objective_name": attrs.get("objective_name"), "notes": result.notes}
    found["balance_error"] = float(abs(dataset["balance_error"].values).max())
    found["violations"] = [vars(breach) for breach in result.violations]
    if result.policy:
        found["policy"] = result.policy.family
    if "score" in dataset:
        found["scores"] = pd.DataFrame(dataset["score"].to_pandas()).to_dict("index")
    if "front" in dataset:
        found |= {
            "front": pd.DataFrame(dataset["front"].to_pandas()).to_dict("records"),
            "point": attrs["point"],
        }
    return found


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _performance(result: Result) -> list[tuple[str, str]]:
    """Energy, and the supply of the demands that are worst served; for an ensemble, the members' mean."""
    means = result.metrics()
    means = means.mean("member") if "member" in means.dims else means
    rows = []
    if "total_energy" in means:
        rows.append(("Energy", f"{number(means['total_energy'].item())} MWh in all"))
    if "demand" in means.dims:
        shares, in_full = means["volume_reliability"].values, means["time_reliability"].values
        for slot in sorted(shares.argsort(kind="stable")[:_MOST_DEMANDS]):
            text = f"{_percent(shares[slot])} of the demand, in full in {_percent(in_full[slot])} of steps"
            rows.append(("Supply", f"{means['demand'].values[slot]}: {text}"))
        if len(shares) > _MOST_DEMANDS:
            rows.append(("Supply", f"{len(shares) - _MOST_DEMANDS} more demands are served at least as well"))
    return rows


def _percent(share: float) -> str:
    """Never 100% for something that fell short."""
    return f"{share if share > 1 - 1e-7 else min(share, 0.999):.1%}"


def _lines(result: Result) -> list[str]:
    dataset, attrs = result.dataset, result.dataset.attrs
    method = f"{result.method}, {result.policy.family} policy" if result.policy else result.method
    if result.seed is not None:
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
    if len(result.runs) > 1:
        rows.append(("Runs", ", ".join("infeasible" if run is None else f"{run:.8g}" for run in result.runs)))
    rows.append(("Feasible", "yes, every limit is kept" if result.feasible else "NO"))
    rows += _performance(result)
    lines = [f"{label:<10} {text}" for label, text in rows] + [
        f"{'Note':<10} {note}" for note in result.notes
    ]
    if "score" in dataset:
        marks = dataset["score_feasible"].to_pandas().map(lambda feasible: " " if feasible else "*")
        table = dataset["score"].to_pandas().map(number).replace("nan", "none") + marks
        legend = [] if dataset["score_feasible"].all() else ["* breaks a limit"]
        lines += ["", table.rename_axis(index=None, columns=None).to_string(), *legend, ""]
    if "front" in dataset:
        table = (
            dataset["front"]
            .to_pandas()
            .rename_axis(columns=None)
            .reset_index()
            .to_string(index=False, max_rows=24, float_format=number)
        )
        lines += [
            "",
            table,
            f"The result's releases are those of the compromise, point {attrs['point']}.",
            "",
        ]
    return lines
