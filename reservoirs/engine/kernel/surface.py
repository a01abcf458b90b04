"""What a lake loses and gains at its surface and bed. All is taken at the step's mean storage."""

from math import inf

from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.curves import point, segment
from reservoirs.engine.kernel.memory import Node, Row, Run, now, row, traced
from reservoirs.engine.kernel.rows import fill
from reservoirs.engine.layout import END, LOSS, SECOND_SLOPE, SECOND_Y, SLOPE, STORAGE, X, Y


@inlined
def _area_and_seepage(start: Row, storage: float) -> tuple[float, float]:
    beyond = storage - start[X]
    return start[Y] + start[SLOPE] * beyond, start[SECOND_Y] + start[SECOND_SLOPE] * beyond


@inlined
def _rates(run: Run, lake: Node) -> tuple[float, float, float]:
    """Net loss = the first + the second × area + the third × the seepage curve."""
    return (
        now(run, lake.evaporation) + now(run, lake.seepage) - now(run, lake.rain),
        now(run, lake.evaporation_depth) + now(run, lake.seepage_depth) - now(run, lake.rain_depth),
        now(run, lake.seepage_durations),
    )


@inlined
def loss_between(run: Run, lake: Node, one_end: Row, other_end: Row, out: Row, direction: float) -> None:
    """The step's net loss, with the lake going between those two storages. Any number if one is infinite.

    With `direction` 1, the other end is where the step would finish with no loss; with −1, where it would
    start. The loss then moves that end, and is solved for exactly, as it is linear on each segment.
    """
    if lake.has_surface:
        _loss_on_curves(run, lake, one_end, other_end, out, direction)
    else:
        fill(run, out, _rates(run, lake)[0])


@stage
def _loss_on_curves(run: Run, lake: Node, one_end: Row, other_end: Row, out: Row, direction: float) -> None:
    curves, first, last = run.curves, lake.surface_first, lake.surface_last
    volume, depth, duration = _rates(run, lake)
    for k in range(run.lanes):
        out[k] = 0.0
        if abs(one_end[k]) == inf or abs(other_end[k]) == inf:
            continue
        lossless = (one_end[k] + other_end[k]) / 2
        place, moved = segment(curves, first, last, lossless), 0
        while True:
            start = point(curves, place)
            area, seepage = _area_and_seepage(start, lossless)
            slope = depth * start[SLOPE] + duration * start[SECOND_SLOPE]
            # Rain that outgrows the lake on one segment has its answer on a later one.
            out[k] = (volume + depth * area + duration * seepage) / max(1 + direction * slope / 2, 1e-9)
            mean = lossless - direction * out[k] / 2
            if moved <= 0 and place > first and mean < start[X]:
                place, moved = place - 1, -1
            elif moved >= 0 and place < last - 1 and mean > point(curves, place + 1)[X]:
                place, moved = place + 1, 1
            else:
                break


@stage
def record_losses(run: Run, lake: Node) -> None:
    storage, end, loss = row(run, lake.state + STORAGE), row(run, END), row(run, LOSS)
    for k in range(run.lanes):
        mean = (storage[k] + end[k]) / 2
        start = point(run.curves, segment(run.curves, lake.surface_first, lake.surface_last, mean))
        area, seeping = _area_and_seepage(start, mean)
        evaporation = now(run, lake.evaporation) + now(run, lake.evaporation_depth) * area
        rain = now(run, lake.rain) + now(run, lake.rain_depth) * area
        seepage = now(run, lake.seepage) + now(run, lake.seepage_depth) * area
        seepage += now(run, lake.seepage_durations) * seeping
        # In a lake that ran dry, they share what there was.
        met = (loss[k] + rain) / (evaporation + seepage) if end[k] <= 0 and evaporation + seepage > 0 else 1.0
        if run.evaporation_row >= 0:
            traced(run, run.evaporation_row + lake.slot)[k] = met * evaporation
        if run.seepage_row >= 0:
            traced(run, run.seepage_row + lake.slot)[k] = met * seepage
        if run.rain_row >= 0:
            traced(run, run.rain_row + lake.slot)[k] = rain
