"""`reservoirs simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from reservoirs.cli.options import (
    End,
    Json,
    Members,
    MemberSeed,
    Out,
    Persistence,
    Plot,
    Scheduler,
    Start,
    Statistic,
    SystemArgument,
    TimeFirst,
    objective_from,
)
from reservoirs.cli.outputs import Outputs
from reservoirs.errors import InputError
from reservoirs.io.inputs import noted
from reservoirs.runtime.interrupts import finishing, raise_if_pressed


def simulate(
    system: SystemArgument,
    releases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A result, or a table with a column for each reservoir."),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(help="priority, standard, a policy file, a table of releases by level, or a result."),
    ] = None,
    forecast: Annotated[
        str | None,
        typer.Option(
            help="For a water-value policy to plan on: perfect, history, a file of hindcasts, or a skill such as 60%."
        ),
    ] = None,
    lead: Annotated[
        int | None, typer.Option(metavar="N", help="Steps of the forecast seen after the present one.")
    ] = None,
    point: Annotated[
        int | None, typer.Option(help="Which point of a trade-off result to replay, from 0.")
    ] = None,
    objective: Annotated[
        str | None, typer.Option(help="What to report, instead of the system's objective.")
    ] = None,
    statistic: Statistic = "mean",
    start: Start = None,
    end: End = None,
    members: Members = None,
    member_seed: MemberSeed = 1,
    persistence: Persistence = None,
    scheduler: Scheduler = None,
    out: Out = None,
    plot: Plot = None,
    time_first: TimeFirst = False,
    as_json: Json = False,
) -> None:
    """Run given releases, or a policy. Limits that it breaks are reported, and are no error.

    A large ensemble is run a few members at a time, straight into its .nc file.
    """
    from reservoirs.analysis.ensembles.ensemble import Ensemble
    from reservoirs.analysis.ensembles.opening import open_system
    from reservoirs.api import operations
    from reservoirs.api.objects import load_result
    from reservoirs.cli.summary import show
    from reservoirs.runtime.executor import connected

    outputs = Outputs(out or (), plot, time_first=time_first)
    with outputs.checked():
        loaded = open_system(system, start, end)
        for source in filter(None, (releases, policy, forecast)):
            noted(Path(str(source)))
    operation: dict[str, Any] = {
        name: given for name, given in (("releases", releases), ("policy", policy)) if given
    }
    if point is not None:
        if len(operation) != 1:
            raise InputError("--point needs the trade-off's result file, as either --releases or --policy.")
        operation = {name: load_result(str(given)).point(point) for name, given in operation.items()}
    operation |= {"objective": objective and objective_from(objective), "statistic": statistic}
    operation |= {"forecast": forecast, "lead": lead}
    ensemble = Ensemble.of(loaded, members, member_seed, persistence)
    try:
        with connected(1 if scheduler is None else scheduler) as workers:
            if ensemble.is_large:
                from reservoirs.cli.streamed import stream

                stream(ensemble, operation, outputs, workers, as_json)
                return
        result = operations.simulate(ensemble.system(), **operation)
    except KeyboardInterrupt:
        if not outputs.written:
            typer.echo("Interrupted before the run had ended, so no result was written.", err=True)
        raise
    with finishing():
        outputs.write(result)
        show(result, outputs.written, as_json)
    raise_if_pressed()
