"""`reservoirs run`."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from reservoirs.cli.options import Json, Scheduler, TimeFirst
from reservoirs.cli.outputs import Outputs
from reservoirs.cli.progress import progress_bar
from reservoirs.errors import InfeasibleError, InputError, located


def run(
    study: Annotated[
        str | None,
        typer.Argument(metavar="STUDY", help="A study file, a scenario's name, or a result to repeat."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write to; for a study, NAME-results if not given."),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Runs of each search in a comparison, instead of the study's.")
    ] = None,
    scheduler: Scheduler = None,
    time_first: TimeFirst = False,
    as_json: Json = False,
) -> None:
    """Run a study, or resume one that was interrupted. With no STUDY, list the shipped scenarios."""
    if study is None:
        _list_scenarios(as_json)
    elif Path(study).suffix.lower() != ".nc":
        _run_study(study, out, runs, scheduler, time_first, as_json)
    elif runs is None:
        _repeat(Path(study), out, scheduler, time_first, as_json)
    else:
        raise InputError("a result is repeated as it was made, so it takes no --runs.")


def _list_scenarios(as_json: bool) -> None:
    from reservoirs.io.documents import read_document
    from reservoirs.io.shipped import scenario_files

    about = {name: read_document(path)["description"] for name, path in scenario_files().items()}
    if as_json:
        typer.echo(json.dumps(about))
        return
    for name, path in scenario_files().items():
        typer.echo(f"{name}  ({path})\n{textwrap.indent(textwrap.fill(about[name], 96), '    ')}\n")
    typer.echo("Run one with: reservoirs run NAME")


def _run_study(
    study: str, out: Path | None, runs: int | None, scheduler: str | None, time_first: bool, as_json: bool
) -> None:
    from reservoirs.analysis.studies.running import run_study
    from reservoirs.cli.study_tables import study_facts, study_lines

    begun: list[str] = []
    with progress_bar(Path(study).stem) as bar:

        def report(name: str, progress: Any) -> None:
            if name not in begun and not as_json:
                print(f"running {name}", file=sys.stderr)  # the bar keeps sys.stderr above itself
            begun[:] = [name]
            if bar:
                bar(progress)

        try:
            done = run_study(
                study, out, runs=runs, scheduler=scheduler, progress=report, time_first=time_first
            )
        except KeyboardInterrupt:
            if begun:
                print("The same command resumes this study.", file=sys.stderr)
            raise
    typer.echo(json.dumps(study_facts(done), allow_nan=False) if as_json else "\n".join(study_lines(done)))
    if done.failures:
        raise InfeasibleError("\n".join(f"run '{name}': {why}" for name, why in done.failures.items()))


def _repeat(path: Path, folder: Path | None, scheduler: str | None, time_first: bool, as_json: bool) -> None:
    from reservoirs.analysis.ensembles.ensemble import Ensemble
    from reservoirs.analysis.studies.running import make_folder
    from reservoirs.api import operations
    from reservoirs.api.objects import load_result
    from reservoirs.cli.streamed import stream
    from reservoirs.cli.summary import show
    from reservoirs.io.atomic import file_in
    from reservoirs.io.inputs import noted
    from reservoirs.io.unread_system import UnreadSystem
    from reservoirs.results.result import options_of

    old = load_result(path)
    if folder:
        make_folder(folder)
    outputs = Outputs([file_in(folder, path.name)] if folder else [], None, time_first=time_first)
    with outputs.checked():
        noted(path)
    if isinstance(old.system, UnreadSystem) and old.method == "simulate":
        arguments = {key: options_of(old)[key] for key in ("objective", "statistic")}
        arguments["policy" if old.policy else "releases"] = old
        with located(path):
            new = stream(Ensemble(old.system), arguments, outputs, scheduler, as_json).attrs.get("objective")
        if new != old.objective:
            typer.echo(f"warning: the rerun gives {new}, but the result holds {old.objective}.", err=True)
        return
    with progress_bar(old.system.name) as progress, located(path):
        result = operations.rerun(old, scheduler=scheduler, progress=progress)
    outputs.write(result)
    show(result, outputs.written, as_json)
    if result.dataset.attrs.get("interrupted"):
        raise typer.Exit(130)
