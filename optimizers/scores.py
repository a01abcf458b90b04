"""One number for each candidate, for libraries that only compare values and know nothing of violations."""

import numpy as np

from optimizers.protocol import Floats


def scores(objective: Floats, violation: Floats) -> Floats:
    """Order the feasible by objective, then the infeasible by violation, then NaN. Squares stay finite."""
    feasible = np.clip(objective, -1e70, 1e70)
    infeasible = 1e110 * np.clip(violation, 1e-35, 1e35)
    undefined = np.isnan(objective) | np.isnan(violation)
    return np.where(undefined, 1e146, np.where(violation > 0, infeasible, feasible))
