"""The answer in plain language: what was found, how good it is, and what it must not be taken for."""

import math
import re

import numpy as np

from reservoirs.errors import InputError
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.network.system import basin_of
from reservoirs.presentation.report.blocks import Answer
from reservoirs.presentation.report.totals import Totals, energy_text
from reservoirs.results.flow_units import objective_rate
from reservoirs.results.result import Result, options_of
from reservoirs.results.wording import (
    cleaned,
    front_points,
    leads,
    objective_label,
    objective_units,
    operators,
    percentage,
    rounded,
    shortages,
    spoken,
)

_MEANINGS = {
    "benefit": "the total benefit of the water released and supplied",
    "energy": "the total hydropower",
    "revenue": "the total revenue from hydropower",
    "firm_power": "the firm power, which is the least that the plants give together in any step",
    "squared_deficit": "the mean squared shortage, which counts one deep shortage as worse than several mild ones",
    "shortage": "the mean squared shortage, with each priority served before the next",
    "cost": "the total cost of sources, links and pumps",
    "peak_flow": "the highest river flow",
    "pumping_energy": "the total energy that pumps use",
    "deficit": "the total shortage",
    "failures": "the number of steps with a shortage, summed over the demands",
    "release_change": "the sum of the rises and falls of the releases",
    "end_storage": "the storage left at the end",
}
_RIVALS = {
    "standard": "meets demand for as long as there is water",
    "priority": "shares out the whole network's water by priority",
}
_MEANS = "Other figures are means over the scenarios."
_ROUND_OFF = 1e-7


def answer(totals: Totals) -> Answer:
    result = totals.result
    if not result.feasible:
        return _infeasible(totals)
    sentences = [_what(result), *_score(result), *_how_good(result), *_held_back(result), *_members(result)]
    status = "Every limit is kept" + " on the fitted inflows" * ("score" in result.dataset)
    return Answer(status, sentences, _figures(totals), _warnings(result))


def _warnings(result: Result) -> list[str]:
    dataset = result.dataset
    raised = {
        "The search was interrupted: this is the best found until then.": dataset.attrs.get("interrupted"),
        "On the inflows held back from the fitting, this policy breaks a limit. Its score there is not usable.": (
            "score" in dataset and not dataset["score_feasible"].values[1, 0]
        ),
    }
    return [warning for warning, applies in raised.items() if applies]


def _infeasible(totals: Totals) -> Answer:
    result = totals.result
    count = len(totals.view.breaches)
    operation = f"The {result.policy.family} policy was" if result.policy else "The given releases were"
    sentences = [
        f"{operation} simulated, and {count} limit{' is' if count == 1 else 's are'} broken. "
        "This is not a solution: the figures below show what would happen, and are not a plan to follow."
    ]
    if members := totals.basin.members:
        failing = len(members) - int(result.dataset["member_feasible"].sum())
        sentences.append(f"A limit is broken in {failing:,} of the {len(members):,} scenarios. {_MEANS}")
    return Answer("Not feasible", sentences)


def _what(result: Result) -> str:
    sees = "planning on a forecast" if "forecast" in options_of(result) else "a rule that needs no forecast"
    rule = result.policy and f"the {result.policy.family} policy, {sees}"
    if result.dataset.sizes.get("point") == 1:
        return "The goals did not compete: of the operations found, one is the best on all of them."
    if "front" in result.dataset:
        return (
            f"The goals compete, so the answer is a choice among {result.dataset.sizes['point']} ways to operate, "
            "none of which beats another on every goal. The rest of this page describes the compromise, "
            f"point {result.dataset.attrs['point']}: the one nearest to the best of every goal."
        )
    if result.method == "simulate":
        return f"This is a simulation of {rule or 'given releases'}. Nothing was optimized."
    if rule:
        return (
            f"The answer is a fitted version of {rule}: it sets each release from what is known at the time."
        )
    if result.system.members:
        return (
            "The answer is a release schedule for each scenario, made with all its inflows known in advance."
        )
    return "The answer is a schedule of releases, made with all the inflows known in advance."


def _score(result: Result) -> list[str]:
    attrs = result.dataset.attrs
    if result.objective is None or "front" in result.dataset:
        return []
    name = attrs["objective_name"]
    better = "more" if attrs["direction"] == "maximize" else "less"
    said = (
        f"The score is {_meaning(name)}; {better} is better. It comes to {_scored(result, result.objective)}."
    )
    if name == "shortage" and len(basin_of(result.system).priorities) > 1:
        each = ", ".join(f"{rounded(own, 4)} for {rank}" for rank, own in shortages(result).items())
        said += " A senior's shortage counts far more than a junior's, so use it only to compare operations."
        said += f" The mean squared deficits are {each}."
    return [said + " The goals are ranked, and the table below has each." * ("goal" in result.dataset)]


def _meaning(name: str) -> str:
    if re.search(" [+−×] ", name):
        return f"a weighted sum, {spoken(name)}"
    try:
        kind_of(name)
    except InputError:
        return f"the function {name}"
    return _MEANINGS.get(name, f"the goal “{spoken(name)}”")


def _scored(result: Result, value: float) -> str:
    said = f"{rounded(cleaned(result, value), 6)} {objective_units(result)}".rstrip()
    return f"{said} ({rate})" if (rate := objective_rate(result, value)) else said


def _how_good(result: Result) -> list[str]:
    proven = result.dataset.attrs.get("optimal")
    bound = result.bound
    gap = result.gap
    if result.method == "simulate":
        return []
    if "front" in result.dataset:
        return ["Each point is proven optimal." if proven else "These are the best found; better may exist."]
    if proven:
        return ["This is proven optimal: no operation of this model does better."]
    if bound is None or gap is None:
        return ["This is the best that was found. How far it is from the best possible is not known."]
    limit = f"No operation can beat the bound of {_scored(result, bound)}"
    if gap < _ROUND_OFF:
        return [f"{limit}, and this answer reaches it, to within round-off."]
    # A share of a bound near zero, as shortages have, would tell the reader nothing.
    apart = (
        f"{_gap(gap)} of the bound" if gap < 1 else _scored(result, abs(bound - (result.objective or 0.0)))
    )
    if result.policy:
        return [
            f"{limit}, even with every inflow known in advance. The gap is {apart}. "
            "A rule cannot see ahead, so it should not be expected to close that gap."
        ]
    return [f"{limit}, so at most {apart} is left to gain. It may be less, as a bound can be out of reach."]


def _gap(gap: float) -> str:
    """Rounded up, so that `at most` stays true."""
    if gap < _ROUND_OFF:
        return "0%"
    unit = 10.0 ** min(math.floor(math.log10(100 * gap)) - 1, 0)
    return f"{np.format_float_positional(math.ceil(100 * gap / unit - 1e-9) * unit, 8, trim='-')}%"


def _held_back(result: Result) -> list[str]:
    if "score" not in result.dataset:
        fitted = result.policy and result.method != "simulate"
        return (
            ["The rule was scored on the inflows that it was fitted to, and may do worse on others."]
            if fitted
            else []
        )
    scores, kept = (
        result.dataset[name].sel(sample="held back").to_series() for name in ("score", "score_feasible")
    )
    said = []
    own = cleaned(result, scores["policy"])
    for name in filter(_RIVALS.__contains__, operators(result)):
        rival = cleaned(result, scores[name])
        gain = (own - rival) * (1 if result.dataset.attrs["direction"] == "maximize" else -1)
        verdict = "the same as" if math.isclose(own, rival) else "better than" if gain > 0 else "worse than"
        breaks = "" if kept[name] else " (and which breaks a limit there)"
        said.append(
            f"{verdict} the {_scored(result, rival)} of the {name} policy, which {_RIVALS[name]}{breaks}"
        )
    return [
        f"The fairer test is on inflows held back from the fitting. There it scores {_scored(result, own)}, "
        f"{'; and '.join(said)}.",
        *leads(result),
    ]


def _members(result: Result) -> list[str]:
    if not (members := result.system.members):
        return []
    said = f"The run covers {len(members):,} scenarios (ensemble members)."
    if result.objective is not None and "front" not in result.dataset:
        statistic = options_of(result).get("statistic")
        scores = result.dataset["member_objective"].values
        which = {"mean": "their mean", "worst": "that of the worst"}.get(
            str(statistic), f"their {statistic} quantile"
        )
        low, high = (rounded(cleaned(result, end), 4) for end in (scores.min(), scores.max()))
        said += f" The score is {which}; they range from {low} to {high}."
    return [f"{said} {_MEANS}"]


def _figures(totals: Totals) -> list[tuple[str, str]]:
    result = totals.result
    dataset = totals.result.dataset
    if "front" in dataset:
        point = front_points(result).iloc[dataset.attrs["point"]]
        return [
            (rounded(float(value), 4), f"Compromise: {objective_label(result, str(term))}")
            for term, value in point.items()
        ]
    figures = (
        []
        if result.objective is None
        else [(rounded(cleaned(result, result.objective), 6), objective_label(result))]
    )
    if result.bound is not None and (result.gap or 0) >= 1:
        figures.append((rounded(cleaned(result, result.bound), 6), "The bound, which nothing can beat"))
    elif result.gap is not None:
        figures.append(
            (_gap(result.gap), "Gap: proven optimal" if dataset.attrs.get("optimal") else "Gap to the bound")
        )
    if totals.basin.demands:
        figures.append((percentage(totals.share_supplied), "Share of demand supplied"))
    if totals.basin.plants and dataset.attrs.get("objective_name") != "energy":
        figures.append((energy_text(totals.mean("total_energy")), "Hydropower in all"))
    if totals.view.costly and dataset.attrs.get("objective_name") != "cost":
        figures.append((rounded(round(totals.mean("total_cost"), 6), 4), "Cost in all"))
    return figures
