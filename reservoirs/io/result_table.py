"""Results as CSV: one row a step, one column for each variable of each node."""

from pathlib import Path

import numpy as np
import pandas as pd

from reservoirs.io.atomic import replacing
from reservoirs.network.system import basin_of
from reservoirs.results.result import Result
from reservoirs.simulation.deciders.control import Scope

# In a table of releases these are read as decisions, so they are left out where they were none.
_DECIDED = {"withdrawal": Scope.INTAKES, "link_flow": Scope.ALL}
# What a link or a limit must have to get a column of these.
_NEEDS = {"pumping_energy": "pump", "licence_left": "licence", "blend_error": "shares"}


def as_text(name: str) -> str:
    """So that a spreadsheet does not take a name for a formula."""
    return f"'{name}" if name.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r")) else name


def save_frame(frame: pd.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        # Excel reads other letters than ASCII rightly only after a byte-order mark.
        text = frame.to_csv(index=False, lineterminator="\n")
        scratch.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="\n")


def save_table(result: Result, path: Path) -> None:
    basin = basin_of(result.system)
    dataset = result.dataset
    timeline = basin.timeline
    copies = len(basin.members) or 1
    columns = (
        {"member": np.repeat([as_text(name) for name in basin.members], len(timeline))}
        if basin.members
        else {}
    )
    columns["time" if timeline.dated else "period"] = np.tile(
        timeline.labels() if timeline.dated else timeline.stamps[:-1], copies
    )
    for name, variable in dataset.items():
        if "time" not in variable.dims or dataset.attrs["intakes_rationed"] < _DECIDED.get(str(name), 0):
            continue
        units = variable.attrs.get("units_label", variable.attrs.get("units", "1"))
        suffix = "" if units == "1" else f" ({units})"
        nodes = [dimension for dimension in variable.dims if dimension not in ("member", "time")]
        if "flag_meanings" in variable.attrs:
            words = np.array(variable.attrs["flag_meanings"].split())
            variable = variable.copy(data=words[variable.values])
        if not nodes:
            columns[f"{name}{suffix}"] = variable.values.ravel()
        for slot, node in enumerate(dataset[nodes[0]].values if nodes else ()):
            if name not in _NEEDS or getattr(basin.of_kind[str(nodes[0])][slot], _NEEDS[str(name)]):
                columns[f"{name} {node}{suffix}"] = variable.values[..., slot, :].ravel()
    save_frame(pd.DataFrame(columns), path)
