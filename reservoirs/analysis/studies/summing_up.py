"""The rows that a simulate or optimize run adds to a study's tables."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from reservoirs.analysis.ensembles.figures import GOAL, Figures, goal_figures
from reservoirs.analysis.studies.cases import stress_axes
from reservoirs.analysis.studies.step import Step
from reservoirs.core.quantities.timeline import Floats
from reservoirs.optimization.scoring.pairing import margin
from reservoirs.optimization.scoring.score import Score, score_for
from reservoirs.results.result import Result

Row = dict[str, Any]


def score_of(step: Step) -> Score:
    """Of a trade-off, its first objective's."""
    assert step.ensemble is not None
    objective = step.run.objective
    first = objective[0] if isinstance(objective, list) and objective else objective or None
    return score_for(step.ensemble.first, first, step.run.statistic)


def case_rows(step: Step, figures: Figures) -> list[Row]:
    """One for each what-if. The objective is the run's statistic of the members, and the rest are their means."""
    assert step.ensemble is not None
    names = step.ensemble.variants.names if step.ensemble.variants else ("",)
    score = score_of(step)
    count = len(figures["feasible"])
    each = count if len(names) == 1 else len(step.ensemble.inflow_names) or 1
    rows = []
    for name, first in zip(names, range(0, count, each), strict=False):  # the last may have been held back
        own = {key: values[first : first + each] for key, values in figures.items()}
        row = {"run": step.name, "case": name, "members": len(own["feasible"])}
        row |= {
            "feasible": int(own.pop("feasible").sum()),
            "objective_name": "" if score.is_empty else score.name,
        }
        row["objective"] = float(score.of_members(own.pop("objective")))
        row |= {key: float(values.mean()) for key, values in own.items()}
        rows.append(row | {GOAL + term: value for term, value in goal_figures(score, own).items()})
    return rows


def summary_rows(step: Step, figures: Figures, result: Result) -> list[Row]:
    rows = case_rows(step, figures)
    dataset = result.dataset
    if step.run.stress_test:
        worst = min(rows, key=lambda row: score_of(step).direction * row["objective"])
        return [worst | {"case": f"worst of {len(rows)}: {worst['case']}"}]
    if "front" in dataset:
        return [
            row
            | {"case": f"{row['case']} point {dataset.attrs['point']} of {dataset.sizes['point']}".lstrip()}
            for row in rows
        ]
    if "score" in dataset:
        shared = {key: rows[0][key] for key in ("run", "objective_name")}
        for operator, value in dataset["score"].sel(sample="held back").to_series().items():
            if operator == "standard" and np.isnan(value):  # it cannot run this system
                continue
            kept = dataset["score_feasible"].sel(sample="held back", operator=operator).item()
            case = f"held back: {operator}" + ("" if kept or np.isnan(value) else " (breaks a limit)")
            rows.append(shared | {"case": case, "objective": value})
    return rows


def add_differences(step: Step, rows: list[Row], other: str, differences: Floats) -> None:
    """To the row of each what-if: its objective less that of the other run, member by member."""
    for row, own in zip(rows, np.split(differences, len(rows)), strict=True):
        if score_of(step).statistic == "mean" and np.isfinite(spread := margin(own)):
            row |= {"versus": other, "difference": float(own.mean()), "margin": spread}


def stress_table(step: Step, figures: Figures) -> pd.DataFrame:
    assert step.run.stress_test is not None
    changes = pd.DataFrame(
        product(*stress_axes(step.run.stress_test)), columns=["inflow_percent", "demand_percent"]
    )
    return changes.join(pd.DataFrame(case_rows(step, figures)).drop(columns=["run", "case"]))
