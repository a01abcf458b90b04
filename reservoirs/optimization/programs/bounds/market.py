"""A basin taken apart into lakes and stretches of river, and the rows that tie the parts together again."""

import numpy as np

from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.optimization.programs.bounds.lakes import Intake, Lake
from reservoirs.optimization.programs.bounds.ranges import YEAR
from reservoirs.optimization.programs.bounds.records import filled
from reservoirs.optimization.programs.bounds.tables import (
    GainTable,
    Station,
    least_entering,
    stretch_table,
    supply_table,
)
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.deciders.needs import need_rows
from reservoirs.simulation.deciders.reaches import reach_below

_ROUND_OFF = 1e-9  # of the basin's scale: by this much, every limit is eased


class LagrangianDecomposition:
    """Each column of `coupling_constraints` is a flow of one part, and only its rows join the parts."""

    def __init__(self, basin: Basin, goal: Goal) -> None:
        self.basin = basin
        self._goal = goal
        self.coupling_constraints = Program(basin.scale)
        self.lakes: list[Lake] = []
        self.tables: list[tuple[str, GainTable]] = []  # with the node that its flow arrives at, if that is so
        self._nothing = fixed(np.zeros(len(basin.timeline)))
        self._round_off = _ROUND_OFF * basin.scale
        self._arrivals: dict[Link, Expression] = {}
        self._so_far: dict[Link, Floats] = {}  # the least and the most that has arrived in the year
        years = basin.timeline.years
        self._opens_year = np.diff(years, prepend=years[0] - 1) > 0
        self._placed: set[str] = set()
        for node in (basin.nodes[name] for name in basin.order if name not in self._placed):
            rivers = [link for link in basin.incoming[node.name] if not link.intake]
            arriving = sum((self._arrivals[link] for link in rivers), self._nothing)
            so_far = sum((self._so_far[link] for link in rivers), np.zeros((2, len(years))))
            if isinstance(node, Reservoir):
                self._add_lake(node, arriving, so_far)
            elif stations := self._stations(node.name, 1.0):
                self._add_stretch(stations, arriving, so_far)
            else:
                assert isinstance(node, Demand)
                self._add_free_demand(node, arriving)

    def _stations(self, name: str, delivered: float) -> list[Station]:
        """From that node on, as far as the one flow that enters settles all."""
        basin = self.basin
        node = self.basin.nodes[name]
        reserve = self._nothing.constant
        if not isinstance(node, Junction | Demand) or basin.pipes_to(name):
            return []
        if isinstance(node, Demand) and self._goal.scope == Scope.ALL:
            return []
        if isinstance(node, Demand) and node.return_share < 1:
            reach = reach_below(basin, name, node.priority)
            if any(stop.known for stop in reach):
                return []
            need = need_rows(Program(basin.scale), reach, {}, len(reserve))
            assert need is not None and not need.terms
            reserve = need.constant
        return [Station(node, delivered, reserve), *self._stations_below(name)]

    def _stations_below(self, name: str) -> list[Station]:
        links = self.basin.outgoing[name]
        if len(links) != 1 or links[0].lag or len(self.basin.incoming[links[0].target]) > 1:
            return []
        return self._stations(links[0].target, links[0].delivered)

    def _bought(self, arriving: Expression, least: Floats | float = 0.0) -> Expression:
        column = self.coupling_constraints.column(
            np.minimum(np.maximum(arriving.low, least), arriving.high), arriving.high
        )
        if (arriving.high > arriving.low).any():
            self.coupling_constraints.require(column - arriving, 0.0, 0.0)
        return column

    def _in_year(self, *flows: Floats) -> Floats:
        """Running totals that start again each year."""
        years = np.split(np.array(flows), np.flatnonzero(self._opens_year)[1:], axis=1)
        return np.concatenate([year.cumsum(axis=1) for year in years], axis=1)

    def _send(self, name: str, outflow: Expression, so_far: Floats | None = None) -> None:
        for link in self.basin.outgoing[name]:
            flow = self._arrivals[link] = arrival(link, outflow)
            low, high = self._in_year(flow.low, flow.high)
            if so_far is not None and not link.lag:
                low = np.maximum(low, so_far[0] * link.delivered)
                high = np.minimum(high, so_far[1] * link.delivered)
            self._so_far[link] = np.array([low, high])

    def _stretch(self, name: str, stations: list[Station], x: Floats, so_far: Floats) -> GainTable:
        table, leaving = stretch_table(stations, x, self._goal.gains)
        self._placed |= {station.node.name for station in stations}
        sold = self.coupling_constraints.column(leaving.min(axis=1), leaving.max(axis=1))
        table.flows.append((sold, leaving))
        share = np.prod([station.delivered for station in stations])
        joining = leaving - share * table.x
        so_far = share * so_far + self._in_year(joining.min(axis=1), joining.max(axis=1))
        self._send(stations[-1].node.name if stations else name, sold, so_far)
        return table

    def _add_stretch(self, stations: list[Station], arriving: Expression, so_far: Floats) -> None:
        name = stations[0].node.name
        bought = self._bought(arriving, least_entering(stations, arriving.high) - self._round_off)
        table = self._stretch(name, stations, np.column_stack([bought.low, bought.high]), so_far)
        table.flows.append((bought, table.x))
        self.tables.append((name, table))

    def _add_free_demand(self, demand: Demand, arriving: Expression) -> None:
        """One whose take depends on other parts. It may take what it likes, which only errs upwards."""
        coupling = self.coupling_constraints
        pipes = self.basin.pipes_to(demand.name)
        if self._is_alone(demand):
            self._send(demand.name, self._arrivals[pipes[0]] * demand.return_share)
            return
        piped = sum((self._arrivals[link] for link in pipes), self._nothing)
        if self._goal.scope == Scope.ALL:  # a schedule may then pipe water past a demand
            arriving = arriving + piped
            piped = self._nothing
        passing = coupling.column(0.0, arriving.high)
        supply = coupling.column(0.0, demand.demand)
        taken = coupling.column(0.0, np.minimum(arriving.high, demand.demand))
        coupling.require(passing + taken - arriving, 0.0, 0.0)
        coupling.require(supply - taken - piped, 0.0, 0.0)
        self.tables += [("", _free_table(passing)), ("", _free_table(taken))]
        self.tables.append(("", supply_table(demand, self._goal.gains, supply, 1.0)))
        self._send(demand.name, passing + supply * demand.return_share)

    def _is_alone(self, demand: Demand) -> bool:
        """Whether one intake is all that feeds it. Its gain is then that lake's."""
        links = self.basin.incoming[demand.name]
        may_refuse = self._goal.scope == Scope.ALL and (
            bool(self.basin.outgoing[demand.name]) or demand.benefit is not None
        )
        return len(links) == 1 and links[0].intake and not may_refuse

    def _intake(self, link: Link) -> Intake:
        basin = self.basin
        demand = self.basin.demand_of(link)
        column = self.coupling_constraints.column(0.0, demand.demand / link.delivered)
        self._arrivals[link] = column * link.delivered
        if not self._is_alone(demand):
            return Intake(link.label, _free_table(column), False)
        scope = self._goal.scope
        is_forced = scope == Scope.RELEASES or (scope == Scope.INTAKES and link not in basin.rationable)
        return Intake(link.label, supply_table(demand, self._goal.gains, column, link.delivered), is_forced)

    def _add_lake(self, node: Reservoir, arriving: Expression, arrived: Floats) -> None:
        basin = self.basin
        coupling = self.coupling_constraints
        spare = self._round_off
        lake = Lake(node, self._goal, self._bought(arriving), spare)
        intakes = [self._intake(link) for link in basin.pipes_from(node.name)]
        stations = self._stations_below(node.name)
        drawn = sum((i.column for i in intakes), self._nothing).high
        least, most = (
            end(limit.curve.y) * limit.durations if limit else series
            for end, limit, series in (
                (np.min, node.release_min_curve, node.release_min),
                (np.max, node.release_max_curve, node.release_max),
            )
        )
        released = self._in_year(least, most)
        if node.yearly:
            low, high = node.yearly.corridor(basin.timeline, least, most)
            released = np.array([np.fmax(released[0], low), np.fmin(released[1], high)])
        years = filled(YEAR, self._opens_year, *arrived, *released)
        most_out = lake.most_outflow(drawn, least, years)
        least_out = np.maximum(least_entering(stations, most_out) - spare, least)
        most_out = lake.most_outflow(drawn, least_out, years)

        may_spill = lake.steps.high >= lake.steps.crest
        most_out = np.maximum(np.where(may_spill, most_out, np.minimum(most_out, most)), least_out) + spare
        released[1, self._in_year(may_spill.astype(float))[0] > 0] = np.inf
        knots = np.maximum(lake.outflow_knots(most_out), least_out[:, None])
        river = self._stretch(node.name, stations, knots, released)
        release = coupling.column(0.0, np.minimum(most, most_out))
        if node.ramp:
            node.ramp.rows(coupling, node.name, release)
        if node.yearly:
            node.yearly.rows(coupling, node.name, basin.timeline, release)
        lake.connect(release, river, intakes, self._senior_release(node))
        self.lakes.append(lake)

    def _senior_release(self, lake: Reservoir) -> Floats:
        """The most that goes before any of its intakes, whatever the other links bring."""
        basin = self.basin
        curve = lake.release_min_curve
        nothing = self._nothing
        most = curve.curve.y.max() * curve.durations if curve else lake.release_min
        program = Program(basin.scale)
        anything = program.column(0.0, nothing.constant + 1e6 * basin.scale)
        arrivals = dict.fromkeys(basin.links, anything)
        for link in basin.pipes_from(lake.name):
            reach = reach_below(basin, lake.name, basin.demand_of(link).priority)
            need = need_rows(program, reach, arrivals, len(most))
            most = np.maximum(most, np.inf if need is None else need.high)
        return np.asarray(most)


def arrival(link: Link, sent: Expression) -> Expression:
    return (sent * link.delivered).delayed(link.in_transit)


def _free_table(column: Expression) -> GainTable:
    x = np.column_stack([column.low, column.high])
    return GainTable(x, 0 * x, 0 * x, [(column, x)])
