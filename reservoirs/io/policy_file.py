"""Policies as YAML or CSV tables that an operator can read and edit."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from reservoirs.core.quantities.series import MONTH_NAMES
from reservoirs.errors import InputError, located
from reservoirs.io.atomic import write_text
from reservoirs.io.decoding import file_size
from reservoirs.io.documents import read_document
from reservoirs.io.inputs import noted
from reservoirs.io.release_table_file import frame_of, release_tables_in
from reservoirs.io.result_file import read_result
from reservoirs.io.result_table import as_text, save_frame
from reservoirs.io.small_tables import grid_of, plain_text, value_in
from reservoirs.io.system_file import lines_of
from reservoirs.io.tables import ReadOptions
from reservoirs.io.yaml_writer import dump_document
from reservoirs.limits import MAX_DOCUMENT_BYTES
from reservoirs.simulation.policies.family import Family
from reservoirs.simulation.policies.policy import Policy, policy_from_document

_GUIDE = "# Lists of 12 are by month, January first. empty, pivot and any _scale are constants: leave them.\n"
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_CONTEXT = ("format", "family", "units", "step", "builds_on", "keeps")


def save_policy(policy: Policy, path: Path) -> None:
    keys = policy.to_dict()
    if path.suffix.lower() not in (".yaml", ".yml", ".csv"):
        raise InputError(f"{path}: the name of a policy file must end in .yaml or .csv.")
    if path.suffix.lower() != ".csv":
        write_text(path, _GUIDE * bool(policy.parameters) + dump_document(keys))
        return
    if policy._tables:
        save_frame(frame_of(policy._tables), path)
        return
    if policy._values:
        raise InputError(
            f"{path}: water values are no table to edit. Save them as .yaml, or in the result's .nc."
        )
    context = {
        "format": keys["format"],
        "family": as_text(policy.family),
        "units": policy.volume_units,
        "step": policy.step,
    } | {key: keys[key] for key in keys.keys() & {"builds_on"}}
    if policy.keeps:
        context["keeps"] = " and ".join(policy.keeps)
    rows = [
        {
            "reservoir": as_text(lake),
            "parameter": as_text(name),
            "item": _item(place, len(values)),
            "value": value,
            **context,
        }
        for lake, table in policy.parameters.items()
        for name, values in table.items()
        for place, value in enumerate(values)
    ]
    save_frame(pd.DataFrame(rows or [context]), path)


def _item(place: int, count: int) -> str:
    return MONTH_NAMES[place] if count == 12 else str(place + 1)


def load_policy(path: str | PathLike[str], family: Family | None = None) -> Policy:
    """The policy in a YAML, CSV or result file. Pass `family` if it is one of your own."""
    path = noted(Path(path))
    if path.suffix.lower() == ".nc":
        stored = read_result(path, needed=()).policy
        if stored is None:
            raise InputError(f"{path}: this result holds a schedule and no policy. Pass it as releases.")
        return policy_from_document(stored.to_dict(), family)
    if path.suffix.lower() in _TABLES:
        with located(path):
            return policy_from_document(_from_table(path), family)
    keys = read_document(path)
    with lines_of(path):
        return policy_from_document(keys, family)


def _from_table(path: Path) -> dict[str, Any]:
    """The keys of a policy file. Rows may have been sorted, and the table saved again by a spreadsheet."""
    file_size(path, MAX_DOCUMENT_BYTES)
    grid = grid_of(path, ReadOptions())
    cells = [[str(cell) for cell in row] for row in grid.cells]
    top = next((number for number, row in enumerate(cells) if "family" in map(str.casefold, row)), None)
    if top is None:
        if tables_of_release := release_tables_in(grid):
            return tables_of_release
        raise InputError(
            "this is not a policy table, which has the columns reservoir, parameter, item, value and family; "
            "nor a table of releases, which has level or storage, and release or a column for each season. "
            "A guide curve belongs in the system file, as storage.guide."
        )
    header = [name.casefold() for name in cells[top]]
    rows = {
        number: dict(zip(header, row, strict=True))
        for number, row in enumerate(cells)
        if number > top and any(row)
    }
    keys: dict[str, Any] = {}
    for name in _CONTEXT:
        given = {plain_text(row[name]) for row in rows.values() if row.get(name)}
        if len(given) > 1:
            raise InputError(
                f"the column {name} must be the same in every row, but has {' and '.join(sorted(given))}. "
                "Correct it, and remove any row of totals or units."
            )
        keys |= dict.fromkeys([name], *given) if given else {}
    keys |= {"units": {"volume": keys["units"]}} if "units" in keys else {}
    keys |= {"keeps": keys["keeps"].split(" and ")} if "keeps" in keys else {}
    keys |= {"format": int(keys["format"])} if keys.get("format", "").isdecimal() else {}
    tables: dict[tuple[str, str], dict[int, float]] = {}
    monthly = set()
    for number, row in rows.items():
        if any(row.get(name) for name in ("reservoir", "parameter", "value")):
            with located(grid.place(number)):
                owner = (plain_text(row.get("reservoir", "")), plain_text(row.get("parameter", "")))
                if not all(owner):
                    raise InputError("each row needs its reservoir and its parameter. Fill them in.")
                values = tables.setdefault(owner, {})
                monthly |= {owner} if row.get("item", "")[:1].isalpha() else set()
                if (place := _place(row.get("item", ""))) in values:
                    raise InputError(
                        f"{owner[1]} of {owner[0]} is given twice. Give each of its rows an item of its own."
                    )
                value, percent = value_in(row.get("value", ""), grid, takes_units=False)
                values[place] = value / 100 if percent else value
    for (lake, name), values in tables.items():
        count = 12 if (lake, name) in monthly else max(values) + 1
        for place in sorted(set(range(count)) - values.keys()):
            raise InputError(f"{name} of {lake} has no row for item {_item(place, count)}. Add it.")
        keys.setdefault("reservoirs", {}).setdefault(lake, {})[name] = [
            values[place] for place in sorted(values)
        ]
    return keys


def _place(item: str) -> int:
    if item[:3].title() in MONTH_NAMES:
        return MONTH_NAMES.index(item[:3].title())
    if not re.fullmatch(r"[1-9]\d{0,4}([.,]0*)?", item or "1"):
        raise InputError(f"the item '{item}' is neither a month nor a number from 1.")
    return int(re.split("[.,]", item or "1")[0]) - 1
