"""A result's named rules as people read them: flows as rates, and each with its unit."""

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas import dimensions
from reservoirs.network.parts.rules import Rule
from reservoirs.results.flow_units import flow_units, step_name
from reservoirs.results.rule_variables import is_per_step, units_label, variable_names
from reservoirs.results.run import Run
from reservoirs.results.wording import volume_units


def rule_as_read(run: Run, rule: Rule) -> tuple[Floats, str]:
    """A case is its number."""
    basin = run.basin
    values = np.asarray(run.dataset[variable_names(basin)[rule.name]].values)
    if rule.dimension == dimensions.FLOW:
        units = flow_units(basin)
        return units.rates(values), units.label
    if rule.dimension == dimensions.VOLUME:
        return values, volume_units(basin)
    label = units_label(basin, rule.dimension)
    label = {"1": "", "day": "days"}.get(label, label)
    return values, f"{label} per {step_name(basin)}".lstrip() if is_per_step(rule.dimension) else label
