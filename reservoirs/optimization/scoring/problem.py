"""A system as a search problem: the genes, their box, and what a batch of them scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.moves import WaterMoves
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.optimization.programs.holds import duties_under, flood_ceilings
from reservoirs.optimization.scoring.replayed_result import Schedule, run
from reservoirs.optimization.scoring.score import Score
from reservoirs.simulation.deciders.contests import contested
from reservoirs.simulation.deciders.control import Control, Duty, Scope
from reservoirs.simulation.deciders.partly_given import AllocationToStorages
from reservoirs.simulation.deciders.schedule import Repaired, Uncut
from reservoirs.simulation.policies.builtin import FAMILIES
from reservoirs.simulation.policies.compiling import control_for
from reservoirs.simulation.policies.family import Family, parameters_for
from reservoirs.simulation.policies.policy import Policy, policy_from_vector
from reservoirs.simulation.replay import Replay, replay
from reservoirs.simulation.simulator import Simulator


@dataclass(frozen=True)
class Problem:
    """The genes are a policy's parameters, or each step's releases. It holds no compiled code, so it can travel."""

    system: System
    scores: Sequence[Score]  # one, except for a front
    family: Family | None = None
    penalty: float | None = None  # the weight of squared violations; None to repair instead

    @property
    def basin(self) -> Basin:
        return basin_of(self.system)

    @property
    def scope(self) -> Scope:
        """What a program decides."""
        return max(score.scope(self.basin) for score in self.scores)

    @property
    def _terms(self) -> set[str]:
        return {term for score in self.scores for term in score.terms}

    @cached_property
    def _ceilings(self) -> dict[str, Floats]:
        return flood_ceilings(self.basin, self._terms)

    @property
    def _duties(self) -> frozenset[Duty]:
        """A rule of the user's own does what it says, with flood space and reserves too."""
        duties = duties_under(self.basin, self._terms)
        return duties if self.family in (None, *FAMILIES.values()) else duties & {Duty.INTAKES}

    @property
    def has_targets(self) -> bool:
        """Whether a search chooses storages and allocates the rest, as releases alone would leave much open."""
        is_open = self.scope == Scope.ALL and contested(self.basin)
        return not self.family and bool(
            self.basin.allocated or (self.penalty is None and (is_open or self._ceilings))
        )

    @property
    def _searched(self) -> Scope:
        rations = self.basin.rationable and any(score.counts_deficit for score in self.scores)
        return Scope.INTAKES if rations else Scope.RELEASES

    def control(self) -> Control:
        if self.family:
            return control_for(self.family, self.basin, self.basin.default_policy, self._duties)
        if self.has_targets:
            # Its box keeps the flood space, and it may ration no intake that a program may not.
            intakes = set() if self.scope == Scope.ALL else {Duty.SENIOR_INTAKES}
            return Control(AllocationToStorages, duties=self._duties - {Duty.FLOOD_SPACE} | intakes)
        return Control(Repaired if self.penalty is None else Uncut, self._searched)

    def genes_of(self, operation: Schedule | Policy) -> Floats:
        """Those of a schedule that does the same, as (gene, member)."""
        ran = run(self.basin, operation, ())
        if not self.has_targets:
            return ran.decisions(self._searched)
        return ran.trace.get("storage", np.zeros(0)).reshape(-1, len(ran.violation))

    @cached_property
    def box(self) -> tuple[Floats, Floats, Floats | None]:
        """Lower and upper bounds, and a family's first guess."""
        if self.family:
            listed = [parameter for own in parameters_for(self.family, self.basin) for parameter in own]
            ends = [
                (p.lower, p.upper, (p.lower + p.upper) / 2 if p.start is None else p.start) for p in listed
            ]
            lower, upper, start = (
                np.concatenate(
                    [[], *(np.broadcast_to(end[part], p.size) for p, end in zip(listed, ends, strict=True))]
                )
                for part in range(3)
            )
            return lower, upper, np.clip(start, lower, upper)
        if not self.has_targets:
            return *Formulation(self.basin, Goal({}, self._searched)).box, None
        lakes = self.basin.reservoirs
        start = self.genes_of(Policy("priority", {}))[:, 0]
        flows = Formulation(self.basin, Goal({}, Scope.ALL)).flows
        lower = np.concatenate([[], *(lake.storage_min for lake in lakes)])
        upper = np.concatenate(
            [[], *(self._ceilings.get(lake.name, flows[lake.name]["storage"].high) for lake in lakes)]
        )
        return lower, np.maximum(upper, lower), np.clip(start, lower, np.maximum(upper, lower))

    def mover(self) -> WaterMoves | None:
        """None for a policy, and for the paper's way with a penalty."""
        if self.family or self.penalty is not None or not self.basin.reservoirs:
            return None
        return WaterMoves(self.basin, self.control(), *self.box[:2])

    def operation(self, genes: Floats) -> Schedule | Policy:
        """What the genes stand for. Releases are repaired, also after a search with a penalty."""
        if self.family:
            return policy_from_vector(self.family, self.basin, genes, self.basin.default_policy, self._duties)
        if self.has_targets:
            return Schedule(replay(self.basin, self.control(), genes, set()).decisions(Scope.ALL), Scope.ALL)
        made = replay(self.basin, replace(self.control(), decider=Repaired), genes, set())
        return Schedule(made.decisions(self._searched), self._searched)


class Evaluator:
    """Scores batches of genes, (candidate, gene), as costs to minimise."""

    def __init__(self, problem: Problem) -> None:
        basin = problem.basin
        control = problem.control()
        self._scores = problem.scores
        terms = {term for score in self._scores for term in score.terms}
        count = len(basin.members)
        gains = self._scores[0].gains
        named = all(isinstance(score.objective, Objective) for score in self._scores)
        if not count or (named and basin.only_inflows_vary):
            shared = Simulator(basin, control, gains, terms)
            self._cases = [(shared, member) for member in range(count or 1)]
        else:
            self._cases = [
                (Simulator(basin.member(member), control, gains, terms), 0) for member in range(count)
            ]
        self._traces = not named
        self._penalty = problem.penalty
        self._plain = named and len(self._cases) == len(self._scores) == 1 and problem.penalty is None
        if self._scores[0].ranked:
            self._rank(problem)

    def _rank(self, problem: Problem) -> None:
        """A search needs one number. Each term, measured by its usual size, counts far less than the one before."""
        lower, upper, _ = problem.box
        score = self._scores[0]
        assert isinstance(score.objective, Objective)
        self._plain = False
        self._scores = score.ranks
        trials = np.random.default_rng(0).uniform(lower, upper, (32, len(lower)))
        sizes = np.abs(self.costs(trials)[0]).mean(axis=1)
        weights = 1e-5 ** np.arange(len(sizes)) / np.where(sizes > 0, sizes, 1)
        terms = tuple(zip(score.ranked, weights.tolist(), strict=True))
        self._scores = [replace(score, objective=Objective(terms, net_of=score.objective.net_of))]

    def __call__(self, genes: Floats) -> tuple[Floats, Floats]:
        """The first score's cost, and the violation."""
        if self._plain:
            totals = self._cases[0][0].totals(genes.T)
            return totals["loss"], totals["violation"]
        costs, violation = self.costs(genes)
        if self._penalty is None:
            return costs[0], violation
        return costs[0] + self._penalty * violation, np.zeros_like(violation)

    def costs(self, genes: Floats) -> tuple[Floats, Floats]:
        """Every score's cost as (score, candidate), and the violation summed over members."""
        decisions = np.ascontiguousarray(genes.T)
        values = np.empty((len(self._scores), len(self._cases), len(genes)))
        violation = np.zeros(len(genes))
        for case, (simulator, member) in enumerate(self._cases):
            ran = (
                Replay(*simulator.trace(decisions, member))
                if self._traces
                else Replay({}, simulator.totals(decisions, member))
            )
            violation += ran.violation
            values[:, case] = [score.of_lanes(simulator.basin, ran) for score in self._scores]
        return np.array(
            [-s.direction * s.of_members(own) for s, own in zip(self._scores, values, strict=True)]
        ), violation
