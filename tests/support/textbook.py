"""The paper's problem as a dense LP, straight from Eqs. 14 to 21, with storage eliminated."""

import numpy as np
from scipy.optimize import linprog


def textbook_optimum(keys):
    names, steps = list(keys["nodes"]), keys["time"]["periods"]
    matrix = -np.eye(len(names))
    for link in keys["links"]:
        matrix[names.index(link["to"]), names.index(link["from"])] = 1

    def table(*path):
        rows = []
        for value in keys["nodes"].values():
            for key in path:
                value = value.get(key, 0)
            rows.append(np.broadcast_to(value["min"] if isinstance(value, dict) else value, steps))
        return np.array(rows, float)

    moved = np.kron(matrix, np.tri(steps))  # the change in each storage from all releases so far
    idle = (table("storage", "initial") + table("inflow").cumsum(axis=1)).ravel()
    last = slice(steps - 1, None, steps)
    found = linprog(
        -table("benefit").ravel(),
        A_ub=np.vstack([moved, -moved]),
        b_ub=np.concatenate([table("storage", "max").ravel() - idle, idle - table("storage", "min").ravel()]),
        A_eq=moved[last],
        b_eq=(table("storage", "final").ravel() - idle)[last],
        bounds=np.column_stack([table("release", "min").ravel(), table("release", "max").ravel()]),
        method="highs-ipm",
    )
    return -found.fun
