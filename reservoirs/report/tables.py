"""The tables of a report."""

import math

import numpy as np

from reservoirs.model.basin import Basin
from reservoirs.model.breach import LIMITS
from reservoirs.model.system import basin_of
from reservoirs.parts.demand import Demand
from reservoirs.parts.junction import Junction
from reservoirs.parts.node import Node
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.plots.view import View
from reservoirs.quantities.series import MONTH_NAMES
from reservoirs.quantities.timeline import Floats
from reservoirs.report.blocks import Table
from reservoirs.report.totals import Totals
from reservoirs.results.result import Result
from reservoirs.results.wording import objective_label, percentage, rounded, volume_units

_MOST_BINDING = 30
_ONCE = ("storage.final.min", "storage.final.max")


def nodes(basin: Basin) -> Table:
    below: dict[str, list[str]] = {name: [] for name in basin.nodes}
    for link in basin.links:
        below[link.source].append(link.target + " (intake)" * link.intake)
    rows = [
        [
            name,
            type(node).__name__.lower(),
            _about(basin, node),
            ", ".join(below[name]) or "out of the system",
        ]
        for name, node in basin.nodes.items()
    ]
    return Table("The parts of the system", ["Name", "Kind", "About it", "Flows to"], rows, words=4)


def _about(basin: Basin, node: Node) -> str:
    units = f" {volume_units(basin)}".rstrip()

    def flow(name: str, values: Floats | None) -> str:
        if values is None or not values.any():
            return ""
        return f"{name} {rounded(float(values.mean()))}{units} a step"

    if isinstance(node, Demand):
        return f"{flow('mean demand', node.demand) or 'no demand'}; priority {node.priority}"
    if not isinstance(node, Reservoir | Junction):
        return "; ".join(node.facts())
    facts = [flow("mean inflow", node.inflow), "power plant" if node.plant else ""]
    if isinstance(node, Reservoir):
        top = float(node.storage_max.max())
        size = "unlimited storage" if math.isinf(top) else f"holds up to {rounded(top, 4)}{units}"
        facts.insert(0, f"{size}, starts at {rounded(node.initial, 4)}")
    else:
        facts += [flow("minimum flow", node.min_flow), "flood point" if node.flood_point else ""]
    return "; ".join(filter(None, facts))


def breaches(totals: Totals) -> Table:
    members = bool(totals.basin.members)
    rows = [
        [one.node, LIMITS[one.limit][0].capitalize(), one.date, *[str(one.member)] * members,
         f"{one.steps:,}", rounded(one.amount), rounded(one.total)]
        for one in totals.view.breaches
    ]  # fmt: skip
    columns = ["Where", "Limit", "First", *["In scenario"] * members, "Steps"]
    caption = "The limits that are broken" + ", each in the first scenario to break it" * members
    return Table(
        caption, [*columns, totals.headed("Missed at first by"), totals.headed("In all")], rows, 3 + members
    )


def scores(result: Result) -> Table:
    values, kept = result.dataset["score"], result.dataset["score_feasible"].values
    rows = [
        [str(operator).capitalize()]
        + [
            "not known" if np.isnan(value) else rounded(value, 6) + ("" if keeps else " (breaks a limit)")
            for value, keeps in zip(values.values[:, column], kept[:, column], strict=True)
        ]
        for column, operator in enumerate(values["operator"].values)
    ]
    columns = [
        "Operated by",
        *(f"On {sample.replace(' ', '-')} inflows" for sample in values["sample"].values),
    ]
    return Table(objective_label(result), columns, rows, marked=0)


def front(result: Result) -> Table:
    values, compromise = result.dataset["front"], int(result.dataset.attrs["point"])
    rows = [
        [f"{point}{' (compromise)' * (point == compromise)}", *(rounded(value, 5) for value in row)]
        for point, row in enumerate(values.values)
    ]
    columns = ["Point", *(objective_label(result, str(term)) for term in values["term"].values)]
    return Table("The points of the trade-off", columns, rows, marked=compromise)


def monthly_rule(result: Result, lake: str) -> Table:
    assert result.policy
    monthly = {name: values for name, values in result.policy.parameters[lake].items() if len(values) == 12}
    rows = [[name.replace("_", " ").capitalize(), *map(rounded, values)] for name, values in monthly.items()]
    units = volume_units(basin_of(result.system))
    return Table(
        f"The rule's monthly settings at {lake}" + f" (volumes in {units})" * bool(units),
        ["Setting", *MONTH_NAMES],
        rows,
    )


def reservoirs(totals: Totals) -> Table:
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
    return Table(
        totals.captioned(totals.headed("Each reservoir over the whole run")),
        ["Reservoir", "Start storage", *shown],
        rows,
    )


def shortages(totals: Totals) -> Table:
    shares = {"Share supplied": "volume_reliability", "Steps met in full": "time_reliability"}
    shares |= {"Years met in full": "annual_reliability"} if totals.basin.timeline.dated else {}
    volumes = {"Total shortage": "total_deficit", "Worst step": "worst_deficit"}
    rows = [
        [demand.name]
        + [percentage(totals.mean(name, demand.name)) for name in shares.values()]
        + [totals.volume(totals.mean(name, demand.name)) for name in volumes.values()]
        for demand in totals.basin.demands
    ]
    return Table(
        totals.captioned("How well each demand is met"),
        ["Demand", *shares, *map(totals.headed, volumes)],
        rows,
    )


def plants(totals: Totals) -> Table:
    whole, rows = totals.mean("total_energy"), []
    for name in totals.basin.plants:
        own = totals.mean(
            "energy" if isinstance(totals.basin.nodes[name], Reservoir) else "junction_energy", name
        )
        rows.append([name, rounded(own), percentage(own / whole if whole > 0 else 0)])
    return Table(totals.captioned("Each plant over the whole run"), ["Plant", "Energy (MWh)", "Share"], rows)


def water_values(view: View) -> Table:
    rows = []
    for lake in view.lakes:
        values = view.values("water_value", lake.name).mean(axis=0)
        when = view.basin.timeline.label(int(values.argmax()))
        rows.append([lake.name, rounded(values.mean()), rounded(values.min()), rounded(values.max()), when])
    return Table(
        "The value of one more unit of inflow", ["Reservoir", "Mean", "Lowest", "Highest", "Highest at"], rows
    )


def binding(totals: Totals) -> Table:
    broken = {(one.node, one.limit) for one in totals.view.breaches}
    rows: dict[tuple[str, str], list[str]] = {}
    for one in totals.binding:  # an exact end target is two limits with one name
        often = f"{percentage(one.share)} of {'years' if 'yearly' in one.limit else 'steps'}"
        if one.limit in _ONCE:
            often = f"{percentage(one.share)} of scenarios" if totals.basin.members else "at the end"
        name = one.name.capitalize() + " (reached or broken)" * ((one.node, one.limit) in broken)
        rows.setdefault((one.node, name), [one.node, name, often])
    return Table(
        "The limits that are reached, the most often first",
        ["Where", "Limit", "How often"],
        [*rows.values()],
        words=2,
        most=_MOST_BINDING,
    )
