"""A result's answer in words, the same on the command line and in a report."""

from reservoirs.model.system import basin_of
from reservoirs.results.result import Result, options_of


def objective_units(result: Result, name: str | None = None) -> str:
    volume = basin_of(result.system).units.volume
    units = {"energy": "MWh", "firm_power": "MW"}
    units |= {"squared_deficit": f"({volume})²", "peak_flow": f"{volume} per step"} if volume != "1" else {}
    return units.get(name or result.dataset.attrs.get("objective_name", ""), "")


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
    value = f"{number(attrs['objective'])} {objective_units(result)}".rstrip()
    return f"{attrs['objective_name']} {value} ({sense}{over})"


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
        return f"even with perfect foresight, nothing beats the bound {number(bound)} (gap {gap:.2%})"
    return f"within {gap:.4%} of the bound {number(bound)}, which no operation can beat"


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.7g}"
