"""What `reservoirs run` prints about a study."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from reservoirs.analysis.ensembles.figures import GOAL, OF_NETWORKS
from reservoirs.analysis.studies.outcome import StudyResult
from reservoirs.cli.console import aligned
from reservoirs.cli.performance import percent
from reservoirs.results.wording import number, rounded

_SHARES = ("supplied", "reliability", "worst_shortage", *OF_NETWORKS[3:])
_USUAL = ("objective", "feasible", *_SHARES[:3], "energy", "spill")
_TITLES = {
    "objective_name": "Of", "energy": "Energy (MWh)", "production": "From sources", "pumping_energy": "Pumping (MWh)",
}  # fmt: skip
_STATISTICS = {
    "best": ("Best", ".11g"), "average": ("Average", ".11g"), "worst": ("Worst", ".11g"), "sd": ("SD", ".3g"),
    "cv": ("CV", ".3g"), "anfe": ("ANFE", ",.0f"), "mnfe": ("MNFE", ",.0f"),
}  # fmt: skip


def study_facts(study: StudyResult) -> dict[str, Any]:
    def records(table: pd.DataFrame) -> list[dict[str, Any]]:
        rows = table.to_dict("records")
        return [{key: None if _is_missing(value) else value for key, value in row.items()} for row in rows]

    return {
        "name": study.name,
        "folder": str(study.folder),
        "summary": records(study.summary),
        "comparison": records(study.comparison),
        "yields": records(study.yields),
        "files": {run: [str(path) for path in paths] for run, paths in study.files.items()},
        "failures": dict(study.failures),
    }


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def study_lines(study: StudyResult) -> list[str]:
    facts = study_facts(study)
    lines = [study.name, ""]
    if facts["summary"]:
        lines += [*_summary(facts["summary"]), ""]
    if paired := [row for row in facts["summary"] if row.get("versus")]:
        for row in paired:
            pair = f"{row['run']} less {row['versus']}" + f" ({row['case']})" * bool(row["case"])
            lines.append(f"{pair}: {rounded(row['difference'])} ± {rounded(row['margin'], 2)} (95%)")
        lines.append("")
    if facts["yields"]:
        lines += [*_yields(facts["yields"]), ""]
    for run in dict.fromkeys(row["run"] for row in facts["comparison"]):
        lines += [*_comparison([row for row in facts["comparison"] if row["run"] == run]), ""]
    return [*lines, f"Results, plots and tables are in {study.folder}"]


def _summary(rows: list[dict[str, Any]]) -> list[str]:
    def cell(row: dict[str, Any], key: str) -> str:
        value = row.get(key)
        if value is None or isinstance(value, str):
            return value or ""
        if key == "feasible":
            members = row.get("members") or 1
            return f"{value:,.0f} of {members:,.0f}" if members > 1 else "yes" if value else "NO"
        if key in _SHARES:
            return percent(value)
        if key != "objective" and not key.startswith(GOAL):
            return rounded(round(value, 4))
        largest = max(abs(row.get(key) or 0) for row in rows)
        return number(value if abs(value) > 1e-14 * largest else 0)  # a solver's round-off is no shortage

    def table(words: list[str], shown: Sequence[str], rows: list[dict[str, Any]]) -> list[str]:
        keys = [key for key in words if any(row.get(key) for row in rows)]
        figures = [key for key in shown if any(row.get(key) is not None for row in rows)]
        head = [_TITLES.get(key, key[0].upper() + key[1:].replace("_", " ")) for key in keys + figures]
        return aligned([head, *([cell(row, key) for key in keys + figures] for row in rows)], len(keys))

    objectives = [name for name in dict.fromkeys(row.get("objective_name") for row in rows) if name]
    lines = table(["run", "case", *["objective_name"] * (len(objectives) > 1)], _USUAL, rows)
    lines += [f"The objective is {objectives[0]}."] if len(objectives) == 1 else []
    for shown in (OF_NETWORKS, [key for key in rows[0] if key.startswith(GOAL)]):  # too wide for one table
        if own := [row for row in rows if any(row.get(key) is not None for key in shown)]:
            lines += ["", *table(["run", "case"], shown, own)]
    return lines


def _yields(rows: list[dict[str, Any]]) -> list[str]:
    table = [["Run", "Case" * any(row["case"] for row in rows), "Limited by", "Yield", "Against demand"]]
    for row in rows:
        amount = f"{number(float(format(row['yield'], '.4g')))} {row['units']}"
        table.append([row["run"], row["case"], row["limited_by"], amount, f"{row['factor'] - 1:+.1%}"])
    return aligned(table, 3)


def _comparison(rows: list[dict[str, Any]]) -> list[str]:
    def cells(row: dict[str, Any], prefix: str) -> list[str]:
        values = ((row.get(prefix + key), spec) for key, (_, spec) in _STATISTICS.items())
        return ["-" if value is None else format(value, spec) for value, spec in values]

    target = rows[0].get("target")
    count = rows[0]["runs"]
    table = [["Search", *(title for title, _ in _STATISTICS.values()), "" if target is None else "To target"]]
    for row in rows:
        name = row["search"] + ("" if row["feasible"] == count else f" ({row['feasible']} feasible)")
        reached = "-" if row.get("to_target") is None else f"{row['to_target']:,.0f}"
        table.append([name, *cells(row, ""), "" if target is None else reached])
        if any(row.get(f"published_{key}") is not None for key in _STATISTICS):
            table.append(["  published", *cells(row, "published_"), ""])
    aim = "" if target is None else f"; to target: the median evaluations to reach {target:.11g}"
    return [f"{rows[0]['run']} ({count} run{'s' * (count > 1)} each{aim})", *aligned(table, 1)]
