"""The tables of a report."""

import math
from collections.abc import Iterator

import numpy as np

from reservoirs.core.quantities.series import MONTH_NAMES
from reservoirs.network.basin import Basin
from reservoirs.network.breach import LIMITS, Breach
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.source import Source
from reservoirs.network.parts.terms.table import direction_of
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots.view import View
from reservoirs.presentation.report.blocks import ReportTable
from reservoirs.presentation.report.totals import Totals
from reservoirs.results.features import Features, destinations
from reservoirs.results.flow_units import flow_units, per_step
from reservoirs.results.result import Result
from reservoirs.results.wording import (
    HELD_BACK,
    cleaned,
    front_table,
    goals,
    objective_label,
    operators,
    percentage,
    rounded,
    volume_units,
    without_round_off,
)
from reservoirs.simulation.policies.release_table import ONLY_LAKE, ReleaseTable

_MOST_BINDING = 30
_ONCE = ("storage.final.min", "storage.final.max")


def nodes(basin: Basin) -> ReportTable:
    features = features_of(basin)
    rows = [
        [name, node.kind, "; ".join([*_about(features, node), *features.of(node)]), destinations(basin, name)]
        for name, node in basin.nodes.items()
    ]
    return ReportTable("The parts of the system", ["Name", "Kind", "About it", "Flows to"], rows, words=4)


def features_of(basin: Basin) -> Features:
    return Features(basin, flow_units(basin).text, volume_units(basin))


def _about(features: Features, node: Node) -> Iterator[str]:
    if isinstance(node, Reservoir):
        top = float(node.storage_max.max())
        size = "unlimited storage" if math.isinf(top) else f"holds up to {features.volume(top)}"
        if node.level:
            size += f" (level {rounded(float(node.level(top)), 6)} {features.basin.units.level})"
        yield f"{size}, starts at {rounded(node.initial, 4)}"
    if isinstance(node, Demand):
        if not node.is_ruled("demand"):
            yield f"mean demand {features.flow(node.demand)}" if node.demand.any() else "no demand"
        yield f"priority {node.priority}" if node.claims else "no priority"
    elif isinstance(node, Source):
        yield from list(features.bounds(node)) or ["unlimited"] * (not node.is_ruled("max_flow"))
    elif isinstance(node, Reservoir | Junction):
        yield from [f"mean inflow {features.flow(node.inflow)}"] * bool(node.inflow.any())
        yield from ["power plant"] * bool(node.plant)
    else:
        yield from node.facts()
    if isinstance(node, Junction):
        yield from ["flood point"] * node.flood_point
        for name, key in (("channel capacity", "max_flow"), ("minimum flow", "min_flow")):
            flow = node.given(key)
            if flow is not None and not node.is_ruled(key) and np.isfinite(flow).any() and flow.any():
                yield f"{name} {features.flow(np.where(np.isinf(flow), flow[np.isfinite(flow)].max(), flow))}"


def breaches(totals: Totals) -> ReportTable:
    basin = totals.basin
    members = bool(totals.basin.members)
    units = flow_units(basin)
    volume = features_of(basin).volume

    def first(one: Breach) -> str:
        if one.limit.startswith(("storage", "release.yearly", "licence")):
            return volume(one.amount)
        return f"{rounded(one.amount / units.volumes[one.step], 4)} {units.label}"

    rows = [
        [one.node, LIMITS[one.limit][0].capitalize(), one.date, *[str(one.member)] * members,
         f"{one.steps:,}", first(one), rounded(one.total)]
        for one in totals.view.breaches
    ]  # fmt: skip
    columns = ["Where", "Limit", "First", *["In scenario"] * members, "Steps"]
    caption = "The limits that are broken" + ", each in the first scenario to break it" * members
    return ReportTable(caption, [*columns, "Missed at first by", totals.headed("In all")], rows, 3 + members)


def scores(result: Result) -> ReportTable:
    shown = result.dataset.sel(operator=operators(result))
    values = shown["score"]
    kept = shown["score_feasible"].values
    rows = [
        [str(operator).capitalize()]
        + [
            "not known"
            if np.isnan(value)
            else rounded(cleaned(result, value), 6) + ("" if keeps else " (breaks a limit)")
            for value, keeps in zip(values.values[:, column], kept[:, column], strict=True)
        ]
        for column, operator in enumerate(values["operator"].values)
    ]
    columns = [
        "Operated by",
        *(f"On {sample.replace(' ', '-')} inflows" for sample in values["sample"].values),
    ]
    return ReportTable(objective_label(result), columns, rows, marked=0)


def ranked(result: Result) -> ReportTable:
    rows = [
        [
            str(rank),
            objective_label(result, name),
            "more" if direction_of(name) > 0 else "less",
            rounded(value, 6),
        ]
        for rank, (name, value) in enumerate(goals(result).items(), 1)
    ]
    return ReportTable("The goals, by rank", ["Rank", "Goal", "Better is", "Value"], rows, words=3)


def front(result: Result) -> ReportTable:
    points = front_table(result)
    compromise = int(result.dataset.attrs["point"])
    rows = [
        [
            f"{point}{' (compromise)' * (point == compromise)}",
            *("breaks a limit" if np.isnan(value) else rounded(value, 5) for value in row),
        ]
        for point, row in enumerate(points.values)
    ]
    names = (str(term).partition(HELD_BACK) for term in points.columns)
    columns = ["Point", *(objective_label(result, name) + suffix for name, suffix, _ in names)]
    return ReportTable("The points of the trade-off", columns, rows, marked=compromise)


def monthly_rule(result: Result, lake: str) -> ReportTable:
    assert result.policy
    monthly = {name: values for name, values in result.policy.parameters[lake].items() if len(values) == 12}
    rows = [
        [name.replace("_", " ").capitalize(), *map(rounded, without_round_off(values, 1.0))]
        for name, values in monthly.items()
    ]
    units = volume_units(basin_of(result.system))
    return ReportTable(
        f"The rule's monthly settings at {lake}" + f" (volumes in {units})" * bool(units),
        ["Setting", *MONTH_NAMES],
        rows,
    )


def release_table(basin: Basin, lake: str, table: ReleaseTable) -> ReportTable:
    """As the operator gave it."""
    units = table.row_units or (basin.units.level if table.by == "level" else volume_units(basin))
    seasons = [dict(zip(season.rows, season.releases, strict=True)) for season in table.seasons]
    rows = [
        [rounded(row, 7), *(rounded(own[row], 7) if row in own else "" for own in seasons)]
        for row in sorted({row for own in seasons for row in own}, reverse=True)
    ]
    columns = [f"From {season.first_day}" if len(seasons) > 1 else "Release" for season in table.seasons]
    where = basin.reservoirs[0].name if lake == ONLY_LAKE else lake
    caption = f"The release at {where} ({table.release_units or per_step(basin).label})"
    return ReportTable(caption, [table.by.capitalize() + f" ({units})" * bool(units), *columns], rows)


def reservoirs(totals: Totals) -> ReportTable:
    shown = {"Lowest storage": "lowest_storage", "End storage": "last_storage"}
    shown |= {"Released": "release", "Spilled": "total_spill"}
    rows = [
        [
            lake.name,
            totals.volume(lake.initial),
            *(totals.volume(totals.mean(n, lake.name)) for n in shown.values()),
        ]
        for lake in totals.basin.reservoirs
    ]
    levels = [f"Levels ({totals.basin.units.level})"] * any(lake.level for lake in totals.basin.reservoirs)
    for row, lake in zip(rows if levels else (), totals.basin.reservoirs, strict=False):
        ends = (totals.level(lake, name) for name in ("lowest_storage", "highest_storage"))
        row.append(" to ".join(ends) if lake.level else "")
    return ReportTable(
        totals.captioned(totals.headed("Each reservoir over the whole run")),
        ["Reservoir", "Start storage", *shown, *levels],
        rows,
    )


def shortages(totals: Totals) -> ReportTable:
    shares = {"Share supplied": "volume_reliability", "Steps met in full": "time_reliability"}
    shares |= {"Years met in full": "annual_reliability"} if totals.basin.timeline.dated else {}
    shares |= {"Steps restricted": "time_restricted"} if "time_restricted" in totals.by_member else {}
    rows = [
        [demand.name + " (no priority)" * (not demand.claims)]
        + [percentage(totals.mean(name, demand.name)) for name in shares.values()]
        + [
            totals.volume(totals.mean("total_deficit", demand.name)),
            totals.flow("worst_deficit", demand.name),
        ]
        for demand in totals.basin.demands
    ]
    return ReportTable(
        totals.captioned("How well each demand is met"),
        ["Demand", *shares, totals.headed("Total shortage"), totals.flow_headed("Worst step")],
        rows,
    )


def plants(totals: Totals) -> ReportTable:
    whole = totals.mean("total_energy")
    rows = []
    for name in totals.basin.plants:
        own = totals.mean("energy" if name in totals.basin.lakes else "junction_energy", name)
        rows.append([name, rounded(own), percentage(own / whole if whole > 0 else 0)])
    return ReportTable(
        totals.captioned("Each plant over the whole run"), ["Plant", "Energy (MWh)", "Share"], rows
    )


def water_values(view: View) -> ReportTable:
    rows = []
    for lake in view.lakes:
        values = view.water_values(lake).mean(axis=0)
        when = view.basin.timeline.label(int(values.argmax()))
        rows.append([lake.name, rounded(values.mean()), rounded(values.min()), rounded(values.max()), when])
    return ReportTable(
        "The value of one more unit of inflow", ["Reservoir", "Mean", "Lowest", "Highest", "Highest at"], rows
    )


def binding(totals: Totals) -> ReportTable:
    broken = {(one.node, one.limit) for one in totals.view.breaches}
    rows: dict[tuple[str, str], list[str]] = {}
    for one in totals.binding:  # an exact end target is two limits with one name
        spans = "years" if "yearly" in one.limit else "its periods" if one.limit == "licence" else "steps"
        often = f"{percentage(one.share)} of {spans}"
        if one.limit in _ONCE:
            often = f"{percentage(one.share)} of scenarios" if totals.basin.members else "at the end"
        name = one.name.capitalize() + " (reached or broken)" * ((one.node, one.limit) in broken)
        rows.setdefault((one.node, name), [one.node, name, often])
    return ReportTable(
        "The limits that are reached, the most often first",
        ["Where", "Limit", "How often"],
        [*rows.values()],
        words=2,
        most=_MOST_BINDING,
    )
