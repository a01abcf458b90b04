"""Leaving out of the tableau the rows that say nothing new.

What is left allows exactly the same answers, whatever the step's amounts, so it holds where limits must break too.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from reservoirs.core.allocation.sums import Sum, Variable, is_always
from reservoirs.core.kernel.plan import Amount


@dataclass(frozen=True)
class Presolved:
    rows: dict[Variable, Sum]  # those that are left
    stand_ins: dict[Variable, Variable]  # for each variable, and each row that is left or is the same as one
    highs: dict[Variable, Amount]  # of the stand-ins, which may have taken over a row's


def presolved(
    free: Sequence[Variable],
    rows: Mapping[Variable, Sum],
    ranged: Collection[Variable],
    watched: Collection[Variable],
) -> Presolved:
    """The `ranged` variables are shared or paired, so each needs a stand-in with the bounds that it has itself.

    The `watched` ones need a stand-in with their own lower bound.
    """
    found = Presolved({}, {one: one for one in free}, {one: one.high for one in free})
    by_weights = {frozenset([(one, 1.0)]): one for one in free}
    fixed_ranges = {one for one in free if one in ranged}
    for row, x in rows.items():
        is_open = is_always(row.high, inf)
        is_implied = is_always(row.low, -inf) or (is_always(row.low, 0.0) and x.is_never_negative)
        is_implied = is_implied and row not in watched
        if is_open and is_implied and row not in ranged and is_always(row.price, 0.0):
            continue
        twin = by_weights.setdefault(frozenset(x.weights.items()), row)
        starts_alike = is_always(row.low, 0.0) and is_always(twin.low, 0.0)
        adds_no_low = row not in ranged and (is_implied or starts_alike)
        if twin is row:
            stand_in = row
        elif is_open and adds_no_low:
            stand_in = twin
        elif (starts_alike or adds_no_low) and is_always(found.highs[twin], inf) and twin not in fixed_ranges:
            stand_in = twin
            found.highs[twin] = row.high
        else:
            stand_in = row
        if stand_in is row:
            found.rows[row] = x
            found.highs[row] = row.high
        if row in ranged:
            fixed_ranges.add(stand_in)
        found.stand_ins[row] = stand_in
    return found
