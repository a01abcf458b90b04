"""Policies on cascade, fitted to generated members and scored on others."""

from collections.abc import Iterator

import numpy as np

import reservoirs
from benchmarks.folsom import FAMILIES
from benchmarks.harness import SEEDS, print_table

FITTED = 10
HELD_BACK = 50


def _rows() -> Iterator[list[str]]:
    cascade = reservoirs.load("cascade")
    fitted = reservoirs.generate(cascade, members=FITTED, seed=SEEDS[0])
    held_back = reservoirs.generate(cascade, members=HELD_BACK, seed=SEEDS[1])
    standard = [reservoirs.simulate(system) for system in (fitted, held_back)]
    before = [result.dataset["member_objective"].values for result in standard]
    for family in FAMILIES:
        fit = reservoirs.optimize(fitted, policy=family, seed=SEEDS[0])
        results = fit, reservoirs.simulate(held_back, policy=fit)
        after = [result.dataset["member_objective"].values for result in results]
        means = [
            f"{new.mean() / 1e6:.2f} ({old.mean() / 1e6:.2f})" for new, old in zip(after, before, strict=True)
        ]
        feasible = int(results[1].dataset["member_feasible"].sum())
        yield [f"`{family}`", *means, str(np.sum(after[1] > before[1])), str(feasible)]


def main() -> None:
    header = [
        "Family",
        "Fitted (standard), millions",
        "Held back (standard)",
        f"Members better, of {HELD_BACK}",
    ]
    print_table([*header, "Feasible"], _rows())
