"""Simulating an ensemble a few members at a time, straight into a result file."""

from collections.abc import Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.figures import Figures, goal_figures, member_figures
from reservoirs.core.quantities.record import Record
from reservoirs.errors import InputError
from reservoirs.io.releases_file import read_releases
from reservoirs.io.streamed_result import streaming
from reservoirs.network.breach import Breach
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.cautions.curve_ranges import IN_SOME_MEMBERS
from reservoirs.optimization.forecasting import forecast_from
from reservoirs.optimization.scoring.score import score_for
from reservoirs.optimization.simulate import policy_from, simulate
from reservoirs.results.result import Result
from reservoirs.runtime.executor import spread
from reservoirs.runtime.progress import Progress, Report
from reservoirs.runtime.workers.process import preload

preload(__name__)

_DECISIONS = "release", "withdrawal", "link_flow", "supply"


@dataclass(frozen=True)
class Streamed:
    attrs: dict[str, Any]  # as a result of all members has them
    figures: Figures
    violations: list[Breach]  # of the first members that break a limit
    balance_error: float
    goals: dict[str, float]


def simulate_in_chunks(
    ensemble: Ensemble,
    arguments: Mapping[str, Any],
    path: Path | None,
    scheduler: object = None,
    progress: Report | None = None,
    time_first: bool = False,
) -> Streamed:
    """`arguments` are `simulate`'s. One process is the default: more would only wait for the disk, and take memory."""
    started = perf_counter()
    names = ensemble.names
    arguments = _with_files_read(ensemble, arguments)
    score = score_for(ensemble.first, arguments.get("objective"), arguments.get("statistic", "mean"))
    tasks = (_task(ensemble, arguments, numbers) for numbers in ensemble.chunks())
    parts = []
    notes = dict[str, None]()
    error = 0.0
    done = 0
    violations: list[Breach] = []
    with (
        streaming(path, names, time_first) if path else nullcontext() as stream,
        closing(spread(_simulated, tasks, 1 if scheduler is None else scheduler)) as outcomes,
    ):
        for result, own in outcomes:
            if stream:
                stream.append(result)
            parts.append(own)
            notes |= dict.fromkeys(result.notes)
            violations = violations or result.violations
            error = max(error, float(np.abs(result.dataset["balance_error"].values).max()))
            done += len(result.system.members)
            if progress:
                progress(Progress(done, len(names), None))
        figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        # These come last and sorted, as in a run of all members at once.
        ordered = sorted(notes, key=lambda note: note if note.startswith(IN_SOME_MEMBERS) else "")
        attrs: dict[str, Any] = {"feasible": int(figures["feasible"].all()), "notes": "\n".join(ordered)}
        attrs |= {} if score.is_empty else {"objective": float(score.of_members(figures["objective"]))}
        attrs["seconds"] = perf_counter() - started
        goals = goal_figures(score, figures)
        if stream:
            stream.set_attributes(attrs)
        if stream and goals:
            stream.set_goals([*goals.values()])
    return Streamed(result.dataset.attrs | attrs, figures, violations, error, goals)


def simulate_members(ensemble: Ensemble, arguments: Mapping[str, Any], numbers: list[int]) -> Result:
    """Just those members, in memory; or the single case."""
    if not ensemble.names:
        return simulate(ensemble.source, **arguments)
    system, own = _task(ensemble, _with_files_read(ensemble, arguments), numbers)
    return simulate(system, **own)


def _simulated(task: tuple[System, dict[str, Any]]) -> tuple[Result, Figures]:
    result = simulate(task[0], **task[1])
    if result.dataset.attrs.get("interrupted"):  # such a forecast run must not pass for a whole one
        raise KeyboardInterrupt
    return result, member_figures(result)


def _with_files_read(ensemble: Ensemble, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Once, and here: workers have no disk in common with this process."""
    read = dict(arguments)
    if read.get("policy") is not None:
        read["policy"] = policy_from(read["policy"])
    if read.get("forecast") is not None:
        read["forecast"] = forecast_from(read["forecast"], basin_of(ensemble.first))
    if isinstance(read.get("releases"), str | PathLike):
        read["releases"] = read_releases(Path(read["releases"]), ensemble.first)
    return read


def _task(
    ensemble: Ensemble, arguments: dict[str, Any], numbers: range | list[int]
) -> tuple[System, dict[str, Any]]:
    def own(releases: Any) -> Any:
        if isinstance(releases, Mapping):
            return {name: own(column) for name, column in releases.items()}
        members = (
            releases.system.members if isinstance(releases, Result) else getattr(releases, "members", ())
        )
        if members and members != ensemble.names:
            raise InputError("releases: their members are not the system's.")
        if isinstance(releases, Result):
            kept = releases.dataset[[name for name in _DECISIONS if name in releases.dataset]]
            return kept.isel(member=list(numbers), missing_dims="ignore").load()
        if isinstance(releases, Record) and members:
            names = tuple(members[number] for number in numbers)
            return replace(releases, values=releases.values[list(numbers)], members=names)
        return releases

    return ensemble.system(numbers), arguments | {"releases": own(arguments.get("releases"))}
