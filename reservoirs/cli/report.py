"""`reservoirs report`."""

from pathlib import Path
from typing import Annotated

import typer

from reservoirs.errors import InputError
from reservoirs.io.atomic import file_in


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A .nc file from optimize or simulate.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page to write; RESULT's name with .html if not given."),
    ] = None,
) -> None:
    """Write a result up as one self-contained HTML page, to read offline, send or print."""
    from reservoirs.api.objects import load_result

    page = out or file_in(result.parent, f"{result.stem}.html")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"--out {page}: the name must end in .html. For a PDF, print the page from a browser."
        )
    if page.resolve() == result.resolve():
        raise InputError(
            f"{page}: the report would replace the file that it is made from. Give another --out."
        )
    load_result(result).to_html(page)
    typer.echo(f"Wrote {page}")
