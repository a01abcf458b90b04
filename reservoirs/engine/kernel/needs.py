"""How much a node must let through for the demands and minimum flows below it; see `reaches`."""

from reservoirs.engine.kernel.compiling import stage
from reservoirs.engine.kernel.memory import (
    Row,
    Run,
    arrivals,
    at,
    integers,
    listed_link,
    node_at,
    row,
    stop_at,
)
from reservoirs.engine.kernel.rows import add, copy, fill, gather, local_inflow
from reservoirs.engine.layout import DEMAND, KNOWN, SCRATCH, STOPPED, ZERO


@stage
def need_below(run: Run, first_stop: int, last_stop: int, out: Row, outlook: int) -> None:
    fill(run, out, 0.0)
    for number in range(last_stop - first_stop):
        stop = stop_at(run.stops, first_stop + number)
        node = node_at(run.nodes, stop.node)
        when = min(run.t + stop.ahead, run.steps - 1)
        seen = when if outlook == KNOWN else run.t
        # `base` lets a losing reach go negative; `dry` is the flow that is there whatever is sent.
        base, dry = row(run, run.reach + 2 * number), row(run, run.reach + 2 * number + 1)
        local_inflow(run, node, seen, base)
        if outlook == STOPPED and stop.ahead > 0:
            _keep_losses(run, base)
        for entry in range(stop.known_first, stop.known_last):
            link = listed_link(run, entry)
            if outlook != STOPPED or when <= seen + link.lag:
                add(run, base, arrivals(run, link, min(when, seen + link.lag)), 1.0)
        copy(run, dry, base)
        for entry in range(stop.earlier_first, stop.earlier_last, 2):
            delivered, source = (
                listed_link(run, entry).delivered,
                run.reach + 2 * integers(run.listed, entry)[1],
            )
            add(run, base, row(run, source), delivered)
            add(run, dry, row(run, source + 1), delivered)
        piped = row(run, ZERO)
        if stop.pipes_first < stop.pipes_last:
            piped = row(run, SCRATCH)
            fill(run, piped, 0.0)
            gather(run, stop.pipes_first, stop.pipes_last, seen, piped)

        asked = at(run, node.wanted, when) if stop.counts and run.t + stop.ahead < run.steps else 0.0
        returned = node.return_share
        consumed = 1.0 - returned if node.kind == DEMAND else 0.0
        if stop.gain > 0:
            _serve(run, base, dry, piped, asked, returned, consumed, 1.0 / stop.gain, out)
        else:
            _pass_aside(run, dry, piped, asked, returned, consumed)
            copy(run, base, dry)


@stage
def _serve(
    run: Run,
    base: Row,
    dry: Row,
    piped: Row,
    asked: float,
    returned: float,
    consumed: float,
    per_unit: float,
    need: Row,
) -> None:
    for k in range(run.lanes):
        wanted, there, sure = max(asked - piped[k], 0.0), base[k], dry[k]
        need[k] = max(need[k], (wanted - there) * per_unit if wanted > max(sure, 0.0) else 0.0)
        change = returned * piped[k] - consumed * wanted
        base[k], dry[k] = there + change, max(sure, wanted) + change


@stage
def _keep_losses(run: Run, inflow: Row) -> None:
    for k in range(run.lanes):
        inflow[k] = min(inflow[k], 0.0)


@stage
def _pass_aside(run: Run, flow: Row, piped: Row, asked: float, returned: float, consumed: float) -> None:
    for k in range(run.lanes):
        there = max(flow[k], 0.0)
        flow[k] = there + returned * piped[k] - consumed * min(there, max(asked - piped[k], 0.0))
