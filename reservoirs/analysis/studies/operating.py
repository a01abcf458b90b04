"""The simulate and optimize runs of a study. Each leaves its result in a file, and its figures in the ledger."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from reservoirs.analysis.ensembles.figures import member_figures
from reservoirs.analysis.ensembles.streaming import simulate_in_chunks
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Optimize, Simulate
from reservoirs.errors import InfeasibleError, located
from reservoirs.io.atomic import file_in
from reservoirs.io.result_file import load_result, packed_result, save_packed, save_result
from reservoirs.network.system import System
from reservoirs.optimization.methods.fronts import replay_point
from reservoirs.optimization.optimize import optimize
from reservoirs.optimization.simulate import policy_from, simulate
from reservoirs.results.result import Result
from reservoirs.runtime.checkpoints import resumed
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Report

Done = dict[str, Any]  # `figures`, by member; or `failure`, with the reason
_TRAVELS = 400_000  # members × nodes × steps of the largest result that is sent back from a worker


@dataclass(frozen=True)
class Bench:
    """What all the runs of a study share."""

    folder: Path
    ledger: Ledger
    workers: object
    is_spread: bool  # whether the user chose a scheduler
    time_first: bool

    def path(self, step: Step, ending: str = "nc") -> Path:
        return file_in(self.folder, f"{step.stem}.{ending}")

    def arguments(self, step: Step) -> dict[str, Any]:
        arguments: dict[str, Any] = step.arguments | {
            key: load_result(self.path(source)) for key, source in step.needs.items()
        }
        if isinstance(step.run, Simulate) and step.run.point is not None:
            key = "releases" if step.run.releases else "policy"
            front = arguments[key] if step.needs else load_result(arguments[key])
            arguments[key] = replay_point(front, step.run.point)
        if isinstance(guess := arguments.get("guess"), Result) and step.has_policy:
            arguments["guess"] = policy_from(guess)
        return arguments


def is_one_task(step: Step) -> bool:
    """Whether it has no runs or members of its own to spread, so that it had better run beside others."""
    run = step.run
    ensemble = step.ensemble
    if not isinstance(run, Optimize) or ensemble is None or run.runs > 1:
        return False
    reads_a_file = isinstance(step.arguments.get("guess"), Path) or step.needs
    is_small = (len(ensemble.names) or 1) * ensemble.member_size <= _TRAVELS
    return is_small and not reads_a_file and bool(run.policy or not ensemble.names)


def side_by_side(steps: Sequence[Step], bench: Bench) -> Iterator[tuple[Step, Done]]:
    tasks = [(step.name, _system(step), step.arguments) for step in steps]
    outcomes = resumed(_optimized_elsewhere, tasks, bench.workers, bench.ledger, "side-by-side")
    for done, step in zip(outcomes, steps, strict=True):
        if "file" in done:
            save_packed(done["file"], bench.path(step), bench.time_first)
        yield step, done


def on_its_own(step: Step, bench: Bench, progress: Report | None) -> Done:
    name = f"run-{step.stem}"
    if not bench.path(step).exists():
        bench.ledger.entries.pop(f"{name}/0", None)
    work = partial(_simulated if isinstance(step.run, Simulate) else _optimized_here, bench, progress)
    with located(f"run '{step.name}'"):
        (done,) = resumed(work, [step], 1, bench.ledger, name)
    return done


def _system(step: Step) -> System:
    assert step.ensemble is not None
    return step.ensemble.system()


def _simulated(bench: Bench, progress: Report | None, step: Step, _: Ledger) -> Done:
    if step.ensemble and step.ensemble.names:
        workers = bench.workers if bench.is_spread else None
        streamed = simulate_in_chunks(
            step.ensemble, bench.arguments(step), bench.path(step), workers, progress, bench.time_first
        )
        return {"figures": streamed.figures}
    result = simulate(_system(step), **bench.arguments(step))
    if result.dataset.attrs.get("interrupted"):
        raise KeyboardInterrupt
    save_result(result, bench.path(step), bench.time_first)
    return {"figures": member_figures(result)}


def _optimized_here(bench: Bench, progress: Report | None, step: Step, ledger: Ledger) -> Done:
    arguments = bench.arguments(step) | {"scheduler": bench.workers, "progress": progress}
    result, done = _optimized(_system(step), arguments, ledger)
    if result:
        save_result(result, bench.path(step), bench.time_first)
    return done


def _optimized_elsewhere(task: tuple[str, System, dict[str, Any]], ledger: Ledger) -> Done:
    """A worker writes no file: it may share no disk with the study, and netCDF is not safe in its threads."""
    name, system, arguments = task
    with located(f"run '{name}'"):
        result, done = _optimized(system, arguments, ledger)
    return done | ({"file": packed_result(result)} if result else {})


def _optimized(system: System, arguments: dict[str, Any], ledger: Ledger) -> tuple[Result | None, Done]:
    try:
        result = optimize(system, checkpoint=ledger, **arguments)
    except InfeasibleError as error:
        return None, {"failure": str(error)}
    if result.dataset.attrs.get("interrupted"):
        raise KeyboardInterrupt
    return result, {"figures": member_figures(result)}
