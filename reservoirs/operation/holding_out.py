"""How a fitted policy does on what it was not fitted to, beside the built-in policies and perfect foresight."""

import numpy as np

from reservoirs.evaluation.assembly import Account, keeps_limits, run
from reservoirs.evaluation.score import Score
from reservoirs.methods.foresight import foresight_score
from reservoirs.model.system import System, basin_of
from reservoirs.policies.policy import Policy

SAMPLES = ("fitted", "held back")
OPERATORS = ("policy", "standard", "perfect foresight", "priority")


def compare(
    samples: tuple[System, System], policy: Policy, score: Score, account: Account, scheduler: object
) -> None:
    values, feasible = np.full((2, len(OPERATORS)), np.nan), np.zeros((2, len(OPERATORS)), np.int8)
    for row, system in enumerate(samples):
        basin = basin_of(system)
        rivals = {"policy": policy, "priority": Policy("priority", {})}
        rivals |= {} if basin.beyond_standard else {"standard": Policy("standard", {})}
        for column, operation in ((OPERATORS.index(name), rival) for name, rival in rivals.items()):
            ran = run(basin, operation, score.gains)
            values[row, column] = score.of_run(basin, ran)
            feasible[row, column] = keeps_limits(basin, ran).all()
        if (foresight := foresight_score(system, score, scheduler)) is not None:
            values[row, 2], feasible[row, 2] = foresight, 1
        which = (
            f"members {basin.members[0]} to {basin.members[-1]}"
            if samples[0].members != samples[1].members
            else "{} to {}".format(*basin.timeline.span)
        )
        account.notes.append(f"{SAMPLES[row]}: {which}")
    account.variables |= {"score": values, "score_feasible": feasible}
