"""`run_study`: do a study file's runs, and write what they found."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from reservoirs.analysis.studies.comparing import compare
from reservoirs.analysis.studies.operating import Bench, is_one_task, on_its_own, side_by_side
from reservoirs.analysis.studies.outcome import StudyResult
from reservoirs.analysis.studies.planning import plan
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Compare, Yield, read_study, study_path
from reservoirs.analysis.studies.writing import Writer, possible_files
from reservoirs.analysis.studies.yields import at_the_yield, failure_of, yields_of
from reservoirs.errors import InputError, located
from reservoirs.io.atomic import check_not_in_use, check_writable, file_in
from reservoirs.io.inputs import recording_inputs
from reservoirs.io.system_file import lines_of
from reservoirs.limits import MAX_RUNS
from reservoirs.optimization.arguments import whole
from reservoirs.runtime.checkpoints import checkpointing
from reservoirs.runtime.executor import connected
from reservoirs.runtime.interrupts import watching
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Progress, Report

CHECKPOINT = "checkpoint.zip"
StudyReport = Callable[[str, Progress], None]


def run_study(
    study: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    runs: int | None = None,
    scheduler: object = None,
    progress: StudyReport | None = None,
    time_first: bool = False,
) -> StudyResult:
    """Run a study file, or the shipped scenario of that name. After an interruption, the same call resumes it.

    out: the folder for results, plots and tables; NAME-results in the working folder if not given.
    runs: how often each search of a comparison is repeated, instead of what the file says.
    scheduler: a Dask address or Client, or a number of local processes.
    progress: called with the name of a run and its (done, total, best).
    time_first: write the netCDF files in the form that CDO and NCO need.

    A run with no feasible operation does not stop the others: see the `failures` of what is returned.
    """
    path = study_path(study)
    repeats = None if runs is None else whole("runs", runs, 1, MAX_RUNS)
    with recording_inputs() as inputs:
        keys = read_study(path)
        with lines_of(path):
            steps = plan(keys, path.parent, repeats)
    folder = Path(f"{path.stem}-results" if out is None else out)
    with watching(), connected(scheduler) as workers:
        _prepare(folder, steps, inputs)
        with _resuming(file_in(folder, CHECKPOINT), steps) as ledger:
            bench = Bench(folder, ledger, workers, scheduler is not None, time_first)
            writer = Writer(bench, steps)
            _work(steps, bench, writer, progress)
            return writer.finish(keys.name or path.stem)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: this folder cannot be made ({cause}). Choose another.") from None


def _prepare(folder: Path, steps: Sequence[Step], inputs: set[Path]) -> None:
    make_folder(folder)
    for name in possible_files(steps):
        check_writable(file_in(folder, name))
        check_not_in_use(folder / name)
        if (folder / name).resolve() in inputs:
            raise InputError(
                f"{folder / name}: the study reads this file, and would replace it. Use another folder."
            )


@contextmanager
def _resuming(path: Path, steps: Sequence[Step]) -> Iterator[Ledger]:
    """A finished study leaves no checkpoint, so that an edited one can be run into the same folder."""
    facts = {"kind": "study", "runs": [step.name for step in steps]}
    with checkpointing(path) as ledger:
        try:
            ledger.claim(facts | {f"run '{step.name}'": step.digest() for step in steps})
        except InputError as error:
            if not path.exists():
                raise
            differences = str(error).rpartition("\n")[0] or error
            raise InputError(
                f"{differences}\nAnother study, or this one before it was changed, is unfinished in that folder. "
                "Use another folder, or delete the checkpoint to start afresh."
            ) from None
        for name in possible_files(steps):  # what a killed run was writing may be gigabytes
            start, _, ending = name.rpartition(".")
            for scratch in path.parent.glob(f".{start[:40]}-{'[0-9a-f]' * 8}.{ending}"):
                with suppress(OSError):
                    scratch.unlink()
        yield ledger
    path.unlink(missing_ok=True)


def _work(steps: Sequence[Step], bench: Bench, writer: Writer, progress: StudyReport | None) -> None:
    together = [step for step in steps if is_one_task(step)]
    together = together if len(together) > 1 else []
    names = ", ".join(step.name for step in together)
    if together and progress:
        progress(names, Progress(0, len(together), None))
    for count, (step, done) in enumerate(side_by_side(together, bench), 1):
        writer.add_operation(step, done)
        if progress:
            progress(names, Progress(count, len(together), None))
    for step in (step for step in steps if step not in together):
        report = partial(progress, step.name) if progress else None
        if report:
            report(Progress(0, None, None))
        if failed := [source.name for source in step.needs.values() if source.name in writer.failures]:
            writer.add_operation(step, {"failure": f"It needs the run '{failed[0]}', which has no result."})
        elif isinstance(step.run, Compare):
            writer.add_comparison(step, compare(step, bench, report))
        elif isinstance(step.run, Yield):
            _find_yield(step, bench, writer, report)
        else:
            writer.add_operation(step, on_its_own(step, bench, report))


def _find_yield(step: Step, bench: Bench, writer: Writer, report: Report | None) -> None:
    with located(f"run '{step.name}'"):
        found = list(yields_of(step, bench.arguments(step).get("policy")))
    if failure := failure_of(found):
        writer.add_operation(step, {"failure": failure})
        return
    simulation = at_the_yield(step, found)
    writer.add_operation(replace(simulation, run=step.run), on_its_own(simulation, bench, report))
    writer.add_yield(step, found)
