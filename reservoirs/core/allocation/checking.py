"""Holding an answer to the program as it was written, which neither presolve nor round-off has touched."""

from collections.abc import Sequence

from reservoirs.core.allocation.tableau import NONE, Unknown
from reservoirs.core.kernel.plan import merged
from reservoirs.core.quantities.timeline import Floats


class Written:
    """A variable or a row as it was written, before the presolve."""

    low_at: int
    high_at: int
    variable: int  # that stands for it in the tableau, or NONE
    end: int  # of its summands; a free variable has none


class Summand:
    weight: float
    variable: int


@merged
def checked(
    unknowns: Sequence[Unknown], amounts: Floats, written: Sequence[Written], summands: Sequence[Summand],
    answers: Floats,
) -> float:  # fmt: skip
    """Work out the answers from the written rows. Gives the most by which any row or bound is out."""
    miss = 0.0
    start = 0
    for place in range(len(written)):
        row = written[place]
        solved = 0.0 if row.variable == NONE else unknowns[row.variable].value
        value = 0.0 if start < row.end else solved
        while start < row.end:
            value += summands[start].weight * unknowns[summands[start].variable].value
            start += 1
        if place < len(answers):
            answers[place] = max(value, 0.0)
        low = amounts[row.low_at]
        outside = max(low - value, value - max(amounts[row.high_at], low))
        drift = 0.0 if row.variable == NONE else abs(value - solved)
        miss = max(miss, max(outside, drift))
    return miss
