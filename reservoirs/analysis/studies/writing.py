"""The plots and tables in a study's folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from reservoirs.analysis.ensembles.figures import Figures
from reservoirs.analysis.ensembles.sampling import drawable
from reservoirs.analysis.studies.comparing import Comparison, comparison_rows
from reservoirs.analysis.studies.comparison_plots import best_operations_figure, convergence_figure
from reservoirs.analysis.studies.operating import Bench, Done
from reservoirs.analysis.studies.outcome import StudyResult
from reservoirs.analysis.studies.planning import TABLES
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Case, Compare, Optimize, Simulate
from reservoirs.analysis.studies.study_plots import stress_figure, summary_figure
from reservoirs.analysis.studies.summing_up import Row, add_differences, stress_table, summary_rows
from reservoirs.analysis.studies.yield_plot import yield_figure
from reservoirs.analysis.studies.yields import CaseYield, trial_rows, yield_rows
from reservoirs.core.quantities.timeline import Floats
from reservoirs.io.atomic import file_in
from reservoirs.io.policy_file import save_policy
from reservoirs.io.result_file import load_result, save_result
from reservoirs.io.result_table import as_text, save_frame
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots.figures import plot_result
from reservoirs.presentation.plots.saving import save_figure
from reservoirs.results.result import Result
from reservoirs.results.wording import LEAST, front_table

_ENDINGS = {
    "simulate": (),
    "optimize": ("policy.yaml", "front.csv"),
    "compare": ("operation.png",),
    "yield": ("yield.csv", "trials.csv", "yield.png"),
}


def possible_files(steps: Sequence[Step]) -> Iterator[str]:
    yield from (f"{table}.csv" for table in TABLES)
    yield "summary.png"
    for step in steps:
        yield from (f"{step.stem}.{end}" for end in ("nc", "png", "stress.csv", *_ENDINGS[step.run.type]))


@dataclass
class Writer:
    bench: Bench
    steps: Sequence[Step]
    failures: dict[str, str] = field(default_factory=dict)
    _rows: dict[str, list[Row]] = field(default_factory=dict)
    _firsts: dict[str, tuple[str, Floats]] = field(default_factory=dict)
    _yields: list[Row] = field(default_factory=list)
    _files: dict[str, list[Path]] = field(default_factory=dict)
    _single_cases: dict[str, Result] = field(default_factory=dict)

    def add_operation(self, step: Step, done: Done) -> None:
        if "failure" in done:
            self._fail(step, done["failure"])
            self._rows[step.name] = [{"run": step.name, "case": "no feasible operation", "feasible": 0}]
            return
        result = load_result(self._path(step, "nc"))
        self._rows[step.name] = summary_rows(step, done["figures"], result)
        self._pair(step, done["figures"])
        if step.run.stress_test:
            table = stress_table(step, done["figures"])
            _save(table, self._path(step, "stress.csv"))
            save_figure(stress_figure(step, table), self._path(step, "png"))
        else:
            save_figure(plot_result(drawable(result), None, None), self._path(step, "png"))
        if isinstance(step.run, Optimize) and result.policy:
            save_policy(result.policy, self._path(step, "policy.yaml"))
        if "front" in result.dataset:
            _save(front_table(result).reset_index(), self._path(step, "front.csv"))
        if not result.system.members:
            self._single_cases[step.name] = result

    def _pair(self, step: Step, figures: Figures) -> None:
        """A simulation is compared with the first one on the same members."""
        if isinstance(step.run, Simulate) and not step.run.stress_test:
            case = repr([getattr(step.run, key) for key in Case.model_fields])
            first, theirs = self._firsts.setdefault(case, (step.name, figures["objective"]))
            if first != step.name:
                add_differences(step, self._rows[step.name], first, figures["objective"] - theirs)

    def add_yield(self, step: Step, found: Sequence[CaseYield]) -> None:
        self._yields += (rows := yield_rows(step, found))
        for row, case in zip(self._rows[step.name], found, strict=True):
            row["case"] = case.case
        _save(pd.DataFrame(rows), self._path(step, "yield.csv"))
        _save(pd.DataFrame(trial_rows(step, found)), self._path(step, "trials.csv"))
        save_figure(yield_figure(step, found), self._path(step, "yield.png"))

    def add_comparison(self, step: Step, comparison: Comparison) -> None:
        self._rows[step.name] = rows = comparison_rows(step, comparison)
        if not any(row["feasible"] for row in rows):
            self._fail(step, "None of its searches found a feasible answer. Try more evaluations.")
            return
        save_figure(convergence_figure(step, comparison), self._path(step, "png"))
        if best := next(iter(comparison.best.values()), None):
            save_result(best, self._path(step, "nc"), self.bench.time_first)
            if basin_of(best.system).reservoirs and not best.system.members:
                save_figure(best_operations_figure(step, comparison), self._path(step, "operation.png"))

    def finish(self, name: str) -> StudyResult:
        summary, comparison = (
            pd.DataFrame(
                row
                for step in self.steps
                if isinstance(step.run, Compare) == compares
                for row in self._rows[step.name]
            )
            for compares in (False, True)
        )
        for stem, table in zip(TABLES, (summary, comparison), strict=True):
            if not table.empty:
                _save(table, file_in(self.bench.folder, f"{stem}.csv"))
        cases = {
            step.name: self._single_cases[step.name] for step in self.steps if step.name in self._single_cases
        }
        # A run that only fits a policy for later ones is not one of the things compared.
        fits = [step.needs["policy"].name for step in self.steps if "policy" in step.needs]
        cases = {run: result for run, result in cases.items() if run not in fits}
        if not summary.empty and (figure := summary_figure(name, summary[~summary["run"].isin(fits)], cases)):
            save_figure(figure, file_in(self.bench.folder, "summary.png"))
        files = {step.name: tuple(self._files.get(step.name, ())) for step in self.steps}
        return StudyResult(
            name, self.bench.folder, summary, comparison, files, self.failures, pd.DataFrame(self._yields)
        )

    def _fail(self, step: Step, reason: str) -> None:
        path = self.bench.path(step)
        self.failures[step.name] = reason + (f"\n{path} is from an earlier study." if path.exists() else "")

    def _path(self, step: Step, ending: str) -> Path:
        self._files.setdefault(step.name, []).append(self.bench.path(step, ending))
        return self._files[step.name][-1]


def _save(table: pd.DataFrame, path: Path) -> None:
    safe = table.map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    numbers = safe.select_dtypes(float)
    safe[numbers.columns] = numbers.mask(numbers.abs() < LEAST, 0.0)
    counts = {name: "Int64" for name in ("members", "feasible") if name in table}
    save_frame(safe.astype(counts).rename(columns=lambda name: as_text(str(name))), path)
