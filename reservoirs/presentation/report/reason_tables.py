"""The tables of a report for the reasons and the rules. Shares are of the time, over all members."""

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.presentation.plots.view import View
from reservoirs.presentation.report.blocks import ReportTable
from reservoirs.results.reasons.flags import reasons_of
from reservoirs.results.rule_readings import rule_as_read
from reservoirs.results.wording import percentage, rounded, without_round_off


def _durations(basin: Basin, like: Floats) -> Floats:
    timeline = basin.timeline
    return np.broadcast_to(timeline.seconds if timeline.has_lengths else 1.0, like.shape)


def _shares(flags: Floats, weights: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(flags.ravel().astype(int), weights.ravel(), count) / (weights.sum() or 1))


def time_in_reasons(view: View) -> ReportTable:
    reasons = list(reasons_of(view.basin))
    rows = []
    for lake in view.lakes:
        flags = np.atleast_2d(view.reasons.values("reason", lake.name))
        outflow = view.values("release", lake.name) + view.values("spill", lake.name)
        outflow = sum(map(view.flow, view.basin.pipes_from(lake.name)), outflow)
        of_time = _shares(flags, _durations(view.basin, flags), len(reasons))
        of_water = _shares(flags, without_round_off(outflow, view.basin.scale), len(reasons))
        for flag in np.argsort(-of_time, kind="stable")[: np.count_nonzero(of_time)]:
            rows.append(
                [lake.name, reasons[flag].label, percentage(of_time[flag]), percentage(of_water[flag])]
            )
    columns = ["Reservoir", "Set by", "Of the time", "Of the outflow"]
    return ReportTable("What set each reservoir's outflow", columns, rows, words=2)


def time_in_cases(view: View) -> ReportTable:
    rows = []
    for rule in (rule for rule in view.basin.rules.named if rule.cases):
        cases = np.atleast_2d(rule_as_read(view.run, rule)[0])
        shares = _shares(cases, _durations(view.basin, cases), len(rule.cases))
        for number, case in enumerate(rule.cases):
            begins = np.diff((cases == number).astype(int), prepend=0) == 1
            spells = rounded(begins.sum() / len(cases))
            rows.append([rule.name, case, percentage(shares[number]), spells])
    columns = ["Rule", "Case", "Of the time", "Spells in a scenario" if view.basin.members else "Spells"]
    return ReportTable("The time spent in each case", columns, rows, words=2)


def rules(view: View) -> ReportTable:
    written = view.result.system.to_dict().get("rules", {})
    rows = []
    for rule in view.basin.rules.named:
        span = ""
        if not rule.cases:
            values, units = rule_as_read(view.run, rule)
            ends = dict.fromkeys(rounded(float(end), 4) for end in (values.min(), values.max()))
            span = f"{' to '.join(ends)} {units}".rstrip()
        about = "; ".join(filter(None, [rule.description, _as_written(written.get(rule.name))]))
        rows.append([rule.name, about, span])
    return ReportTable("The rules", ["Rule", "As written", "In this run"], rows, words=3)


def _as_written(keys: object) -> str:
    """A formula is given in full, and a series only by its form."""
    if isinstance(keys, str | int | float):
        return str(keys)
    if not isinstance(keys, dict):
        return "a series"
    if "cases" in keys:
        said = [f"{case}: {_as_written(condition)}" for case, condition in keys["cases"].items()]
    elif "by" in keys:
        said = [f"by {keys['by']}"]
    elif "value" in keys:
        said = [f"{_as_written(keys['value'])} {keys.get('units', '')}".rstrip()]
    else:
        said = ["a series"]
    if "read_on" in keys:
        said.append(f"read on {', '.join(keys['read_on'])}")
    if "initial" in keys:
        said.append(f"at first {keys['initial']}")
    return "; ".join(said)
