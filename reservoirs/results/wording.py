"""A result's answer in words, the same on the command line and in a report."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.parts.terms.table import TERMS, kind_of
from reservoirs.network.system import basin_of
from reservoirs.results.result import Result, options_of
from reservoirs.results.run import Run

_ROUND_OFF = 1e-9
_WIDE_GAP = 0.1  # from here, "within" would sound nearer than it is
LEAST = 1e-13  # nothing in a water system is this small
HELD_BACK = ", held back"


def volume_units(basin: Basin) -> str:
    """Such as `hm³`; empty where volumes are bare numbers."""
    return re.sub(r"(?<=[a-z])(\^|\*\*)?3$", "³", basin.units.volume_label)


def _units_of(objective: str) -> str:
    try:
        return "" if re.search(" [+−×] ", objective) else kind_of(objective).units
    except InputError:  # a Python function
        return ""


def objective_units(result: Result, name: str | None = None) -> str:
    """Empty for a weighted sum, money, and volumes that are bare numbers."""
    basin = basin_of(result.system)
    units = _units_of(name or result.dataset.attrs.get("objective_name", ""))
    return (
        ""
        if "{volume}" in units and not volume_units(basin)
        else units.format(volume=volume_units(basin), level=basin.units.level)
    )


def cleaned(result: Result, value: float, name: str | None = None) -> float:
    """A value of that objective, or 0 if it is only a solver's round-off."""
    basin = basin_of(result.system)
    units = _units_of(name or result.dataset.attrs.get("objective_name", ""))
    floor = _ROUND_OFF * (basin.scale if "{volume}" in units else 1)
    return (
        0.0 if abs(value) < ((1e-7 * basin.largest_claim) ** 2 if "²" in units else floor) else float(value)
    )


def goals(result: Result) -> dict[str, float]:
    """Each ranked objective's value, the first rank first."""
    if "goal" not in result.dataset:
        return {}
    ranked = result.dataset["goal"].to_series()
    return {str(name): cleaned(result, value, str(name)) for name, value in ranked.items()}


def shortages(result: Result) -> dict[str, float]:
    """Each rank's own mean squared deficit, where the objective `shortage` has weighed several into one number."""
    basin = basin_of(result.system)
    dataset = result.dataset
    if dataset.attrs.get("objective_name") != "shortage" or len(basin.priorities) < 2:
        return {}
    run = Run(basin, dataset)
    squares = dict.fromkeys(basin.priorities, 0.0)
    for node in map(run.as_run, (node for node in basin.nodes.values() if node.claims)):
        own = {
            name: run.values(name, node.name)
            for name in ("supply", "flow", "storage")
            if name in node.variables
        }
        for rank, shortfall in zip(node.claims, node.shortfalls(own), strict=True):
            if rank in squares:
                squares[rank] += getattr(node, "weight", 1.0) * float(np.mean(shortfall**2))
    return {
        f"{'zones' if rank % 1 else 'priority'} {int(rank)}": cleaned(result, own)
        for rank, own in squares.items()
    }


def front_points(result: Result) -> pd.DataFrame:
    """A row for each point of a trade-off, and a column for each objective."""
    points = pd.DataFrame(result.dataset["front"].to_pandas()).rename_axis(columns=None)
    return points.apply(lambda own: own.map(lambda value: cleaned(result, value, str(own.name))))


def front_table(result: Result) -> pd.DataFrame:
    """The points, with their objectives on what was held back; those are missing where a point breaks a limit."""
    points = front_points(result)
    dataset = result.dataset
    if "front_held_back" not in dataset:
        return points
    held = dataset["front_held_back"].where(dataset["front_held_back_feasible"] > 0)
    return points.join(pd.DataFrame(held.to_pandas()).add_suffix(HELD_BACK))


def leads(result: Result) -> Iterator[str]:
    """How a policy does beside each rival on what was held back, where that has a margin."""
    dataset = result.dataset
    if "score_margin" not in dataset:
        return
    held = dataset["score"].sel(sample="held back")
    sign = 1 if dataset.attrs["direction"] == "maximize" else -1
    for name, margin in dataset["score_margin"].to_series().dropna().items():
        lead = cleaned(result, sign * float(held.loc["policy"] - held.loc[name]))
        if name != "perfect foresight" and lead:
            doubt = ", so that may be chance" if margin >= abs(lead) else ""
            yield (
                f"Held back, it is {'better' if lead > 0 else 'worse'} than {name} by "
                f"{rounded(abs(lead))} ± {rounded(cleaned(result, margin), 2)} (95%){doubt}."
            )


def operators(result: Result) -> list[str]:
    """Those of the held-back scores that can run the system: the policy, its rivals, then perfect foresight."""
    names = [str(name) for name in result.dataset["operator"].values]
    able = (name for name in names if name != "standard" or not basin_of(result.system).beyond_standard)
    return sorted(able, key=lambda name: name == "perfect foresight")


def objective_label(result: Result, name: str | None = None) -> str:
    """For an axis or a column, such as `Firm power (MW)`."""
    name = name or str(result.dataset.attrs["objective_name"])
    units = objective_units(result, name)
    name = spoken(name)
    return name[0].upper() + name[1:] + (f", {units}" if "(" in units else f" ({units})" if units else "")


def spoken(text: str) -> str:
    """With objectives named in words, as in `firm power`."""
    return re.sub("|".join(TERMS), lambda term: term[0].replace("_", " "), text)


def objective_text(objective: Objective) -> str:
    return ", then ".join(objective.ranked) or str(objective)


def objective_line(result: Result) -> str:
    """Such as `energy 1,234,567 MWh (maximized; the mean of 20 members)`."""
    attrs = result.dataset.attrs
    members = result.system.members
    statistic = options_of(result).get("statistic")
    statistic = statistic if isinstance(statistic, str) else f"{statistic} quantile"
    sense = (
        f"{attrs['direction']}d"
        if result.method != "simulate"
        else f"{'more' if attrs['direction'] == 'maximize' else 'less'} is better"
    )
    over = f"; the {statistic} of {len(members)} members" if members else ""
    value = f"{number(cleaned(result, attrs['objective']))} {objective_units(result)}".rstrip()
    name = attrs["objective_name"]
    if any(list((ranks := shortages(result)).values())[:-1]):  # the one number would then say nothing
        each = ", ".join(f"{rounded(own, 4)} for {rank}" for rank, own in ranks.items())
        means = f"; the mean of {len(members)} members" if members else ""
        return f"shortage{f', in {objective_units(result)}' * bool(objective_units(result))}: {each} ({sense}{means})"
    return f"{name}{' =' * (' ' in name)} {value} ({sense}{over})"


def optimality_line(result: Result) -> str | None:
    """How far from the optimum the answer is, claiming no more than is known."""
    attrs = result.dataset.attrs
    bound = result.bound
    gap = result.gap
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
    bound = cleaned(result, bound)
    if result.policy:
        share = f" (gap {gap:.2%})" if gap < 1 else ""  # of a bound near zero, it would say nothing
        return f"even with perfect foresight, nothing beats the bound {number(bound)}{share}"
    if gap >= 1:
        return f"not proven: no operation can beat the bound {number(bound)}, which is far off"
    if gap >= _WIDE_GAP:
        return f"not proven: no operation can beat the bound {number(bound)} (gap {gap:.0%})"
    return f"within {gap:.4%} of the bound {number(bound)}, which no operation can beat"


def number(value: float) -> str:
    return f"{value:.7g}" if LEAST < abs(value) < 1e-4 else rounded(value, 7)


def rounded(value: float, digits: int = 3) -> str:
    """To that many significant digits, or to a whole number if that has more. Small ones have no exponent."""
    if abs(value) < 1e-3:
        return np.format_float_positional(
            value * (abs(value) > LEAST) + 0.0, digits, fractional=False, trim="-"
        )
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def without_round_off(values: ArrayLike, size: float = 0.0) -> Floats:
    """With 0 for what is negligible beside the largest of them, or beside `size`."""
    sizes = np.abs(values := np.asarray(values, float))
    return np.where(sizes < _ROUND_OFF * sizes[np.isfinite(sizes)].max(initial=size), 0.0, values)


def percentage(share: float) -> str:
    """Never 0% or 100% by rounding alone."""
    if math.isclose(share, 0, abs_tol=1e-9) or math.isclose(share, 1, abs_tol=1e-9):
        return f"{abs(share):.0%}"
    return "under 0.1%" if 0 < share < 0.001 else "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"
