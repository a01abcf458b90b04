"""The public `run_study`, and what it returns."""

from dataclasses import dataclass

from reservoirs.analysis.studies import outcome, running
from reservoirs.api.objects import Result, public_result, returning


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(outcome.StudyResult):
    def result(self, run: str) -> Result:
        """That run's result, from its file."""
        return public_result(super().result(run))


run_study = returning(lambda study: StudyResult(**vars(study)), running.run_study)
