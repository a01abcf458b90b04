"""How a result was produced: enough to judge it, and to find or repeat the run."""

from collections.abc import Sequence

import numpy as np

from reservoirs.network.system import basin_of, outline
from reservoirs.optimization.methods.table import METHODS
from reservoirs.presentation.report.blocks import ReportTable
from reservoirs.results.result import Result
from reservoirs.results.wording import cleaned, number, objective_line, rounded, spoken, volume_units

_METHODS = {name: f"{entry.title} ({name})" for name, entry in METHODS.items()}
_METHODS["simulate"] = "Simulation of the water balance, step by step"


def production(result: Result) -> ReportTable:
    basin = basin_of(result.system)
    attrs = result.dataset.attrs
    runs = ", ".join("infeasible" if run is None else number(cleaned(result, run)) for run in result.runs)
    error = float(np.abs(result.dataset["balance_error"].values).max())
    missed = f"{rounded(error, 2)} {volume_units(basin)}".rstrip()
    facts = {
        "System": outline(basin),
        "Calendar": basin.timeline.calendar != "standard" and basin.timeline.calendar,
        "Method": _METHODS.get(result.method, result.method),
        "Chosen because": attrs.get("reason"),
        "Policy family": result.policy and result.policy.family,
        "Objective": result.objective is not None
        and "front" not in result.dataset
        and spoken(objective_line(result)),
        "Random seed": result.seed is not None and str(result.seed),
        "Operations tried": result.method != "simulate"
        and result.evaluations > 1
        and f"{result.evaluations:,}",
        "Each run's score": len(result.runs) > 1 and runs,
        "Computing time": f"{result.seconds:,.2f} s" if result.seconds >= 0.01 else "under 0.01 s",
        "Water balance": f"closes in every step, to within {'round-off' if error < 1e-9 * basin.scale else missed}",
        "Software": f"reservoirs {attrs['version']}",
    }
    return ReportTable("", [], [[name, str(fact)] for name, fact in facts.items() if fact], words=2)


def notes(lines: Sequence[str]) -> ReportTable:
    return ReportTable("Notes", [], [[line] for line in lines])
