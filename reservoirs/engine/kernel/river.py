"""A step at a junction or a demand."""

from math import inf

from reservoirs.engine.kernel.compiling import stage
from reservoirs.engine.kernel.memory import Node, Run, now, row
from reservoirs.engine.kernel.needs import need_below
from reservoirs.engine.kernel.power import generate
from reservoirs.engine.kernel.rows import add, local_inflow, record, require, send, total_of
from reservoirs.engine.layout import (
    ARRIVING,
    BENEFIT,
    OUTFLOW,
    PIPED,
    RESERVE,
    SQUARED_DEFICIT,
    STEADY,
    TAKEN,
    ZERO,
)


@stage
def step_junction(run: Run, junction: Node) -> None:
    flow, inflow = row(run, OUTFLOW), row(run, ARRIVING)
    total_of(run, junction.inlets_first, junction.inlets_last, flow)
    local_inflow(run, junction, run.t, inflow)
    for k in range(run.lanes):
        met = max(inflow[k], -flow[k])  # a losing reach takes no more than there is
        inflow[k], flow[k] = met, flow[k] + met
    if junction.wanted:
        require(run, flow, now(run, junction.wanted), inf)
    if junction.has_plant:
        generate(run, junction, flow, flow, row(run, ZERO))
    record(run, run.flow_row, junction.slot, flow)
    record(run, run.junction_inflow_row, junction.slot, inflow)
    send(run, junction, flow)


@stage
def step_demand(run: Run, demand: Node) -> None:
    flow, supply, piped, reserve = row(run, OUTFLOW), row(run, TAKEN), row(run, ZERO), row(run, ZERO)
    total_of(run, demand.inlets_first, demand.inlets_last, flow)
    if demand.pipes_first < demand.pipes_last:
        piped = row(run, PIPED)
        total_of(run, demand.pipes_first, demand.pipes_last, piped)
    wanted, returned, per_consumed = now(run, demand.wanted), demand.return_share, 1.0
    if demand.need_first < demand.need_last and returned < 1:
        reserve, per_consumed = row(run, RESERVE), 1.0 / (1.0 - returned)
        need_below(run, demand.need_first, demand.need_last, reserve, STEADY)
    squared = row(run, SQUARED_DEFICIT)
    for k in range(run.lanes):
        # The return flow counts towards what must be left in the river.
        spare = (flow[k] + returned * piped[k] - reserve[k]) * per_consumed
        taken = max(min(min(wanted - piped[k], flow[k]), spare), 0.0)
        got = min(piped[k] + taken, wanted)
        supply[k], flow[k] = got, flow[k] - taken + returned * got
        squared[k] += (wanted - got) * (wanted - got)
    if demand.benefit:
        add(run, row(run, BENEFIT), supply, now(run, demand.benefit))
    record(run, run.supply_row, demand.slot, supply)
    record(run, run.passing_flow_row, demand.slot, flow)
    send(run, demand, flow)
