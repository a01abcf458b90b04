"""Studies: the runs of a study file, done together and summed up in a folder."""

from reservoirs.studies.outcome import StudyResult
from reservoirs.studies.running import run_study

__all__ = ["StudyResult", "run_study"]
