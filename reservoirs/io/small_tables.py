"""The cells of tables that people write, such as rules and guide curves, and that a spreadsheet may have saved."""

import math
import re
from contextlib import suppress
from pathlib import Path

from reservoirs.core.quantities.units import split_quantity
from reservoirs.errors import InputError
from reservoirs.io.result_table import as_text
from reservoirs.io.tables import ReadOptions
from reservoirs.io.tables.grid import Grid
from reservoirs.io.tables.reader import grids_of
from reservoirs.io.tables.stated_units import known_unit, without_unit


def grid_of(path: Path, options: ReadOptions) -> Grid:
    grids = list(grids_of(path, options).values())
    if len(grids) != 1:
        raise InputError(f"one sheet of cells is needed, and {path.name} has {len(grids)}.")
    if grids[0].cells.shape[1] == 1 and not options.separator:  # as where each value has its unit
        for separator in (mark for mark in ";," if mark in grids[0].text(0)):
            return grid_of(path, options.model_copy(update={"separator": separator}))
    return grids[0]


def plain_text(text: str) -> str:
    return text[1:] if text.startswith("'") and as_text(text[1:]) == text else text


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """From such as `level (ft)`, `level_ft` or `level in ft`. A unit that is not known is left to be refused."""
    name, bracket, rest = heading.replace("[", "(").partition("(")
    name = name.strip() if bracket else without_unit(heading)
    stated = rest.rstrip(")] ") if bracket else heading[len(name) :].strip(" _,").removeprefix("in ")
    return name, known_unit(stated) or stated or None


def value_in(text: str, grid: Grid, takes_units: bool = True) -> tuple[float, str | None]:
    """The number and its unit, which may always be %."""
    # Only a semicolon between cells says that a comma is the decimal mark.
    separator = grid.separator
    if re.match(r"[1-9]\d{0,2}\.\d{3}(?!\d)", text) and any(
        re.match(r"-?\d+,\d", str(cell)) for cell in grid.cells.flat
    ):
        raise InputError(
            f"the point in '{text}' may mark thousands, as other values have decimal commas. Remove it."
        )
    with suppress(InputError):
        number, units = split_quantity(
            text.replace(",", ".") if separator == ";" and "." not in text else text
        )
        if math.isfinite(number) and (takes_units or units in (None, "%")):
            return number, units
    raise InputError(f"the value '{text}' is not a plain number. Write it as 0.75, 75% or 1200.")
