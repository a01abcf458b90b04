"""What a formula remembers of earlier steps: totals, means and extremes over a span of time, or since a date.

A span is put together from blocks of 1, 2, 4 … steps, each made of two of the size before. So a year costs a few
operations a step, and nothing is ever subtracted, which would leave round-off behind in a total that should be 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from reservoirs import limits
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.formulas.expressions import Earlier, Formula, Known, Named, operation
from reservoirs.network.formulas.operators import Operator

_WHOLE = 1e-9  # of a step: a span that is this near to a whole number of them is one

# Keeps a formula for so many steps, and gives its name. The formula is made from that name, as it may read itself.
Keep = Callable[[Callable[[str], Formula], int], str]


@dataclass(frozen=True)
class Gathered:
    formula: Formula  # 0, or anything, in the steps that have none before them
    duration: Floats  # of the steps that count


def together(operator: Operator, formulas: list[Formula]) -> Formula:
    if len(formulas) == 1:
        return formulas[0]
    half = len(formulas) // 2
    return operation(operator, together(operator, formulas[:half]), together(operator, formulas[half:]))


def over_span(operator: Operator, value: Formula, lengths: Floats, span: Floats, keep: Keep) -> Gathered:
    """Over the steps in that span before each step's start. One that is partly in it counts by that part."""
    steps = np.arange(len(lengths))
    edges = np.append(0, np.cumsum(lengths))
    duration = np.minimum(span, edges[:-1])
    oldest = np.interp(edges[:-1] - duration, edges, np.arange(len(edges)))
    counts = steps - oldest  # of steps, not always whole
    is_whole = np.abs(counts - counts.round()) < _WHOLE * np.maximum(counts, 1)
    counts = np.where(is_whole, counts.round(), counts)
    is_cut_short = counts >= steps  # by the run's start
    whole = int(counts[~is_cut_short].min(initial=counts.max()))
    most = max(int(np.ceil(counts.max())), 1)
    if most - whole > limits.MAX_SPAN_CHANGE:
        raise InputError(
            f"the span changes by more than {limits.MAX_SPAN_CHANGE} steps, which is the limit. Use since= for a date."
        )
    single = keep(lambda _: value, most)
    pieces = _blocks(single, whole, operator, len(lengths), keep)
    pieces += [
        (Earlier(single, back), np.clip(counts - back + 1, 0, 1)) for back in range(whole + 1, most + 1)
    ]
    if operator == Operator.PLUS:
        counted = [operation(Operator.TIMES, piece, Known(share)) for piece, share in pieces]
    else:
        counted = [_where(share, piece, Earlier(single)) for piece, share in pieces]
    return Gathered(together(operator, counted), duration)


def _where(share: Floats, counted: Formula, stand_in: Formula) -> Formula:
    """An extreme takes all of a step that counts at all. Another that does stands in for one that does not."""
    return operation(Operator.CHOOSE, Known((share > 0).astype(float)), counted, stand_in)


def _blocks(
    single: str, count: int, operator: Operator, steps: int, keep: Keep
) -> list[tuple[Formula, Floats]]:
    """Those that cover the last `count` steps, one for each binary digit; each with where it lies within the run."""
    pieces: list[tuple[Formula, Floats]] = []
    block = single  # over the `size` steps up to and with its own
    covered = 0
    for size in (2**power for power in range(count.bit_length())):
        if size > 1:
            block = keep(partial(_doubled, operator, block, size // 2, steps), size)
        if count & size:
            # Before the run a sum is 0, and so needs no mask.
            is_in_run = (
                np.ones(steps) if operator == Operator.PLUS else (np.arange(steps) > covered).astype(float)
            )
            pieces.append((Earlier(block, covered + 1), is_in_run))
            covered += size
    return pieces


def _doubled(operator: Operator, half: str, size: int, steps: int, _: str) -> Formula:
    earlier: Formula = Earlier(half, size)
    if operator != Operator.PLUS:
        earlier = _where((np.arange(steps) >= size).astype(float), earlier, Named(half))
    return operation(operator, Named(half), earlier)


def since(operator: Operator, value: Formula, lengths: Floats, restarts: np.ndarray, keep: Keep) -> Gathered:
    """Over the earlier steps, back to the last in which it `restarts`, and with that one."""
    goes_on = ~restarts & (np.arange(len(lengths)) > 0)
    starts = np.cumsum(lengths) - lengths
    duration = np.where(goes_on, starts - np.maximum.accumulate(np.where(goes_on, 0.0, starts)), 0.0)
    mask = Known(goes_on.astype(float))

    def with_this_step(own: str) -> Formula:
        return operation(Operator.CHOOSE, mask, operation(operator, Earlier(own), value), value)

    return Gathered(operation(Operator.TIMES, Earlier(keep(with_this_step, 1)), mask), duration)
