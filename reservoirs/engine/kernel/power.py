"""Hydropower."""

from reservoirs.engine.kernel.compiling import stage
from reservoirs.engine.kernel.curves import look_up
from reservoirs.engine.kernel.memory import Node, Row, Run, now, row
from reservoirs.engine.kernel.rows import add, fill, record
from reservoirs.engine.layout import ENERGY, HEAD, RESERVOIR, REVENUE, SCRATCH


@stage
def generate(run: Run, node: Node, through: Row, outflow: Row, mean_storage: Row) -> None:
    """Energy from the flow `through` the plant. The whole `outflow` sets the tailwater."""
    head, energy = row(run, HEAD), row(run, SCRATCH)
    if node.has_head:
        fill(run, head, now(run, node.head))
    else:
        look_up(run, node.level_first, node.level_last, mean_storage, 1.0, head, 1.0)
    if node.tailwater_first < node.tailwater_last:
        rise, per_step = row(run, SCRATCH), 1 / now(run, node.tailwater_durations)
        look_up(run, node.tailwater_first, node.tailwater_last, outflow, per_step, rise, 1.0)
        add(run, head, rise, -1.0)
    factor, pool, tailwater = node.energy_factor, node.power_pool, now(run, node.tailwater)
    max_flow, max_energy = now(run, node.max_flow), now(run, node.max_energy)
    for k in range(run.lanes):
        made = min(factor * min(through[k], max_flow) * max(head[k] - tailwater, 0.0), max_energy)
        energy[k] = made if mean_storage[k] >= pool else 0.0
    add(run, row(run, ENERGY), energy, 1.0)
    add(run, row(run, REVENUE), energy, now(run, node.price))
    if run.wants_firm:
        add(run, row(run, run.by_step + 2 * (run.t & run.by_step_mask)), energy, 1.0)
    record(run, run.energy_row if node.kind == RESERVOIR else run.junction_energy_row, node.slot, energy)
