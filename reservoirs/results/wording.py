"""A result's answer in words, the same on the command line and in a report."""

import math
import re

from reservoirs.errors import InputError
from reservoirs.model.basin import Basin
from reservoirs.model.system import basin_of
from reservoirs.parts.terms.table import TERMS, kind_of
from reservoirs.results.result import Result, options_of

_SQUARED_ROUNDING = 1e-18  # what a squared deficit comes to when all is supplied


def volume_units(basin: Basin) -> str:
    """Such as `hm³`; empty where volumes are bare numbers."""
    return re.sub(r"(?<=[a-z])(\^|\*\*)?3$", "³", basin.units.volume_label)


def objective_units(result: Result, name: str | None = None) -> str:
    """Empty for a weighted sum, money, and volumes that are bare numbers."""
    basin, name = basin_of(result.system), name or result.dataset.attrs.get("objective_name", "")
    try:
        units = "" if re.search(" [+−×] ", name) else kind_of(name).units
    except InputError:  # a Python function
        return ""
    return (
        ""
        if "{volume}" in units and not volume_units(basin)
        else units.format(volume=volume_units(basin), level=basin.units.level)
    )


def objective_label(result: Result, name: str | None = None) -> str:
    """For an axis or a column, such as `Firm power (MW)`."""
    name = name or str(result.dataset.attrs["objective_name"])
    units = objective_units(result, name)
    name = spoken(name)
    return name[0].upper() + name[1:] + (f", {units}" if "(" in units else f" ({units})" if units else "")


def spoken(text: str) -> str:
    """With objectives named in words, as in `firm power`."""
    return re.sub("|".join(TERMS), lambda term: term[0].replace("_", " "), text)


def objective_line(result: Result) -> str:
    """Such as `energy 1,234,567 MWh (maximized; the mean of 20 members)`."""
    attrs, members = result.dataset.attrs, result.system.members
    statistic = options_of(result).get("statistic")
    statistic = statistic if isinstance(statistic, str) else f"{statistic} quantile"
    sense = (
        f"{attrs['direction']}d"
        if result.method != "simulate"
        else f"{'more' if attrs['direction'] == 'maximize' else 'less'} is better"
    )
    over = f"; the {statistic} of {len(members)} members" if members else ""
    cleaned = 0.0 if abs(attrs["objective"]) < _SQUARED_ROUNDING else attrs["objective"]
    value = f"{number(cleaned)} {objective_units(result)}".rstrip()
    name = attrs["objective_name"]
    return f"{name}{' =' * (' ' in name)} {value} ({sense}{over})"


def optimality_line(result: Result) -> str | None:
    """How far from the optimum the answer is, claiming no more than is known."""
    attrs, bound, gap = result.dataset.attrs, result.bound, result.gap
    if result.method == "simulate":
        return None
    if "front" in result.dataset:
        return (
            "every point of the front is proven optimal"
            if attrs.get("optimal")
            else "the front is the best found, and not proven"
        )
    if attrs.get("optimal"):
        return "proven: no operation does better"
    if bound is None or gap is None:
        return "unknown: there is no bound for this problem"
    if result.policy:
        share = f" (gap {gap:.2%})" if gap < 1 else ""  # of a bound near zero, it would say nothing
        return f"even with perfect foresight, nothing beats the bound {number(bound)}{share}"
    if gap >= 1:
        return f"not proven: no operation can beat the bound {number(bound)}, which is far off"
    return f"within {gap:.4%} of the bound {number(bound)}, which no operation can beat"


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value + 0.0:,.7g}"


def rounded(value: float, digits: int = 3) -> str:
    """To that many significant digits, or to a whole number if that has more."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def percentage(share: float) -> str:
    """Never 0% or 100% by rounding alone."""
    if math.isclose(share, 0, abs_tol=1e-9) or math.isclose(share, 1, abs_tol=1e-9):
        return f"{abs(share):.0%}"
    return "under 0.1%" if 0 < share < 0.001 else "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"
