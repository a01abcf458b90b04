"""A value that reads one lake only through `by`, as the plain `by` that it amounts to.

More methods can take that form than can take a formula. So naming a lake's stages, or scaling them, costs nothing.
"""

from typing import NamedTuple

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas.expressions import (
    Definitions,
    Earlier,
    Formula,
    Known,
    Named,
    Operation,
    Reading,
    Stages,
    definitions_behind,
)
from reservoirs.network.formulas.in_arrays import InArrays
from reservoirs.network.formulas.operators import Operator


class _Shape(NamedTuple):
    """How a formula depends on the run: by steps, by straight lines, or with no stages not at all."""

    stages: frozenset[Stages] = frozenset()
    slopes: bool = False


def as_lake_stages(formula: Formula, definitions: Definitions, steps: int) -> Stages | None:
    """None if it reads the run in any other way. What is the same in any run must be `Known` already."""
    shapes: dict[Formula | str, _Shape | None] = {}
    for definition in definitions_behind([formula], definitions, through_memory=False):
        shapes[definition.name] = _shape(definition.formula, shapes)
    shape = _shape(formula, shapes)
    if shape is None or len({one.by.part for one in shape.stages if isinstance(one.by, Reading)}) != 1:
        return None
    marks = [mark.values for one in shape.stages for mark in one.thresholds if isinstance(mark, Known)]
    ordered = np.sort(np.broadcast_arrays(*marks), axis=0)[::-1]
    thresholds = [
        mark for place, mark in enumerate(ordered) if not place or (mark != ordered[place - 1]).any()
    ]
    if not np.isfinite(ordered).all():
        return None

    def value_at(storage: Floats) -> Known:
        return Known(InArrays(definitions, steps, lambda _: storage).of(formula))

    storages = thresholds if shape.slopes else [*thresholds, ordered[-1] - np.abs(ordered[-1]) - 1]
    lake = next(iter(shape.stages)).by
    return Stages(lake, tuple(map(Known, thresholds)), tuple(map(value_at, storages)), shape.slopes)


def _shape(formula: Formula, shapes: dict[Formula | str, _Shape | None]) -> _Shape | None:
    if isinstance(formula, Named):
        return shapes.get(formula.name)
    if isinstance(formula, Reading | Earlier):
        return None
    if formula not in shapes:
        shapes[formula] = _of_operands(formula, shapes)
    return shapes[formula]


def _of_operands(formula: Formula, shapes: dict[Formula | str, _Shape | None]) -> _Shape | None:
    if isinstance(formula, Stages) and isinstance(formula.by, Reading):
        is_plain = not formula.by.is_outcome and all(isinstance(one, Known) for one in formula.operands[1:])
        return _Shape(frozenset([formula]), formula.interpolates) if is_plain else None
    parts = [shape for one in formula.operands if (shape := _shape(one, shapes)) is not None]
    if len(parts) < len(formula.operands):
        return None
    slopes = any(part.slopes for part in parts)
    if slopes and not _keeps_lines_straight(formula, parts):
        return None
    return _Shape(frozenset().union(*(part.stages for part in parts)), slopes)


def _keeps_lines_straight(formula: Formula, parts: list[_Shape]) -> bool:
    if not isinstance(formula, Operation) or any(part.stages and not part.slopes for part in parts):
        return False
    if formula.operator == Operator.TIMES:
        return not all(part.slopes for part in parts)
    if formula.operator == Operator.DIVIDE:
        return not parts[1].slopes
    return formula.operator in (Operator.PLUS, Operator.MINUS)
