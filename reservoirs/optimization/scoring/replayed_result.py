"""Every result is made here, by simulating what it reports."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import BoundWarning, InputError, InputWarning
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import resolution_of
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.scoring.score import Score
from reservoirs.results.dataset import labels, run_dataset
from reservoirs.results.reasons.variable import with_reasons
from reservoirs.results.result import FORMAT, Result
from reservoirs.simulation.assembly import first_fault
from reservoirs.simulation.deciders.control import Control, Scope
from reservoirs.simulation.deciders.partly_given import AllocationOfReleases
from reservoirs.simulation.deciders.policy import NOT_A_NUMBER
from reservoirs.simulation.deciders.schedule import Given
from reservoirs.simulation.policies.compiling import control_of
from reservoirs.simulation.policies.policy import Policy, vector_of, water_values_of
from reservoirs.simulation.replay import TOLERANCE, Replay, replay
from reservoirs.simulation.water_values.guard import overruled_notes
from reservoirs.simulation.water_values.operating import operate
from reservoirs.version import __version__


@dataclass(frozen=True)
class Schedule:
    decisions: Floats  # (decision,), or (decision, member)
    scope: Scope = Scope.RELEASES


@dataclass
class Account:
    """How a result came about, gathered while it is worked on."""

    method: str
    options: dict[str, Any] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, ArrayLike] = field(default_factory=dict)
    coordinates: dict[str, Any] = field(default_factory=dict)  # of those variables' own dimensions
    notes: list[str] = field(default_factory=list)
    water_values: Floats | None = None  # (reservoir, step, member)
    started: float = field(default_factory=perf_counter)

    @property
    def seconds(self) -> float:
        return perf_counter() - self.started

    def keep_history(self, rows: ArrayLike, sign: int) -> None:
        """Each row has the evaluations spent, the objective times `sign`, and the violation."""
        spent, values, violations = np.asarray(rows).T
        self.variables["history_evaluations"] = spent
        self.variables["history_objective"] = np.where(violations > 0, np.nan, sign * values)

    def warn(self, note: str, kind: type[Warning] = InputWarning) -> None:
        self.notes.append(note)
        warnings.warn(note, kind, 2)

    def withdraw_bound(self) -> None:
        self.attrs.pop("bound", None)
        self.attrs["optimal"] = 0
        self.warn(
            "a bound was withdrawn, as a feasible run did better than it. The answer stands; please report the system",
            BoundWarning,
        )

    def check_bound(self, basin: Basin, score: Score, value: float) -> None:
        """Against the objective of a feasible run."""
        if "bound" in self.attrs and score.is_better(basin, value, self.attrs["bound"]):
            self.withdraw_bound()


def run(basin: Basin, operation: Schedule | Policy, terms: Iterable[str]) -> Replay:
    ran = _replayed(basin, operation, terms)
    raise_first_fault(basin, ran)
    return ran


def raise_first_fault(basin: Basin, ran: Replay) -> None:
    """Whatever a formula could not do, such as dividing by zero, spoils all that follows."""
    if not basin.rules.faults:
        return
    steps = np.array([ran.totals[first_fault(number)] for number in range(len(basin.rules.faults))])
    number, lane = np.unravel_index(steps.argmin(), steps.shape)
    if (step := int(steps[number, lane])) < len(basin.timeline):
        member = f" in member {basin.members[lane]}" if basin.members else ""
        raise basin.rules.faults[number].error(basin.timeline.label(step) + member)


def _replayed(basin: Basin, operation: Schedule | Policy, terms: Iterable[str]) -> Replay:
    if isinstance(operation, Schedule):
        decider = AllocationOfReleases if basin.allocated and operation.scope != Scope.ALL else Given
        return replay(basin, Control(decider, operation.scope), operation.decisions, set(terms))
    if values := water_values_of(operation, basin):
        return operate(basin, values, set(terms), operation._forecaster)
    ran = replay(
        basin,
        control_of(operation, basin),
        vector_of(operation, basin),
        set(terms),
    )
    if (ran.violation >= NOT_A_NUMBER).any():
        raise InputError(
            f"the rule of the {operation.family} policy returned NaN. Check it for 0/0 and the like."
        )
    return ran


def keeps_limits(basin: Basin, ran: Replay) -> np.ndarray:
    return np.asarray(ran.violation <= TOLERANCE * basin.scale)


def assemble(system: System, operation: Schedule | Policy, score: Score, account: Account) -> Result:
    basin = basin_of(system)
    ran = run(basin, operation, score.terms)
    values = score.of_lanes(basin, ran)
    feasible = keeps_limits(basin, ran)
    if feasible.all():
        account.check_bound(basin, score, float(score.of_members(values)))
    trace = dict(ran.trace)
    notes = [*basin.notes, *account.notes]
    for note in _unsolved(basin, ran):
        warnings.warn(note, InputWarning, 4)
        notes.append(note)
    notes += overruled_notes(basin, ran)
    if isinstance(operation, Schedule) and account.method == "simulate" and basin.reservoirs:
        trace["cut"] = _cuts(basin, operation, trace["release"], notes)
    if account.water_values is not None and basin.reservoirs:
        trace["water_value"] = account.water_values
    extra: Mapping[str, ArrayLike] = account.variables
    if len(score.ranked) > 1:
        goals = np.array([rank.of_lanes(basin, ran) for rank in score.ranks]).T
        extra = {**extra, "goal": score.of_goals(goals)} | ({"member_goal": goals} if basin.members else {})
    if basin.members:
        extra = {**extra, "member_objective": values, "member_feasible": feasible.astype(np.int8)}
    dataset = run_dataset(basin, trace, len(ran.violation), "member" if basin.members else None, extra)

    if coordinates := account.coordinates | (
        {"term": labels("term", score.ranked)} if "goal" in extra else {}
    ):
        dataset = dataset.assign_coords(coordinates)

    policy = operation if isinstance(operation, Policy) else None
    dataset = with_reasons(basin, dataset, policy, account.method)

    attrs: dict[str, Any] = {"title": system.name, "method": account.method, "feasible": int(feasible.all())}
    if not score.is_empty:
        attrs |= {"objective": float(score.of_members(values)), "objective_name": score.name}
        attrs["direction"] = "maximize" if score.direction > 0 else "minimize"
    if isinstance(operation, Policy):
        attrs["policy"] = json.dumps(operation.to_dict(), ensure_ascii=False)
    attrs["intakes_rationed"] = int(_scope_of(basin, operation))
    attrs["options"] = json.dumps(
        {"objective": score.written(), "statistic": score.statistic, **account.options}
    )
    attrs |= {
        **account.attrs,
        "notes": "\n".join(dict.fromkeys(notes)),
        "seconds": account.seconds,
    }
    if (
        "bound" in attrs
        and feasible.all()
        and _is_round_off(basin, score, attrs["objective"], attrs["bound"])
    ):
        attrs["bound"] = attrs["objective"]
    dataset.attrs = attrs | {"format": FORMAT, "version": __version__}
    return Result(system, dataset, _policy=policy)


def _is_round_off(basin: Basin, score: Score, objective: float, bound: float) -> bool:
    """Whether only a solver's tolerance parts them. A gap is a share of the bound, which says nothing near zero."""
    return (bound - objective) * score.direction <= resolution_of(score.gains, basin)


def _unsolved(basin: Basin, ran: Replay) -> Iterator[str]:
    """A note for each member that has steps whose allocation failed its check, even when solved afresh."""
    counts = ran.totals.get("unsolved steps", np.zeros(0))
    for lane in np.flatnonzero(counts):
        count = int(counts[lane])
        date = basin.timeline.label(int(ran.totals["first unsolved step"][lane]))
        member = f"member {basin.members[lane]}: " if basin.members else ""
        yield (
            f"{member}the allocation could not be solved in {count} step{'s' if count > 1 else ''}, first at {date}. "
            "The water balance holds, but the priorities may not have been followed there."
        )


def _scope_of(basin: Basin, operation: Schedule | Policy) -> Scope:
    """How much of a result must be read to replay it."""
    if basin.beyond_standard if isinstance(operation, Policy) else basin.allocated:
        return Scope.ALL
    if isinstance(operation, Schedule):
        return operation.scope
    if "priority" in (operation.family, operation.builds_on):
        return Scope.ALL
    return Scope.INTAKES if operation.parameters and basin.rationable else Scope.RELEASES


def _cuts(basin: Basin, schedule: Schedule, made: Floats, notes: list[str]) -> Floats:
    given = schedule.decisions[: made.shape[0] * made.shape[1]].reshape(*made.shape[:2], -1)
    cuts = np.where(given - made > 1e-9 * basin.scale, given - made, 0.0)
    unit = f" {basin.units.volume_label}".rstrip()
    for lake, cut in zip(basin.reservoirs, cuts, strict=True):
        if (steps := np.flatnonzero(cut.any(axis=1))).size:
            notes.append(
                f"{lake.name}: the given release was cut in {steps.size} step{'s' * (steps.size > 1)}, first at "
                f"{basin.timeline.label(steps[0])}, by {cut.sum(axis=0).max():.6g}{unit} in all (see the variable cut)"
            )
    return cuts
