"""The kernel's entry point: every node and step, for a batch of lanes."""

from math import inf

from reservoirs.engine.kernel.compiling import entry, stage
from reservoirs.engine.kernel.deciding import observe
from reservoirs.engine.kernel.lake import step_lake
from reservoirs.engine.kernel.memory import Run, floats, node_at, now, row
from reservoirs.engine.kernel.repair import plan_band
from reservoirs.engine.kernel.river import step_demand, step_junction
from reservoirs.engine.kernel.rows import add, copy, fill, raise_to
from reservoirs.engine.layout import (
    COST,
    FIRM_POWER,
    JUNCTION,
    LAST_INFLOW,
    LAST_RELEASE,
    PEAK_FLOW,
    REPAIR,
    RESERVOIR,
    SQUARED_DEFICIT,
    STORAGE,
    TOTAL_ROWS,
    VIOLATION,
    YEAR_RELEASE,
)


@stage
def _begin(run: Run) -> None:
    for total in range(TOTAL_ROWS):
        fill(run, row(run, total), inf if total == FIRM_POWER and run.wants_firm else 0.0)
    for index in range(2 * run.steps if run.by_step_mask else 2):
        fill(run, row(run, run.by_step + index), 0.0)
    for place in range(run.node_count):
        lake = node_at(run.nodes, place)
        if lake.kind == RESERVOIR:
            fill(run, row(run, lake.state + STORAGE), lake.initial)  # Eq. 18
            fill(run, row(run, lake.state + LAST_RELEASE), lake.initial_release)
            fill(run, row(run, lake.state + YEAR_RELEASE), 0.0)
            fill(run, row(run, lake.state + LAST_INFLOW), 0.0)


@stage
def _close_step(run: Run) -> None:
    """Firm power and peak flow need a step's sums over all nodes."""
    sums, hours = run.by_step + 2 * (run.t & run.by_step_mask), now(run, run.hours)
    energy, flow, firm = row(run, sums), row(run, sums + 1), row(run, FIRM_POWER)
    for k in range(run.lanes):
        firm[k] = min(firm[k], energy[k] / hours)
    raise_to(run, row(run, PEAK_FLOW), flow)
    fill(run, energy, 0.0)
    fill(run, flow, 0.0)


@stage
def _finish(run: Run) -> None:
    squared, violation, steps, tolerance = (
        row(run, SQUARED_DEFICIT),
        row(run, VIOLATION),
        run.steps,
        run.tolerance,
    )
    for k in range(run.lanes):
        squared[k] /= steps
        violation[k] = violation[k] if violation[k] > tolerance else 0.0
    gains = floats(run.gains, 0)
    for term in range(VIOLATION):
        if gains[term]:
            add(run, row(run, COST), row(run, term), -gains[term])
    for total in range(TOTAL_ROWS):
        copy(run, floats(run.totals, total * run.batch + run.first), row(run, total))


@stage
def _run_batch(run: Run) -> None:
    # A repair needs a lake's whole inflow, so it takes one node at a time through all the steps.
    together = 1 if run.mode == REPAIR else run.node_count
    for first in range(0, run.batch, run.width):
        run.first, run.lanes = first, min(run.width, run.batch - first)
        _begin(run)
        for start in range(0, run.node_count, together):
            if run.mode == REPAIR and node_at(run.nodes, start).kind == RESERVOIR:
                plan_band(run, node_at(run.nodes, start))
            for t in range(run.steps):
                run.t = t
                if run.rule:
                    observe(run)
                for place in range(start, start + together):
                    node = node_at(run.nodes, place)
                    if node.kind == RESERVOIR:
                        step_lake(run, node)
                    elif node.kind == JUNCTION:
                        step_junction(run, node)
                    else:
                        step_demand(run, node)
                if start + together == run.node_count and (run.wants_firm or run.wants_peak):
                    _close_step(run)
                if run.missing:
                    return
        _finish(run)


run_batch = entry(_run_batch)
