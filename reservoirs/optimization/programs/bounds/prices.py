"""First prices for the coupling constraints: the duals of a program in which lakes are linear about a run.

Any prices give a bound, so nothing here has to be exact.
"""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np

from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.lp.solver import Solver
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.part import delayed
from reservoirs.optimization.programs.bounds.lakes import Lake
from reservoirs.optimization.programs.bounds.market import LagrangianDecomposition, arrival
from reservoirs.optimization.programs.bounds.tables import GainTable

_NEAR = np.array([-0.1, -0.03, -0.008, 0.0, 0.008, 0.03, 0.1])  # of the mean flow, around the run's
_WITHIN = (0.35, 0.65, 0.85, 0.95)  # of a curved piece, which flattens as a demand is met


def first_prices(decomposition: LagrangianDecomposition, trace: Mapping[str, Floats]) -> Floats | None:
    """Also gives each lake its water values."""
    basin = decomposition.basin
    program = deepcopy(decomposition.coupling_constraints)
    runs = {
        name: {variable: run[0] for variable, run in basin.own(node, trace).items()}
        for name, node in basin.nodes.items()
    }
    drawn = {
        link.label: run[:, 0] for link, run in zip(basin.intakes, trace.get("withdrawal", ()), strict=True)
    }
    gains = []
    for name, table in decomposition.tables:
        rivers = (link for link in basin.incoming[name] if not link.intake) if name else ()
        sent = [
            arrival(link, fixed(basin.nodes[link.source].outflow(runs[link.source]))).constant
            for link in rivers
        ]
        x = _samples(table, sum(sent, 0 * table.x[:, 0]))
        gains.append(_mixed(program, table, x, table.at(x))[0])
    lakes = [_lake_rows(program, lake, runs[lake.node.name], drawn) for lake in decomposition.lakes]
    solver = Solver(program, [*gains, *(gain for own, _, _ in lakes for gain in own)])
    if not solver.solve():
        return None
    for lake, (_, balance, (kept, by_head)) in zip(decomposition.lakes, lakes, strict=True):
        lake.steps.water_value = solver.row_values(balance) * kept + by_head
    return solver.row_values(np.arange(decomposition.coupling_constraints.row_count))


def _samples(table: GainTable, seen: Floats, *more: Floats) -> Floats:
    points = [table.x, *(x[:, None] for x in (seen, *more))]
    is_curved = table.bend[:, :-1] > 0
    if is_curved.any():
        points += [table.x[:, :-1] + share * np.diff(table.x) * is_curved for share in _WITHIN]
        points.append(seen[:, None] + _NEAR * seen.mean())
    return np.sort(np.clip(np.hstack(points), table.x[:, :1], table.x[:, -1:]))


def _mixed(
    program: Program, table: GainTable, x: Floats, gain: Floats, *flows: tuple[Expression, Floats]
) -> tuple[Expression, Expression]:
    """Each step is a mix of the samples `x`. Returns the gain of that mix, and its x."""
    steps, point = np.nonzero(np.diff(x, prepend=-np.inf) > 0)
    weights = program.column(0.0, np.full(len(steps), 2.0), size=1.0)
    program.require(weights, 1.0, 1.0, rows=steps)
    own = program.column(x[:, 0] - program.volume, x[:, -1] + program.volume)
    once = (point == 0).astype(float)
    for column, values in ((own, x), *flows, *((c, table.at(x, v)) for c, v in table.flows)):
        program.require(weights * values[steps, point] - column[steps] * once, 0.0, 0.0, rows=steps)
    return weights * (gain - gain[:, :1])[steps, point], own


def _lake_rows(
    program: Program, lake: Lake, run: Mapping[str, Floats], drawn: Mapping[str, Floats]
) -> tuple[list[Expression], Integers, tuple[Floats, Floats]]:
    """Its gains and the rows of its balance; and what a unit more at a step's start adds to those two."""
    node = lake.node
    steps = lake.steps
    shape = lake.shape
    seen = run["storage"]
    storage = program.column(
        np.minimum(np.maximum(steps.low, node.storage_min), seen), np.maximum(steps.high, seen)
    )
    start = storage.delayed(np.array([node.initial]))
    seen_start = delayed(seen, node.initial)
    seen_mean = (seen + seen_start) / 2
    reach = 0.01 * np.ptp(seen) + steps.round_off
    rise = (start + storage) * 0.5 - seen_mean

    def slope(curve: Floats) -> Floats:
        lower = np.maximum(seen_mean - reach, 0)
        upper = np.minimum(seen_mean + reach, np.maximum(seen_mean, steps.high))
        ends = [np.interp(at, shape.storage, curve) for at in (lower, upper)]
        return np.asarray((ends[1] - ends[0]) / np.maximum(upper - lower, reach))

    level = np.interp(seen_mean, shape.storage, shape.level)
    price = steps.energy_price * (seen_mean >= steps.power_pool)
    outflow = node.outflow(run)
    least, most = node.release_limits(run)
    is_full = seen >= steps.crest - steps.round_off
    per_unit = steps.energy_factor * (level - lake.tailwater(outflow[:, None])[:, 0]).clip(1e-9)
    turbined = np.minimum(steps.max_flow, steps.max_energy / per_unit)
    x = _samples(lake.river, outflow, turbined, most, least)
    x = np.clip(x.T, np.minimum(least, outflow), np.where(is_full, np.inf, np.maximum(most, outflow)))
    release = np.minimum(x, np.where(run["spill"] > 0, run["release"], most))
    made = np.minimum(release, steps.max_flow) * (level - lake.tailwater(x.T).T).clip(0)
    gain = price * np.minimum(made * steps.energy_factor, steps.max_energy) + lake.benefit * release
    mixed, leaving = _mixed(program, lake.river, x.T, gain.T + lake.river.at(x.T), (lake.release, release.T))
    by_head = price * steps.energy_factor * run["release"].clip(0, turbined) * slope(shape.level)
    by_head[run["release"] > 1.001 * steps.max_energy / per_unit] = 0
    gains = [mixed, rise * by_head, storage[np.array([-1])] * lake.final_worth]

    for intake in lake.intakes:
        x = drawn[intake.label][:, None] if intake.is_forced else _samples(intake.table, drawn[intake.label])
        mixed, draw = _mixed(program, intake.table, x, intake.table.at(x))
        gains.append(mixed)
        leaving = leaving + draw
        outflow = outflow + drawn[intake.label]
    lost = steps.loss_depth * slope(shape.area) + steps.seepage_duration * slope(shape.seepage)
    change = storage - start - (seen - seen_start)
    more = lake.arriving - run["upstream_inflow"] - (leaving - outflow) - rise * lost
    return gains, program.require(change - more, 0.0, 0.0), (1 - lost / 2, by_head / 2)
