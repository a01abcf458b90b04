"""What a study hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from reservoirs.errors import InfeasibleError, InputError, nearest
from reservoirs.io.result_file import load_result
from reservoirs.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    name: str
    folder: Path
    summary: pd.DataFrame  # a row for each run and what-if
    comparison: pd.DataFrame  # a row for each search that was compared
    files: Mapping[str, tuple[Path, ...]]  # by run
    failures: Mapping[str, str]  # why each run that found no feasible operation failed
    yields: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each yield run and what-if

    def result(self, run: str) -> Result:
        """That run's result, from its file."""
        if run in self.failures:
            raise InfeasibleError(self.failures[run])
        stored = {name: path for name, paths in self.files.items() for path in paths if path.suffix == ".nc"}
        if run not in stored:
            raise InputError(f"the study has no result named '{run}'. {nearest(run, stored)}")
        return load_result(stored[run])

    def __repr__(self) -> str:
        failed = f", {len(self.failures)} infeasible" if self.failures else ""
        return f"<StudyResult '{self.name}': {len(self.files)} runs{failed}, in {self.folder}>"
