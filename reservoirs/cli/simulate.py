"""`reservoirs simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from reservoirs.cli.options import End, Json, Out, Plot, Start, Statistic, SystemArgument, objective_from
from reservoirs.cli.outputs import Outputs
from reservoirs.errors import InputError
from reservoirs.formats.inputs import noted


def simulate(
    system: SystemArgument,
    releases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A result, or a table with a column for each reservoir."),
    ] = None,
    policy: Annotated[
        str | None, typer.Option(help="standard (the default), a policy file, or a result.")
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
    out: Out = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Run given releases, or a policy. Limits that it breaks are reported, and are no error."""
    import reservoirs
    from reservoirs.cli.summary import show

    outputs = Outputs(out or (), plot)
    with outputs.checked():
        loaded = reservoirs.load(system, start=start, end=end)
        for source in filter(None, (releases, policy)):
            noted(Path(str(source)))
    operation: dict[str, Any] = {
        name: given for name, given in (("releases", releases), ("policy", policy)) if given
    }
    if point is not None:
        if len(operation) != 1:
            raise InputError("--point needs the trade-off's result file, as either --releases or --policy.")
        operation = {
            name: reservoirs.load_result(str(given)).point(point) for name, given in operation.items()
        }
    result = reservoirs.simulate(
        loaded, objective=objective and objective_from(objective), statistic=statistic, **operation
    )
    outputs.write(result)
    show(result, (path for _, path in outputs.paths), as_json)
