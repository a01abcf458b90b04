"""A family as the kernel runs it."""

from functools import lru_cache

import numpy as np

from reservoirs.deciders.control import Control
from reservoirs.deciders.policy import Standard, State, lane_rule
from reservoirs.deciders.priority import priority_decider
from reservoirs.engine.kernel.compiling import fingerprint
from reservoirs.engine.kernel.plan import Rule
from reservoirs.errors import InputError
from reservoirs.model.basin import Basin
from reservoirs.policies.family import Family, parameters_for


@lru_cache(64)
def _as_it_reads_now(rule: Rule, gives_share: bool, _: str) -> Rule:
    """The same one until the rule's fingerprint changes, so that a plan made with it can be kept."""
    return lane_rule(rule, gives_share)


def control_for(family: Family, basin: Basin, builds_on: str) -> Control:
    if family.name == "standard" and basin.beyond_standard:
        raise InputError(
            f"the standard policy cannot run {', '.join(basin.beyond_standard[:4])}. Use the policy priority."
        )
    is_priority = family.name != "standard" and (
        "priority" in (family.name, builds_on) or basin.beyond_standard
    )
    decider = priority_decider(basin) if is_priority else Standard
    if family.rule is None or not basin.reservoirs:
        return Control(decider)
    own = parameters_for(family, basin)[0]
    middles = np.concatenate([[], *(np.full(p.size, (p.lower + p.upper) / 2) for p in own)])
    # Compiled code does not check indices, so the rule first runs as plain Python, where a slip shows.
    one, storages = np.float64(1), np.ones(len(basin.reservoirs))
    with np.errstate(all="ignore"):
        for month in range(12):
            answer = family.rule(middles, State(month, one / 2, one, one, one, one, one / 2, storages, one))
    rule = _as_it_reads_now(family.rule, isinstance(answer, tuple), fingerprint(family.rule))
    return Control(decider, rule=rule, parameters=len(middles))
