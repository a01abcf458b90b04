"""Checks of what a search asks for, and of what the objective answers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optimizers.protocol import Floats, Space

Values: TypeAlias = tuple[Floats, Floats]


def checked_batch(asked: ArrayLike, space: Space) -> Floats:
    """Refuse a batch of the wrong shape, or one that leaves the box: its best would be no answer."""
    batch = np.asarray(asked, dtype=np.float64)
    if batch.ndim != 2 or batch.shape[1] != space.dimensions or not len(batch):
        raise ValueError(
            f"ask() returned shape {batch.shape}; give one or more rows of {space.dimensions} values"
        )
    inside = (batch >= space.lower) & (batch <= space.upper)
    if not inside.all():
        row, variable = np.argwhere(~inside)[0]
        raise ValueError(
            f"ask() returned {batch[row, variable]} for variable {variable}, whose bounds are "
            f"({space.lower[variable]}, {space.upper[variable]}); clip candidates to the space"
        )
    return batch


def checked_values(returned: tuple[ArrayLike, ArrayLike], candidates: int) -> Values:
    """Copy the objective and the violation, which must hold one value for each candidate."""
    try:
        first, second = returned
    except (TypeError, ValueError):
        raise ValueError("evaluate must return two arrays: the objective and the violation") from None
    objective = np.array(first, np.float64)
    violation = np.array(second, np.float64)
    if not objective.shape == violation.shape == (candidates,):
        raise ValueError(
            f"{candidates} candidates need {candidates} objective values and as many violations; "
            f"got shapes {objective.shape} and {violation.shape}"
        )
    return objective, violation
