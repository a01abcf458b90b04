"""A system's named rules as variables of a result."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.formulas import dimensions
from reservoirs.network.formulas.dimensions import Dimension
from reservoirs.network.formulas.expressions import Known
from reservoirs.network.parts.rules import Rule
from reservoirs.results.variables import LABELS, VARIABLES, udunits

_OTHER_NAMES = ("time", "time_bounds", "bounds", "history", "run", "point", "decision")


@once_per_basin
def variable_names(basin: Basin) -> dict[str, str]:
    """For each rule: its own name, unless netCDF cannot have that or a result has it already."""
    names: dict[str, str] = {}
    taken = {*VARIABLES, *LABELS, *_OTHER_NAMES}
    plain_first = sorted(
        basin.rules.named, key=lambda rule: not (rule.name.isidentifier() and rule.name.isascii())
    )
    for rule in plain_first:
        name = flag_word(rule.name)
        while name in taken or name.startswith("system") or not name[0].isalpha():
            name = f"rule_{name}"
        taken.add(name)
        names[rule.name] = name
    return {rule.name: names[rule.name] for rule in basin.rules.named}


def flag_word(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def rule_variables(
    basin: Basin, trace: Mapping[str, Floats], lanes: int, lane_dim: str | None
) -> dict[str, xr.Variable]:
    """Those that depend on the run are in its trace."""
    variables = {}
    shape = lanes, len(basin.timeline)
    for rule in basin.rules.named:
        if isinstance(rule.formula, Known):
            values = np.array(np.broadcast_to(rule.formula.values, shape))
        else:
            values = trace[rule.traced_as][0].T if rule.traced_as in trace else np.zeros(shape)
        values = values.astype(np.int16) if rule.cases else values
        dims = (lane_dim, "time") if lane_dim else ("time",)
        variables[variable_names(basin)[rule.name]] = xr.Variable(
            dims, values if lane_dim else values[0], _attributes(basin, rule), fastpath=True
        )
    return variables


def _attributes(basin: Basin, rule: Rule) -> dict[str, object]:
    attrs: dict[str, object] = {"long_name": rule.description or f"the rule {rule.name}", "rule": rule.name}
    if rule.cases:
        attrs["flag_values"] = np.arange(len(rule.cases), dtype=np.int16)
        attrs["flag_meanings"] = " ".join(map(flag_word, rule.cases))
        return attrs
    label = units_label(basin, rule.dimension)
    attrs["units"] = spelt = _cf_units(basin, rule.dimension)
    if label != spelt:
        attrs["units_label"] = label
    if is_per_step(rule.dimension):
        attrs["cell_methods"] = "time: sum"
    return attrs


def is_per_step(dimension: Dimension) -> bool:
    """Whether it is shown as its total over each step, as all flows are."""
    return dimension.is_rate and dimension != dimensions.POWER


def _powers(basin: Basin, dimension: Dimension) -> dict[str, float]:
    """Of the units that a result has it in. Any other time is counted in steps, which have no unit."""
    units = basin.units
    if dimension == dimensions.DURATION and basin.timeline.has_lengths:
        return {"day": 1}
    if own := {dimensions.POWER: "MW", dimensions.AREA: units.area}.get(dimension):
        return {own: 1}
    powers = {units.volume: dimension.volume, units.level: dimension.length, "MWh": dimension.energy}
    return {unit: power for unit, power in powers.items() if power and unit != "1"}


def units_label(basin: Basin, dimension: Dimension) -> str:
    powers = _powers(basin, dimension).items()
    return " ".join(unit if power == 1 else f"({unit})^{power:g}" for unit, power in powers) or "1"


def _cf_units(basin: Basin, dimension: Dimension) -> str:
    powers = _powers(basin, dimension)
    if any(power % 1 for power in powers.values()):  # which UDUNITS cannot write
        return "1"
    spelt = {udunits(unit): power for unit, power in powers.items()}
    return " ".join(unit if power == 1 else f"({unit})^{power:g}" for unit, power in spelt.items()) or "1"
