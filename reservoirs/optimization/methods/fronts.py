"""Trade-offs between objectives: a front of operations, none of which another beats on all of them."""

from dataclasses import replace

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InfeasibleError, InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.methods.baseline import Operation, priority_as_asked, yardstick_of
from reservoirs.optimization.methods.interface import Method, Request
from reservoirs.optimization.methods.stopping import within_limits
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule, assemble, keeps_limits, run
from reservoirs.optimization.scoring.score import Score, score_for
from reservoirs.results.dataset import labels
from reservoirs.results.result import Result, options_of
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.policies.policy import Policy, family_of, policy_from_vector, vector_of


def front(method: Method, request: Request, account: Account, held: System | None = None) -> Result:
    """The result's own variables are those of the compromise: the point nearest to the best of every objective."""
    problem = request.problem
    scores = request.problem.scores
    basin = problem.basin
    names = [score.name for score in scores]
    check_front(problem, request.runs, request.guess, account.options.get("folds"))
    operations = within_limits(method, method.front, request, account)
    if account.attrs.get("interrupted"):
        account.notes.append("interrupted: this is the front found so far")
    terms = {term for score in scores for term in score.gains}
    kept, rows = _feasible(problem, operations, account)
    gains = np.array(rows) * [score.direction for score in scores]
    in_volumes = [any("{volume}" in kind_of(term).units for term in score.gains) for score in scores]
    points = _undominated(gains, 1e-9 * basin.scale * np.array(in_volumes))
    if not problem.family:
        kept = _in_one_scope(basin, kept, points)
    if len(points) == 1 and not account.attrs.get("interrupted"):
        account.notes.append(
            "the front is one point: the best operation found is the best on every objective"
        )
    spans = np.ptp(gains[points], axis=0)
    shortfalls = (gains[points].max(axis=0) - gains[points]) / np.where(spans > 0, spans, 1)
    compromise = int(np.linalg.norm(shortfalls, axis=1).argmin())
    chosen = (kept[point] for point in points)
    vectors = [vector_of(one, basin) if isinstance(one, Policy) else one.decisions.ravel() for one in chosen]
    account.variables |= {"front": np.array(rows)[points], "front_decision": np.array(vectors)}
    if held is not None:
        unseen = basin_of(held)
        runs = [run(unseen, kept[point], terms) for point in points]
        account.variables["front_held_back"] = [
            [score.of_run(unseen, ran) for score in scores] for ran in runs
        ]
        is_kept = [keeps_limits(unseen, ran).all() for ran in runs]
        account.variables["front_held_back_feasible"] = np.array(is_kept, np.int8)
    account.options["objective"] = [score.written() for score in scores]
    account.attrs |= {
        "point": compromise,
        "directions": " ".join("maximize" if s.direction > 0 else "minimize" for s in scores),
    }
    result = assemble(problem.system, kept[points[compromise]], scores[0], account)
    numbers = (
        "point",
        np.arange(len(points), dtype=np.int32),
        {"long_name": "point of the front", "units": "1"},
    )
    return replace(result, dataset=result.dataset.assign_coords(term=labels("term", names), point=numbers))


def _feasible(
    problem: Problem, operations: list[Operation], account: Account
) -> tuple[list[Operation], list[list[float]]]:
    """Those that keep the limits, and their objectives. The run of `priority` is a candidate among schedules."""
    basin = problem.basin
    terms = {term for score in problem.scores for term in score.gains}
    runs = [(operation, run(basin, operation, terms)) for operation in operations]
    runs = [(operation, ran) for operation, ran in runs if keeps_limits(basin, ran).all()]
    rule = None if runs and problem.family else yardstick_of(problem)
    if rule and keeps_limits(basin, rule).all():
        if not runs:
            account.warn(
                f"{account.method} found no feasible point, so this is the run of the policy priority"
            )
        runs.append((priority_as_asked(problem, rule), rule))
    if not runs:
        raise InfeasibleError(
            f"The search ({account.method}) found no feasible operation for {basin.name}, "
            "though one may exist. Try more evaluations."
        )
    rows = [[score.of_run(basin, ran) for score in problem.scores] for _, ran in runs]
    return [operation for operation, _ in runs], rows


def _in_one_scope(basin: Basin, operations: list[Operation], points: list[int]) -> list[Operation]:
    """A result stores the same decisions for every point of its front."""
    schedules = {point: one for point in points if isinstance(one := operations[point], Schedule)}
    scope = max(schedule.scope for schedule in schedules.values())
    operations = list(operations)
    for point, schedule in schedules.items():
        if schedule.scope != scope:
            operations[point] = Schedule(run(basin, schedule, ()).decisions(scope), scope)
    return operations


def check_front(problem: Problem, runs: int, guess: object, folds: object) -> None:
    if len({score.name for score in problem.scores}) < len(problem.scores):
        raise InputError("the objectives of a trade-off must differ.")
    if runs > 1 or guess is not None or problem.penalty:
        raise InputError("a trade-off takes no runs, guess or penalty.")
    if folds is not None:
        raise InputError("a trade-off takes no folds, as each fit would find other points. Use hold_out.")
    if problem.basin.members and not problem.family:
        raise InputError("a trade-off over members needs a policy, as one schedule cannot serve them all.")


def _undominated(gains: Floats, negligible: Floats) -> list[int]:
    """Best on the first objective first. Points that differ only by round-off count once."""
    tolerance = np.maximum(1e-7 * np.abs(gains).max(axis=0), negligible)
    kept: list[int] = []
    for point in np.lexsort(-gains.T[::-1]).tolist():
        if not (gains[kept] >= gains[point] - tolerance).all(axis=1).any():
            kept = [other for other in kept if not (gains[point] >= gains[other] - tolerance).all()] + [point]
    return kept


def operation_at(result: Result, number: int) -> Schedule | Policy:
    dataset = result.dataset
    if "front" not in dataset:
        raise InputError("this result is not a trade-off front, so it has no points.")
    if not isinstance(number, int | np.integer) or not 0 <= number < dataset.sizes["point"]:
        raise InputError(
            f"there is no point {number}: the front has points 0 to {dataset.sizes['point'] - 1}."
        )
    vector = dataset["front_decision"].values[number]
    if result.policy:
        policy = result.policy
        basin = basin_of(result.system)
        return policy_from_vector(family_of(policy), basin, vector, policy.builds_on, policy.keeps)
    return Schedule(vector, Scope(int(dataset.attrs["intakes_rationed"])))


def replay_point(result: Result, number: int) -> Result:
    operation = operation_at(result, number)
    options = options_of(result)
    first = options["objective"][0]
    score: Score = score_for(
        result.system,
        None if isinstance(first, dict) and "python" in first else first,
        options["statistic"],
        is_alone=False,
    )
    return assemble(
        result.system, operation, score, Account("simulate", notes=[f"point {number} of a trade-off front"])
    )
