"""`reservoirs import`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from reservoirs.cli.options import Json
from reservoirs.errors import InputError, located
from reservoirs.io.atomic import check_writable
from reservoirs.io.inputs import recording_inputs

_TIES = "where two choices cost the same, pywr takes either; here water is kept, and equals share alike"


def import_model(
    model: Annotated[Path, typer.Argument(metavar="MODEL.json", help="A pywr model.")],
    out: Annotated[
        Path | None, typer.Option(help="The system file; the model's name with .yaml if not given.")
    ] = None,
    volume: Annotated[
        str | None,
        typer.Option(help="The model's unit of volume, its flows being that a day; Ml if not given."),
    ] = None,
    partial: Annotated[
        bool,
        typer.Option(
            "--partial", help="Write all that can be carried over, with marked gaps to fill for the rest."
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Turn a pywr model into a system file, or name each part that cannot be carried over exactly."""
    from reservoirs.core.quantities.units import unit_of
    from reservoirs.io.pywr import importing
    from reservoirs.network.system import basin_of, outline

    target = out or model.parent / f"{model.stem}.yaml"
    unit = volume or "Ml"
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out {target}: the name must end in .yaml or .yml.")
    with located("--volume"):
        unit_of(unit, "volume")
    if out:
        check_writable(out)
    with recording_inputs() as read:
        imported = importing.import_model(model, target, unit, partial)
    for path in imported.texts:
        if path.resolve() in read:
            raise InputError(f"{path}: the model reads that file. Choose another name with --out.")
        if out is None and os.path.lexists(path):
            raise InputError(
                f"{path} exists already, and is left as it is. To replace it, add --out {target}."
            )
    imported.write()
    notes = [*imported.notes, _TIES]
    if volume is None:
        notes.append("pywr states no units, so volumes are labelled Ml; --volume gives another label")
    if imported.step != "day":
        notes.append("flows in results are volumes per step, where pywr's are per day")
    if as_json:
        written = list(map(str, imported.texts))
        typer.echo(
            json.dumps({"name": imported.name, "written": written, "notes": notes, "gaps": imported.gaps})
        )
        return
    summary = (
        outline(basin_of(imported.system)) if imported.system else "it will not run until its gaps are filled"
    )
    rows = [("System", f"{imported.name}: {summary}"), *(("Note", note) for note in notes)]
    rows += [("Gap", f"rules.{name}: {text}") for name, text in imported.gaps.items()]
    for label, text in (*rows, *(("Wrote", path) for path in imported.texts)):
        typer.echo(f"{label:<10} {text}")
