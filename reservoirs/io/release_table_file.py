"""An operator's table of releases, from a CSV file or a spreadsheet."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from reservoirs.core.quantities.seasons import first_day
from reservoirs.errors import InputError, InputWarning, located
from reservoirs.io.result_table import as_text
from reservoirs.io.small_tables import name_and_unit, plain_text, value_in
from reservoirs.io.tables.grid import Grid
from reservoirs.io.tables.names import words
from reservoirs.io.tables.stated_units import known_unit
from reservoirs.simulation.policies.release_table import ONLY_LAKE, RELEASE_TABLE, ReleaseTable

_HEADINGS = {
    "level": ("level", "elevation", "stage"),
    "storage": ("storage", "volume"),
    "release": ("release", "outflow", "discharge", "flow"),
    "season": ("season", "from", "month", "date"),
    "reservoir": ("reservoir", "lake"),
    "interpolate": ("interpolate",),
}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
Heading = tuple[str, str, str | None]  # what the column holds, its season if it is one's, and its unit


def _heading(cell: str) -> Heading | None:
    name, units = name_and_unit(cell)
    with suppress(InputError):
        first_day(name)
        return "release", name, units
    role = next((role for role, names in _HEADINGS.items() if not set(names).isdisjoint(words(name))), None)
    return (role, "", units) if role else None


def _header(grid: Grid) -> tuple[int, list[Heading | None]] | None:
    for number, row in enumerate(grid.cells[:100]):
        headings = [_heading(str(cell)) for cell in row]
        roles = {heading[0] for heading in headings if heading}
        if "release" in roles and roles & {"level", "storage"}:
            return number, headings
    return None


def release_tables_in(grid: Grid) -> dict[str, Any] | None:
    """The keys of a policy file; None if the grid is no such table. Seasons may be columns, or be in one."""
    if not (found := _header(grid)):
        return None
    top, headings = found
    for cell, heading in zip(grid.cells[top], headings, strict=True):
        if cell and not heading and words(cell)[:1] not in (["note"], ["notes"], ["zone"], ["remarks"]):
            raise InputError(
                f"the column '{cell}' is not a season (such as 10-15, Oct or Oct-Mar), "
                f"nor one of {', '.join(_HEADINGS)}."
            )
        if heading and [other[:2] for other in headings if other].count(heading[:2]) > 1:
            raise InputError(f"more than one column gives the {heading[0]}, such as '{cell}'. Remove one.")
    tables: dict[str, dict[str, Any]] = {}
    for number in range(top + 1, len(grid.cells)):
        cells = {
            heading: str(cell)
            for heading, cell in zip(headings, grid.cells[number], strict=True)
            if heading and cell
        }
        if number == top + 1 and cells and all(text == "%" or known_unit(text) for text in cells.values()):
            headings = [
                one and (*one[:2], known_unit(cells.get(one, "")) or cells.get(one) or one[2])
                for one in headings
            ]
        elif cells:
            with located(grid.place(number)):
                _add_row(tables, cells, [heading for heading in headings if heading], grid)
    if not tables:
        raise InputError("the table has no rows.")
    for table in tables.values():
        for key in table.keys() & {"level", "storage", "release"}:
            table[key] = table[key].get("", table[key]) if len(table[key]) == 1 else table[key]
    if not all(table["units"].get("release") for table in tables.values()):
        warnings.warn(
            "the table gives no unit for its releases, so each is taken as a volume per step in the system's unit. "
            "Head a column as in `release (m3/s)` or `Jan (cfs)`.", InputWarning, 2,
        )  # fmt: skip
    return {"family": RELEASE_TABLE, "reservoirs": tables}


def _add_row(
    tables: dict[str, dict[str, Any]],
    cells: Mapping[Heading, str],
    headings: list[Heading],
    grid: Grid,
) -> None:
    plain = {heading[0]: text for heading, text in cells.items()}
    for role in {"reservoir", "season"} & {heading[0] for heading in headings} - plain.keys():
        raise InputError(f"each row needs its {role}. Fill it in.")
    table = tables.setdefault(plain_text(plain.get("reservoir", ONLY_LAKE)), {"units": {}})
    if "interpolate" in plain:
        truth = _TRUTH.get(plain["interpolate"].casefold())
        if truth is None or table.setdefault("interpolate", truth) != truth:
            raise InputError("interpolate must be true or false, and the same in all of a reservoir's rows.")
    rows = [heading for heading in cells if heading[0] in ("level", "storage")][:1]
    releases = [heading for heading in headings if heading[0] == "release"]
    if not rows or not all(heading in cells for heading in releases):
        raise InputError("each row needs its level or storage, and every release. Fill them in.")
    for release in releases:
        for heading in (rows[0], release):
            role, _, units = heading
            number, own = value_in(cells[heading], grid)
            if (units := own or units) and table["units"].setdefault(role, units) != units:
                raise InputError(f"the {role}s are in both {table['units'][role]} and {units}. Use one unit.")
            table.setdefault(role, {}).setdefault(release[1] or plain.get("season", ""), []).append(number)


def frame_of(tables: Mapping[str, ReleaseTable]) -> pd.DataFrame:
    """Each value carries its unit, as those of two reservoirs may differ."""

    def rows() -> Iterator[dict[str, Any]]:
        for name, table in tables.items():
            for season in table.seasons:
                for x, release in zip(season.rows, season.releases, strict=True):
                    yield {
                        "reservoir": as_text(name),
                        "from": season.first_day,
                        table.by: f"{x} {table.row_units}" if table.row_units else x,
                        "release": f"{release} {table.release_units}" if table.release_units else release,
                        "interpolate": str(table.interpolates).lower(),
                    }

    return pd.DataFrame(rows()).drop(columns=["reservoir"] * (list(tables) == [ONLY_LAKE]))
