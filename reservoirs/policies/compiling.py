"""A family as the kernel runs it."""

import numpy as np

from reservoirs.deciders.control import Control
from reservoirs.deciders.policy import Standard, State, lane_rule
from reservoirs.engine.kernel.compiling import fingerprint
from reservoirs.engine.kernel.plan import Rule
from reservoirs.model.basin import Basin
from reservoirs.policies.family import Family, parameters_for

_lane_rules: dict[str, Rule] = {}


def control_for(family: Family, basin: Basin) -> Control:
    if family.rule is None or not basin.reservoirs:
        return Control(Standard)
    own = parameters_for(family, basin)[0]
    middles = np.concatenate([[], *(np.full(p.size, (p.lower + p.upper) / 2) for p in own)])
    # Compiled code does not check indices, so the rule first runs as plain Python, where a slip shows.
    one, storages = np.float64(1), np.ones(len(basin.reservoirs))
    with np.errstate(all="ignore"):
        for month in range(12):
            answer = family.rule(middles, State(month, one / 2, one, one, one, one, one / 2, storages, one))
    rule = _lane_rules.setdefault(fingerprint(family.rule), lane_rule(family.rule, isinstance(answer, tuple)))
    return Control(Standard, rule=rule, parameters=len(middles))
