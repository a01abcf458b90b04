"""A formula as the value of a part's key: in the units that the key is worked in, and within its range."""

import numpy as np

from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.errors import InputError
from reservoirs.network.formulas import dimensions
from reservoirs.network.formulas.expressions import Formula, Known, LookUp, Stages, operation
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.parts.resolver import Key, Resolver
from reservoirs.network.rules.typed import Measures, Typed, advice_on

# What each kind of key measures. A bare number is the first.
_DIMENSIONS = {
    Quantity.FLOW: (dimensions.FLOW,),
    Quantity.YEARLY: (dimensions.FLOW,),
    Quantity.LOSS: (dimensions.FLOW, dimensions.DEPTH_RATE),
    Quantity.STORAGE: (dimensions.VOLUME, dimensions.LENGTH),
    Quantity.MARK: (dimensions.VOLUME, dimensions.LENGTH),
    Quantity.SHARE: (dimensions.NUMBER,),
    Quantity.LEVEL: (dimensions.LENGTH,),
    Quantity.POWER: (dimensions.POWER,),
    Quantity.BENEFIT: (dimensions.PER_VOLUME,),
    Quantity.PRICE: (dimensions.PER_ENERGY,),
}


def in_key_units(value: Typed, key: Key, read: Resolver, measures: Measures) -> Formula:
    if value.may_be_unlimited and key.default != np.inf:
        raise InputError(f"'{value.source}' may be unlimited, which only an upper limit can be.")
    if key.capacity is not None and value.is_percent:
        if value.is_bare:
            raise InputError(
                f"'{value.source}' mixes a percentage with a bare number, which could be a volume or a share of the "
                "capacity. Give each number its unit, or its %."
            )
        if not np.isfinite(key.capacity).all():
            raise InputError("a percentage needs the lake's storage.max.")
        return operation(Operator.TIMES, value.formula, Known(key.capacity))
    wanted = _DIMENSIONS[key.quantity]
    found = next(filter(None, (measures.as_dimension(value, dimension) for dimension in wanted)), None)
    if found is None:
        raise InputError(
            f"this is {' or '.join(map(str, wanted))}, but {value}. {advice_on(value, wanted[0])}".rstrip()
        )
    if found.dimension == dimensions.POWER:
        return operation(Operator.DIVIDE, found.formula, Known(measures.own_unit(dimensions.POWER)))
    if found.dimension == dimensions.DEPTH_RATE:
        read.depths.add(key.name)
    if found.dimension.is_rate:
        return operation(Operator.TIMES, found.formula, Known(measures.step))
    if found.dimension == dimensions.LENGTH and len(wanted) > 1:
        if (levels := read.book.known(found.formula)) is not None:
            return Known(read.storage_at(levels))
        level = read.level_curve()
        return LookUp(Curve(level.y, level.x), found.formula)
    return found.formula


def kept_in_range(formula: Formula, key: Key, measures: Measures) -> Formula:
    """No flow is less than nothing, no share more than all, and no mark above the lake's capacity."""
    if isinstance(formula, Stages) and all(isinstance(value, Known) for value in formula.values):
        return formula  # each was checked as it was read
    if not key.signed:
        formula = operation(Operator.MAX, formula, measures.constant(0))
    if key.quantity is Quantity.SHARE:
        return operation(Operator.MIN, formula, measures.constant(1))
    return formula if key.capacity is None else operation(Operator.MIN, formula, Known(key.capacity))
