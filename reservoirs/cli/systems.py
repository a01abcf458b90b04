"""`reservoirs check`, `new` and `datasets`."""

import json
import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from reservoirs.cli.options import End, Json, Start, SystemArgument
from reservoirs.errors import InputError
from reservoirs.io.atomic import replacing
from reservoirs.io.shipped import dataset_files

_STARTER = Path(__file__).with_name("starter")


def check(system: SystemArgument, start: Start = None, end: End = None, as_json: Json = False) -> None:
    """Validate a system, say what was understood, and test whether any operation can keep its limits."""
    from reservoirs.cli.understood import part_lines
    from reservoirs.io.system_file import load
    from reservoirs.network.system import basin_of, objective_of, outline
    from reservoirs.optimization.methods.foresight import feasibility
    from reservoirs.results.wording import objective_text

    loaded = load(system, start=start, end=end)
    basin = basin_of(loaded)
    feasible = feasibility(loaded)
    if as_json:
        facts = {
            "name": loaded.name,
            "steps": len(basin.timeline),
            "nodes": list(basin.nodes),
            "links": [link.name for link in basin.links],
            "limits": [limit.name for limit in basin.limits],
            "feasible": feasible,
        }
        typer.echo(json.dumps(facts | {"connectivity": basin.connectivity.tolist(), "notes": loaded.notes}))
        return
    verdict = (
        "yes, an operation that keeps every limit was found"
        if feasible
        else "not settled; optimize will tell"
    )
    rows = [
        ("System", f"{loaded.name}: {outline(basin)}"),
        ("Objective", objective_text(objective_of(loaded))),
        ("Feasible", verdict),
    ]
    for label, text in (*rows, *(("Note", note) for note in loaded.notes)):
        typer.echo(f"{label:<10} {text}")
    typer.echo("\n".join(part_lines(basin)))
    if 1 < len(basin.reservoirs) <= 12:
        matrix = loaded.connectivity.to_pandas().rename_axis(index=None, columns=None)
        typer.echo(
            f"\nM, the share of a column's release that reaches a row:\n{matrix.to_string(float_format='{:g}'.format)}"
        )


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it; made if it is not there.")],
) -> None:
    """Write a commented starter system that runs as it is."""
    files = {folder / name: _STARTER / name for name in ("system.yaml", "flows.csv")}
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists already, and is left as it is. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as both:  # neither appears unless both could be written
            for path, source in files.items():
                shutil.copyfile(source, both.enter_context(replacing(path)))
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot write here ({cause}). Choose another place.") from None
    system = str(folder / "system.yaml")
    typed = f'"{system}"' if " " in system else system
    typer.echo(f"Wrote {system} and its flows.csv. Try:")
    typer.echo(f"  reservoirs optimize {typed} --out releases.nc --plot releases.png")


def datasets(as_json: Json = False) -> None:
    """List the systems that come with the package."""
    import textwrap

    from reservoirs.io.documents import read_document

    about = {name: read_document(path)["description"] for name, path in dataset_files().items()}
    entries = (f"{name}\n{textwrap.indent(textwrap.fill(text, 96), '    ')}" for name, text in about.items())
    typer.echo(json.dumps(about) if as_json else "\n\n".join(entries))
