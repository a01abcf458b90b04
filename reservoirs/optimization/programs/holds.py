"""What an objective does not count, and an optimizer may therefore not give away.

These are no limits: a run that exceeds them is feasible, and the bound covers it. A schedule is held to what the
policy `priority` achieves, so that policy's run is always among the candidates.
"""

from collections.abc import Collection

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import counts_deficit, kind_of, term_named
from reservoirs.network.parts.terms.term import NEGLIGIBLE
from reservoirs.optimization.programs.candidates import Candidate, priority_run, shortfalls_in
from reservoirs.optimization.programs.formulation import Claim, Goal
from reservoirs.simulation.deciders.control import Duty, Scope
from reservoirs.simulation.deciders.duties import claims_owed


def duties_under(basin: Basin, terms: Collection[str]) -> frozenset[Duty]:
    """What goes before an objective with those terms. A Python objective has none, and is left to itself."""
    duties = set()
    if not terms:
        return frozenset()
    fights_floods = any(
        kind_of(term).measure == "peak_flow" or term_named(term, basin).side > 0 for term in terms
    )
    if any(lake.guide is not None for lake in basin.reservoirs) and not fights_floods:
        duties.add(Duty.FLOOD_SPACE)
    if basin.reserves and not any(kind_of(term).measure == "shortage" for term in terms):
        duties.add(Duty.RESERVES)
        if not counts_deficit(terms):
            duties.add(Duty.SENIORS)
    if basin.rationable and not (basin.allocated or counts_deficit(terms)):
        duties.add(Duty.INTAKES)
    return frozenset(duties)


def flood_ceilings(basin: Basin, terms: Collection[str]) -> dict[str, Floats]:
    """Flood space is not for keeping water, so it fills no more than in the `priority` run."""
    if Duty.FLOOD_SPACE not in duties_under(basin, terms) or basin.members:
        return {}
    rule = priority_run(basin, Goal({}, Scope.ALL))
    if rule.violation:
        return {}
    as_run = basin.as_run(rule.run.trace)
    storage = rule.run.trace["storage"][..., 0]
    return {
        lake.name: np.maximum(np.ravel(lake.guide), storage[as_run.slots[lake]])
        for lake in as_run.reservoirs
        if lake.guide is not None
    }


def reserve_shortfalls(basin: Basin, terms: Collection[str], rule: Candidate) -> dict[Claim, Floats]:
    """The most that each reserve may lack; and each demand that is as senior, if no term counts deficits."""
    shortfalls = clear_shortfalls(basin, rule)
    return {claim: shortfalls[claim] for claim in claims_owed(basin, duties_under(basin, terms))}


def clear_shortfalls(basin: Basin, candidate: Candidate) -> dict[Claim, Floats]:
    """What each claim lacks in that run, without round-off."""
    least = NEGLIGIBLE * basin.scale / 10
    return {
        claim: np.where(shortfall > least, shortfall, 0.0)
        for claim, shortfall in shortfalls_in(basin, candidate.run).items()
    }
