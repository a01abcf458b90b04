"""Curves that a run leaves. Beyond its rows a curve is taken to be level, which a real one seldom is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.curves import Curve, FlowCurve
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.plant import Plant
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.results.run import Run

IN_SOME_MEMBERS = "in some members, "

_ROUND_OFF = 1e-6  # of the curve's largest row


@dataclass(frozen=True)
class Reading:
    """Where a run reads a curve, in each step. NaN stands for a step in which it is not read."""

    key: str
    amount: str  # storage, flow or head
    values: Floats
    first_row: Floats | float
    last_row: Floats | float


def curves_left(run: Run) -> list[str]:
    """A sentence for each. Those of an ensemble give no figures, so that any batch of members says the same."""
    found: list[str] = []
    for node in run.basin.reservoirs + run.basin.junctions:
        for reading in _readings(run, node):
            found += _sentences(run, node, reading)
    return sorted(found) if run.basin.members else found


def _readings(run: Run, node: Reservoir | Junction) -> Iterator[Reading]:
    if isinstance(node, Reservoir):
        yield from _by_storage(run, node)
    if node.plant and (node.plant.tailwater_curve or node.plant.efficiency):
        yield from _of_plant(run, node, node.plant)


def _by_storage(run: Run, lake: Reservoir) -> Iterator[Reading]:
    if shape := lake.level or lake.area:
        yield Reading("curve", "storage", run.values("storage", lake.name), shape.x[0], shape.x[-1])
    for key, rating in (("release.min", lake.release_min_curve), ("release.max", lake.release_max_curve)):
        if rating:
            yield from _of_rating(run, lake, key, rating, lake.is_continuous)
    if lake.spillway:
        yield from _of_rating(run, lake, "spillway", lake.spillway, True)
    if lake.losses and (seepage := lake.losses.seepage_curve):
        yield Reading("seepage", "storage", _mean_storage(run, lake), *_span(seepage.curve))


def _of_rating(
    run: Run, lake: Reservoir, key: str, rating: FlowCurve, is_continuous: bool
) -> Iterator[Reading]:
    storages = run.starts(lake.name)
    first, last = _span(rating.curve)
    if not is_continuous:
        yield Reading(key, "storage", storages, first, last)
        return
    # The lake moves one way within a step, so it is at its highest and lowest at the step's ends.
    ends = run.values("storage", lake.name)
    yield Reading(key, "storage", np.maximum(storages, ends), -np.inf, last)
    yield Reading(key, "storage", np.minimum(storages, ends), first, np.inf)


def _span(rating: Curve) -> tuple[float, float]:
    """Below a first flow of 0 there is none, so nothing is assumed there."""
    return rating.x[0] if rating.y[0] > 0 else -np.inf, rating.x[-1]


def _mean_storage(run: Run, lake: Reservoir) -> Floats:
    return (run.starts(lake.name) + run.values("storage", lake.name)) / 2


def _of_plant(run: Run, node: Reservoir | Junction, plant: Plant) -> Iterator[Reading]:
    """Its curves count only while it makes energy."""
    if isinstance(node, Reservoir):
        through = run.values("release", node.name)
        outflow = through + run.values("spill", node.name)
        energy = run.values("energy", node.name)
        level = plant.head(_mean_storage(run, node)) if isinstance(plant.head, Curve) else plant.head
    else:
        through = outflow = run.values("flow", node.name)
        energy = run.values("junction_energy", node.name)
        assert not isinstance(plant.head, Curve)
        level = plant.head
    is_running = (energy > 0) & (through - plant.bypass > _ROUND_OFF * through.max(axis=-1, keepdims=True))
    head = level - plant.tailwater
    if tail := plant.tailwater_curve:
        head = head - tail.curve(outflow / tail.durations)
        first, last = np.outer(tail.curve.x[[0, -1]], tail.durations)
        yield Reading("plant.tailwater", "flow", np.where(is_running, outflow, np.nan), first, last)
    if efficiency := plant.efficiency:
        first, last = np.outer(efficiency.curve.x[[0, -1]], efficiency.scale)
        amount = "flow" if efficiency.by_flow else "head"
        values = np.minimum(through - plant.bypass, plant.max_flow) if efficiency.by_flow else head
        yield Reading("plant.efficiency", amount, np.where(is_running, values, np.nan), first, last)


def _sentences(run: Run, node: Reservoir | Junction, reading: Reading) -> Iterator[str]:
    sides = (("above the last", reading.last_row, 1), ("below the first", reading.first_row, -1))
    for side, row, sign in sides:
        if np.isinf(row).all():
            continue
        beyond = sign * (reading.values - row)
        is_beyond = beyond > _ROUND_OFF * np.abs(row)
        if not is_beyond.any():
            continue
        what = "lake" if reading.amount == "storage" else reading.amount
        text = f"{node.name}: the {what} is {side} row of {reading.key}"
        if run.basin.members:
            text = IN_SOME_MEMBERS + text
        else:
            t = int(np.nanargmax(beyond))
            count = int(is_beyond.sum())
            reached = _figure(run, node, reading, reading.values[t])
            limit = _figure(run, node, reading, np.broadcast_to(row, beyond.shape)[t])
            text += f" in {count} step{'s' if count > 1 else ''}, most at {run.basin.timeline.label(t)}"
            text += f" ({reached}, against {limit})"
        yield f"{text}. The curve is taken to be level beyond its rows: extend it."


def _figure(run: Run, node: Reservoir | Junction, reading: Reading, value: float) -> str:
    """A storage is given as a level, if the lake's curve can tell it."""
    units = run.basin.units
    if reading.amount == "head":
        return f"{value:.6g} {units.level}"
    level = node.level if isinstance(node, Reservoir) and reading.amount == "storage" else None
    if level and level.x[0] <= np.min(reading.values) and np.max(reading.values) <= level.x[-1]:
        return f"{level(value):.6g} {units.level}"
    volume = f"{value:.6g} {units.volume_label}".rstrip()
    return f"{volume} a step" if reading.amount == "flow" else volume
