"""Which method suits a problem, and which cannot represent it."""

from optimizers import Optimizer, optimizer_named
from reservoirs.engine.lp.formulation import Goal
from reservoirs.errors import InputError
from reservoirs.evaluation.problem import Problem
from reservoirs.methods.foresight import nonlinear_parts
from reservoirs.methods.interface import PROGRAMS
from reservoirs.policies.builtin import FAMILIES


def choose(problem: Problem, method: str | Optimizer, has_guess: bool) -> tuple[str | Optimizer, str | None]:
    """The method to run and, for `auto`, why."""
    is_front = len(problem.scores) > 1
    if method == "nsga2" and not is_front:
        raise InputError(
            "nsga2 finds a trade-off, so it needs two or more objectives, such as energy and squared_deficit."
        )
    if is_front and method not in ("auto", "nsga2", *PROGRAMS):
        raise InputError(
            "several objectives need the method nsga2, lp or slp. For one answer, give them weights."
        )
    if method not in ("auto", *PROGRAMS):
        return method, None
    search = "nsga2" if is_front else "ehbmo"
    if obstacle := _obstacle(problem, has_guess):
        if method != "auto":
            raise InputError(f"{method} cannot be used: {obstacle}. Use {search}.")
        return search, obstacle
    if method == "slp":  # it takes whatever lp does, so there is no program to build and ask
        return method, None
    terms = {term: gain for score in problem.scores for term, gain in score.gains.items()}
    parts = nonlinear_parts(problem.basin, Goal(terms, problem.rations_intakes))
    if method == "lp" and parts:
        raise InputError(
            f"lp cannot represent what is not linear: {'; '.join(parts[:4])}. Use slp, or a search."
        )
    if method == "lp":
        return method, None
    if parts:
        return "slp", f"part of the problem is not linear ({parts[0]})"
    shape = "linear but for a squared deficit" if "squared_deficit" in terms else "linear"
    return "lp", f"the problem is {shape}, so its optimum can be found and proven"


def search_named(name: str, problem: Problem) -> Optimizer:
    """A search at its defaults for this problem.

    Monthly thresholds make a landscape of steps and side valleys. There the paper's operators, whose moves stay
    large for longer, get stuck less often than ours.
    """
    has_thresholds = problem.family in (FAMILIES["hedging"], FAMILIES["rule-curve"])
    is_genetic = name in ("ehbmo", "hbmo", "ega")
    return optimizer_named(
        name, {"mutation": "non-uniform", "line_share": 0.0} if has_thresholds and is_genetic else None
    )


def _obstacle(problem: Problem, has_guess: bool) -> str | None:
    if problem.family:
        return "a policy's parameters act through the simulation, so they must be searched for"
    if not all(score.gains for score in problem.scores):
        return "a Python objective can only be evaluated, so it must be searched"
    if problem.penalty is not None:
        return "a penalty is for searches"
    return "a starting guess is for searches" if has_guess else None
