"""A basin as the flat arrays that the kernel reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reservoirs.engine import layout
from reservoirs.engine.layout import Record, Records, Rows
from reservoirs.engine.reaches import ALL_DEMANDS, MIN_FLOWS_ONLY, reach_below
from reservoirs.engine.yearly import yearly_corridor
from reservoirs.model.basin import Basin
from reservoirs.model.nodes import Demand, Junction, Link, Node, Plant, Reservoir
from reservoirs.quantities.curves import Curve, FlowCurve


@dataclass(frozen=True)
class Packed:
    nodes: Records  # in the order that the water goes
    links: Records
    stops: Records
    listed: NDArray[np.int64]
    series: Rows  # (row, step)
    inflow: Rows  # (row, step, member)
    curves: Rows  # (point, column)
    seasons: Rows  # (step, month or phase)
    transit: Rows
    hours: int  # a row of `series`
    longest_reach: int
    has_losing_lakes: bool  # whether a negative inflow may have to be cut


def packed(basin: Basin) -> Packed:
    """Only inflows may differ between the basin's members."""
    if "packed" not in basin.cache:
        basin.cache["packed"] = _Packer(basin).pack()
    result: Packed = basin.cache["packed"]
    return result


class _Packer:
    def __init__(self, basin: Basin) -> None:
        self.basin, self.steps = basin, len(basin.timeline)
        self.link_numbers = {link: number for number, link in enumerate(basin.links)}
        self.links = np.zeros(len(basin.links), layout.LINK)
        self.listed: list[int] = []
        self.stops: list[Record] = []
        self.series = [np.zeros(self.steps), np.full(self.steps, np.inf)]
        self.constants = {0.0: layout.ZEROS, np.inf: layout.INFINITIES}
        # The reservoirs' rows come first and in order, so that a result can show them without a copy.
        self.inflows = [self.series[layout.ZEROS], *(lake.inflow for lake in basin.reservoirs)]
        self.curves = [np.zeros((layout.CURVE_COLUMNS, 1))]
        self.longest_reach = 0

    def pack(self) -> Packed:
        basin, timeline = self.basin, self.basin.timeline
        groups: tuple[Sequence[Node], ...] = (basin.reservoirs, basin.junctions, basin.demands)
        slots = {node.name: slot for group in groups for slot, node in enumerate(group)}
        has_flood_points = any(junction.flood_point for junction in basin.junctions)
        nodes = np.zeros(len(basin.order), layout.NODE)
        for record, name in zip(nodes, basin.order, strict=True):
            node = basin.nodes[name]
            record["slot"] = slots[name]
            record["is_flood_point"] = getattr(node, "flood_point", False)
            record["counts_peak"] = record["is_flood_point"] if has_flood_points else not basin.outgoing[name]
            self._list(record, "inlets", (link for link in basin.incoming[name] if not link.intake))
            self._list(record, "outlets", basin.outgoing[name])
            if isinstance(node, Demand):
                self._demand(record, node)
                continue
            record["inflow"] = 1 + slots[name] if isinstance(node, Reservoir) else self._inflow(node.inflow)
            if node.plant:
                self._plant(record, node.plant)
            if isinstance(node, Junction):
                record["kind"], record["wanted"] = layout.JUNCTION, self._row(node.min_flow)
            else:
                self._reservoir(record, node)
        self.links["target"] = [basin.places[link.target] for link in basin.links]
        self.links["lag"] = [link.lag for link in basin.links]
        self.links["transit"] = np.cumsum(self.links["lag"]) - self.links["lag"]
        self.links["delivered"] = [link.delivered for link in basin.links]
        hours = self._row(timeline.seconds / 3600 if timeline.has_lengths else np.ones(self.steps))
        inflow = np.empty((len(self.inflows), self.steps, len(basin.members) or 1))
        for row, values in zip(inflow, self.inflows, strict=True):
            row[:] = np.atleast_2d(values).T
        inflow.flags.writeable = False
        return Packed(
            nodes=nodes,
            links=self.links,
            stops=np.array(self.stops, layout.STOP),
            listed=np.array(self.listed, np.int64),
            series=np.array(self.series),
            inflow=inflow,
            curves=np.ascontiguousarray(np.hstack(self.curves).T),
            seasons=np.column_stack([timeline.months, timeline.phases]),
            transit=np.concatenate([[], *(link.in_transit for link in basin.links)]),
            hours=hours,
            longest_reach=self.longest_reach,
            has_losing_lakes=any((lake.inflow < 0).any() for lake in basin.reservoirs),
        )

    def _row(self, values: Rows | None) -> int:
        if values is None:
            return layout.ZEROS
        if (values == values[0]).all():
            if values[0] in self.constants:
                return self.constants[values[0]]
            self.constants[values[0]] = len(self.series)
        self.series.append(values)
        return len(self.series) - 1

    def _inflow(self, values: Rows) -> int:
        if not values.any():
            return 0
        self.inflows.append(values)
        return len(self.inflows) - 1

    def _list(self, record: Record, key: str, links: Iterable[Link]) -> None:
        record[f"{key}_first"] = len(self.listed)
        self.listed.extend(self.link_numbers[link] for link in links)
        record[f"{key}_last"] = len(self.listed)

    def _table(self, record: Record, key: str, first: Curve | None, second: Curve | None = None) -> None:
        x = np.unique(np.concatenate([curve.x for curve in (first, second) if curve] or [np.zeros(1)]))
        table = np.zeros((layout.CURVE_COLUMNS, len(x) + 1))
        table[layout.X] = np.concatenate([x[:1], x])
        for row, curve in ((layout.Y, first), (layout.SECOND_Y, second)):
            if curve:
                table[row] = curve(table[layout.X])
                table[row + 1, 1:-1] = np.diff(table[row, 1:]) / np.diff(x)
        record[f"{key}_first"] = sum(earlier.shape[1] for earlier in self.curves)
        record[f"{key}_last"] = record[f"{key}_first"] + table.shape[1]
        self.curves.append(table)

    def _flow_table(self, record: Record, key: str, flow: FlowCurve | None) -> None:
        if flow:
            self._table(record, key, flow.curve)
            record[f"{key}_durations"] = self._row(flow.durations)

    def _reach(self, record: Record, key: str, asker: str, priority: float, unshared: bool = False) -> None:
        reach = reach_below(self.basin, asker, priority, unshared)
        self.longest_reach = max(self.longest_reach, len(reach))
        record[f"{key}_first"], record[f"{key}_last"] = len(self.stops), len(self.stops) + len(reach)
        for stop in reach:
            entry = np.zeros((), layout.STOP)
            entry["node"], entry["ahead"] = self.basin.places[stop.node.name], stop.ahead
            entry["gain"], entry["counts"] = stop.gain, stop.counts
            self._list(entry, "known", (link for link in stop.known if not link.intake))
            self._list(entry, "pipes", (link for link in stop.known if link.intake))
            entry["earlier_first"] = len(self.listed)
            self.listed.extend(
                part for link, source in stop.earlier for part in (self.link_numbers[link], source)
            )
            entry["earlier_last"] = len(self.listed)
            self.stops.append(entry)

    def _demand(self, record: Record, demand: Demand) -> None:
        record["kind"], record["return_share"] = layout.DEMAND, demand.return_share
        record["wanted"], record["benefit"] = self._row(demand.demand), self._row(demand.benefit)
        self._list(record, "pipes", self.basin.pipes_to(demand.name))
        self._reach(record, "need", demand.name, demand.priority)

    def _plant(self, record: Record, plant: Plant) -> None:
        record["has_plant"], record["has_head"] = True, plant.head is not None
        record["energy_factor"], record["power_pool"] = plant.energy_factor, plant.min_storage
        for key in ("head", "tailwater", "max_flow", "max_energy", "price"):
            record[key] = self._row(getattr(plant, key))
        self._flow_table(record, "tailwater", plant.tailwater_curve)

    def _reservoir(self, record: Record, lake: Reservoir) -> None:
        basin = self.basin
        record["state"] = (
            layout.SEEN + layout.LAKES + 2 * len(basin.reservoirs) + layout.STATE_ROWS * record["slot"]
        )
        for key in ("initial", "final_min", "final_max", "spills", "has_losses"):
            record[key] = getattr(lake, key)
        for key in ("storage_min", "storage_max", "release_min", "release_max", "benefit"):
            record[key] = self._row(getattr(lake, key))
        for key in ("evaporation", "rain", "seepage"):
            if exchange := getattr(lake, key):
                record[key], record[f"{key}_depth"] = self._row(exchange.volume), self._row(exchange.depth)
        self._table(record, "level", lake.level)
        self._table(record, "surface", lake.area, lake.seepage_curve.curve if lake.seepage_curve else None)
        record["has_surface"] = bool(lake.seepage_curve) or lake.net_exchange[1].any()
        record["seepage_durations"] = self._row(lake.seepage_curve.durations if lake.seepage_curve else None)
        self._flow_table(record, "least", lake.release_min_curve)
        self._flow_table(record, "most", lake.release_max_curve)
        if lake.ramp:
            record["has_ramp"], record["initial_release"] = (
                True,
                -1 if lake.ramp.initial is None else lake.ramp.initial,
            )
            for key in ("up", "down", "carry"):
                record[f"ramp_{key}"] = self._row(getattr(lake.ramp, key))
        if lake.yearly:
            record["has_yearly"] = True
            for key, values in zip(
                ("low", "high", "ends"), yearly_corridor(lake, basin.timeline), strict=True
            ):
                record[f"year_{key}"] = self._row(values)
        self._reach(record, "need", lake.name, ALL_DEMANDS)
        self._reach(record, "minimum", lake.name, MIN_FLOWS_ONLY)
        stops = self.stops[record["minimum_first"] : record["minimum_last"]]
        record["minimum_lags"] = any(stop["ahead"] for stop in stops)
        self._reach(record, "floor", lake.name, MIN_FLOWS_ONLY, unshared=True)
        intakes = [link for link in basin.intakes if link.source == lake.name]
        self._list(record, "intakes", intakes)
        for link in intakes:
            entry = self.links[self.link_numbers[link]]
            entry["slot"], entry["rationable"] = basin.intakes.index(link), link in basin.rationable
            self._reach(entry, "senior", lake.name, basin.priority_of(link))
