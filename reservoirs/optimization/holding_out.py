"""How a fitted policy does on what it was not fitted to, beside the built-in policies and perfect foresight."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.methods.foresight import foresight_score
from reservoirs.optimization.methods.interface import Method, Request
from reservoirs.optimization.methods.stopping import within_limits
from reservoirs.optimization.scoring.pairing import in_parts, margin
from reservoirs.optimization.scoring.replayed_result import Account, keeps_limits, run
from reservoirs.optimization.scoring.score import Score
from reservoirs.results.dataset import labels
from reservoirs.runtime.ledger import Ledger
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.replay import Replay

SAMPLES = ("fitted", "held back")
OPERATORS = ("policy", "standard", "perfect foresight", "priority")


@dataclass(frozen=True)
class Split:
    """One sample that is held back from the fit."""

    fitted: System
    held: System

    def score(self, policy: Policy, method: Method, request: Request, account: Account) -> None:
        score = request.problem.scores[0]
        own, _ = _scored(self.fitted, policy, score, request.programs)
        held, runs = _scored(self.held, policy, score, request.programs)
        parts = dict(zip(runs, in_parts(self.held, score, list(runs.values())), strict=True))
        margins = [margin(parts["policy"] - parts[name]) if name in parts else np.nan for name in OPERATORS]
        _keep(account, own, held, margins)
        account.notes += self.notes

    @property
    def notes(self) -> list[str]:
        by_member = self.fitted.members != self.held.members
        return [
            f"{sample}: {'members ' * by_member}{_extent(system, by_member)}"
            for sample, system in zip(SAMPLES, (self.fitted, self.held), strict=True)
        ]


@dataclass(frozen=True)
class Folds:
    """The policy is fitted on all, and each block is scored by a fit of its own that did not see it."""

    splits: list[Split]

    def score(self, policy: Policy, method: Method, request: Request, account: Account) -> None:
        score = request.problem.scores[0]
        by_member = len(request.problem.system.members) > 1
        folds = np.array(
            [
                request.ledger.remembered(f"fold/{number}", partial(_refitted, split, method, request))
                for number, split in enumerate(self.splits)
            ]
        )
        own, _ = _scored(request.problem.system, policy, score, request.programs)
        values = folds[:, 0]
        held = np.array([values.mean(axis=0), folds[:, 1].min(axis=0)])
        _keep(account, own, held, [margin(values[:, 0] - rival) for rival in values.T])
        account.variables["fold_score"] = values
        account.coordinates["fold"] = labels(
            "fold", [_extent(split.held, by_member) for split in self.splits]
        )
        account.notes.append(
            f"held back: the mean over {len(folds)} blocks of {'members' if by_member else 'years'}, "
            "each run by a policy that was fitted on the others"
        )


def _refitted(split: Split, method: Method, request: Request) -> Floats:
    problem = replace(request.problem, system=split.fitted)
    account = Account(method.name)
    trial = replace(request, problem=problem, ledger=Ledger(), wants_bound=False)
    policy = within_limits(method, method.solve, trial, account)
    if account.attrs.get("interrupted"):
        raise KeyboardInterrupt
    assert isinstance(policy, Policy)
    return _scored(split.held, policy, problem.scores[0], request.workers)[0]


def _scored(
    system: System, policy: Policy, score: Score, scheduler: object
) -> tuple[Floats, dict[str, Replay]]:
    """For each operator, its objective and whether it keeps the limits; and the runs of those that are policies."""
    basin = basin_of(system)
    found = {}
    rivals = {"policy": policy, "priority": Policy("priority", {})}
    rivals |= {} if basin.beyond_standard else {"standard": Policy("standard", {})}
    runs = {name: run(basin, rival, score.gains) for name, rival in rivals.items()}
    for name, ran in runs.items():
        found[name] = score.of_run(basin, ran), bool(keeps_limits(basin, ran).all())
    if (foresight := foresight_score(system, score, scheduler)) is not None:
        found["perfect foresight"] = foresight, True
    return np.array([found.get(name, (np.nan, False)) for name in OPERATORS]).T, runs


def _keep(account: Account, fitted: Floats, held: Floats, margins: list[float]) -> None:
    values, feasible = np.stack([fitted, held], axis=1)
    account.variables |= {"score": values, "score_feasible": feasible.astype(np.int8)}
    account.variables["score_margin"] = [np.nan, *margins[1:]]
    account.coordinates |= {"sample": labels("sample", SAMPLES), "operator": labels("operator", OPERATORS)}


def _extent(system: System, by_member: bool) -> str:
    ends = (system.members[0], system.members[-1]) if by_member else basin_of(system).timeline.span
    return "{} to {}".format(*ends)
