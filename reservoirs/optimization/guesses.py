"""Where a search starts, if the user says."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located, nearest
from reservoirs.optimization.methods.interface import Genes, Method
from reservoirs.optimization.methods.table import GUESSES, METHODS
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.simulate import policy_from, releases_from
from reservoirs.simulation.policies.policy import Policy, vector_of


def checked_guess(problem: Problem, given: object) -> Method | Genes | None:
    """Files are read now, so that what a checkpoint or a result records is their numbers."""
    if given is None or isinstance(given, Genes):
        return given
    with located("guess"):
        if isinstance(given, str) and given not in GUESSES and not Path(given).suffix:
            raise InputError(f"'{given}' is neither a file nor a name. {nearest(given, GUESSES)}")
        if not (isinstance(given, str) and given in METHODS):
            return Genes(_parameters(problem, given) if problem.family else _released(problem, given))
        if problem.family:
            raise InputError(f"{given} gives releases, but a policy can start only from another policy.")
        if not problem.scores[0].gains:
            raise InputError(f"{given} cannot represent a Python objective. Give a result or releases.")
        return METHODS[given].method()


def _parameters(problem: Problem, given: object) -> Floats:
    assert problem.family
    policy = policy_from(given)
    if policy.family != problem.family.name:
        raise InputError(
            f"a {problem.family.name} policy can start only from another, not from {policy.family}."
        )
    return vector_of(replace(policy, _own_family=problem.family), problem.basin)[:, None]


def _released(problem: Problem, given: object) -> Floats:
    is_file = isinstance(given, str | PathLike)
    is_policy = isinstance(given, Policy) or (
        is_file and Path(str(given)).suffix.lower() in ("", ".yaml", ".yml", ".json")
    )
    operation = policy_from(given) if is_policy else releases_from(problem.system, given, [])
    return problem.genes_of(operation)
