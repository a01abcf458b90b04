"""What ties a checkpoint to one call of `optimize`."""

from typing import Any

import numpy as np

from reservoirs.network.system import System
from reservoirs.optimization.methods.interface import Method, Request
from reservoirs.optimization.scoring.problem import Evaluator, Problem
from reservoirs.runtime.checkpoints import fingerprint, system_fingerprint


def facts_of(method: Method, request: Request, system: System, options: dict[str, Any]) -> dict[str, Any]:
    """All that the answer depends on. `system` is the whole, with any part that is held back."""
    problem = request.problem
    facts = {
        "system": system_fingerprint(system),
        "method": method.name,
        "objective": [score.written() for score in problem.scores],
        "statistic": problem.scores[0].statistic,
        **options,
        **method.facts(request),
    }
    if options.get("own_family") or not all(score.gains for score in problem.scores):
        facts["what the Python objective or rule computes"] = f"digest {_behaviour(problem)}"
    return facts


def _behaviour(problem: Problem) -> str:
    """A function's name says little, so it is known by its values at a few fixed points."""
    lower, upper, _ = problem.box
    points = lower + (upper - lower) * np.random.default_rng(0).random((4, len(lower)))
    costs, violation = Evaluator(problem).costs(points)
    return fingerprint([f"{value:.9g}" for value in (*costs.ravel(), *violation)])
