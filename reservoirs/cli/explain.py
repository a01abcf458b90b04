"""`reservoirs explain`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from reservoirs.cli.options import Json


def explain(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A .nc file from optimize or simulate.")],
    date: Annotated[
        str, typer.Option("--date", metavar="DATE", help="A date in the step, or a period's number.")
    ],
    node: Annotated[str | None, typer.Option(metavar="NAME", help="Only this node.")] = None,
    member: Annotated[str | None, typer.Option(metavar="NAME", help="The member of an ensemble.")] = None,
    as_json: Json = False,
) -> None:
    """Say what set each outflow on a date, and why any demand went short."""
    from reservoirs.api.objects import load_result
    from reservoirs.results.reasons.explaining import explanation

    facts = explanation(load_result(result), date, node, member)
    typer.echo(json.dumps(facts) if as_json else "\n".join(facts["sentences"]))
