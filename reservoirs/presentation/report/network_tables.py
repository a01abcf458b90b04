"""The tables of a report for links, sources, shared limits, zones and floods. One with no rows is left out."""

import numpy as np

from reservoirs.network.basin import Basin
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.source import Source
from reservoirs.presentation.report.blocks import ReportTable
from reservoirs.presentation.report.tables import features_of
from reservoirs.presentation.report.totals import Totals
from reservoirs.results.features import counted, link_kind
from reservoirs.results.run import costly, pumps, sources
from reservoirs.results.wording import percentage, rounded


def links(basin: Basin) -> ReportTable:
    features = features_of(basin)
    rows = [
        [link.name, link_kind(link), "; ".join(own)] for link in basin.links if (own := features.of(link))
    ]
    return ReportTable(
        "The links that limit, delay, lose or lift water", ["Link", "Kind", "About it"], rows, words=3
    )


def shared_limits(basin: Basin) -> ReportTable:
    features = features_of(basin)
    rows = [[one.name, counted(one), "; ".join(features.of(one))] for one in basin.limits]
    return ReportTable("Licences and shared limits", ["Name", "Counts", "Allows"], rows, words=3)


def transfers(totals: Totals) -> ReportTable:
    basin = totals.basin
    rows = []
    paid = costly(basin)
    pumped = pumps(basin)
    parts: list[Link | Source] = [*sources(basin), *basin.controlled]
    for part in parts if totals.view.transfers else []:
        own = totals.of_transfer(part)
        rows.append(
            [part.name, link_kind(part) if isinstance(part, Link) else "source", totals.volume(own["volume"])]
            + [totals.rate(own[name]) for name in ("mean", "peak")]
            + [rounded(round(own["energy"], 6)) if part in pumped else ""] * bool(pumped)
            + [rounded(round(own["cost"], 6)) if part in paid else ""] * bool(paid)
        )
    columns = ["Name", "Kind", totals.headed("In all"), *map(totals.flow_headed, ("Mean", "Peak"))]
    columns += ["Pumping (MWh)"] * bool(pumped) + ["Cost"] * bool(paid)
    return ReportTable(
        totals.captioned("Each source and controlled link over the whole run"), columns, rows, words=2
    )


def limit_use(totals: Totals) -> ReportTable:
    rows = [
        [
            one.name,
            totals.volume(totals.mean("limit_flow", one.name)),
            totals.flow("peak_limit_flow", one.name),
            percentage(totals.mean("licence_used", one.name)) if one.licence else "",
        ]
        for one in totals.basin.limits
    ]
    columns = ["Limit", totals.headed("In all"), totals.flow_headed("Peak"), "Most of the licence used"]
    return ReportTable(totals.captioned("The flow under each limit"), columns, rows)


def minimum_flows(totals: Totals) -> ReportTable:
    rows = [
        [
            one.name,
            str(one.priority),
            percentage(totals.mean("min_flow_reliability", one.name)),
            totals.volume(float(totals.view.run.min_flow_lack(one.name).sum(axis=-1).mean())),
        ]
        for one in totals.basin.junctions
        if one.priority
    ]
    columns = ["Junction", "Priority", "Steps met in full", totals.headed("Total shortfall")]
    return ReportTable(totals.captioned("How well each minimum flow with a priority is met"), columns, rows)


def zones(totals: Totals) -> ReportTable:
    basin = totals.basin
    rows = []
    features = features_of(basin)
    for lake in basin.reservoirs:
        for zone in totals.view.run.as_run(lake).zones:
            drawn = totals.view.values("storage", lake.name) < zone.top - 1e-7 * basin.scale
            rows.append(
                [lake.name, str(int(zone.priority)), features.volume(zone.top), percentage(drawn.mean())]
            )
    return ReportTable(
        totals.captioned("Storage zones"), ["Reservoir", "Priority", "Top", "Steps below its top"], rows
    )


def flood_pools(totals: Totals) -> ReportTable:
    rows = [
        [
            lake.name,
            totals.level(lake, "highest_storage"),
            totals.volume(totals.mean("highest_storage", lake.name)),
            percentage(totals.mean("flood_space_used", lake.name))
            if lake.guide is not None and np.isfinite(lake.storage_max).all()
            else "",
            *(totals.flow(name, lake.name) for name in ("peak_inflow", "peak_passed", "peak_spill")),
        ]
        for lake in totals.basin.reservoirs
        if lake.guide is not None or lake.spillway
    ]
    columns = ["Reservoir", f"Peak level ({totals.basin.units.level})", totals.headed("Peak storage")]
    columns += ["Flood space used", *map(totals.flow_headed, ("Peak inflow", "Peak outflow", "Peak spill"))]
    return ReportTable(totals.captioned("Each dam at its highest"), columns, rows)


def channels(totals: Totals) -> ReportTable:
    view = totals.view
    rows = []
    for one in (one for one in totals.basin.junctions if one.max_flow is not None or one.flood_point):
        rows.append([one.name, totals.flow("peak_flow", one.name), "", ""])
        if (most := view.run.as_run(one).max_flow) is not None and np.isfinite(most).any():
            over = view.values("flow", one.name) > most + 1e-9 * totals.basin.scale
            rows[-1][2:] = totals.rate(float(view.rates(most).min())), percentage(over.mean())
    columns = ["Junction", *map(totals.flow_headed, ("Peak flow", "Channel capacity")), "Steps above it"]
    return ReportTable(totals.captioned("The river at its highest"), columns, rows)
