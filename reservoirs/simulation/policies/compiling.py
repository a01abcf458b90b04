"""A family as the kernel runs it."""

from functools import lru_cache
from typing import NoReturn

import numpy as np

from reservoirs.core.kernel.compiling import fingerprint
from reservoirs.core.kernel.plan import Equation
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.simulation.deciders.control import Control, Duty
from reservoirs.simulation.deciders.policy import Standard, State, lane_rule
from reservoirs.simulation.deciders.sequential import priority_decider
from reservoirs.simulation.deciders.tabled import tabled
from reservoirs.simulation.policies.builtin import FAMILIES
from reservoirs.simulation.policies.family import Family, parameters_for
from reservoirs.simulation.policies.policy import Policy, family_of
from reservoirs.simulation.policies.release_table import lake_tables


@lru_cache(64)
def _as_it_reads_now(rule: Equation, gives_share: bool, _: str) -> Equation:
    """The same one until the rule's fingerprint changes, so that a plan made with it can be kept."""
    return lane_rule(rule, gives_share)


def control_of(policy: Policy, basin: Basin) -> Control:
    if policy._tables:
        return Control(priority_decider(basin), rule=tabled, tables=lake_tables(policy._tables, basin))
    return control_for(family_of(policy), basin, policy.builds_on, frozenset(map(Duty, policy.keeps)))


def control_for(
    family: Family, basin: Basin, builds_on: str, duties: frozenset[Duty] = frozenset()
) -> Control:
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
    gives_share = _tried(family.name, family.rule, middles, basin)
    rule = _as_it_reads_now(family.rule, gives_share, fingerprint(family.rule))
    is_users_rule = family not in FAMILIES.values()
    return Control(decider, rule=rule, parameters=len(middles), is_users_rule=is_users_rule, duties=duties)


def _tried(name: str, rule: Equation, parameters: Floats, basin: Basin) -> bool:
    """Whether it gives a share too. Compiled code checks no index, so a slip must show here, in plain Python."""

    def refused(what: str) -> property:
        def read(_: State) -> NoReturn:  # it would be NaN, with which every comparison is quietly false
            raise InputError(f"the rule of the policy {name} reads {what}.")

        return property(read)

    levels = [np.float64(lake.level(lake.initial)) for lake in basin.reservoirs if lake.level]
    unknown = {}
    if not levels:
        unknown["level"] = refused("the level, so the reservoir needs a curve with storage and level")
    if not basin.timeline.has_lengths:
        unknown["seconds"] = refused("the step's seconds, so the time needs dates or a step")
    shown = type("State", (State,), unknown) if unknown else State
    one = np.float64(1)
    storages = np.ones(len(basin.reservoirs))
    with np.errstate(all="ignore"):
        for month in range(12):
            state = State(month, one / 2, one, one, one, one, one / 2, storages, one, one, seconds=one)
            if (answer := rule(parameters, shown(*state._replace(level=[*levels, one][0])))) is None:
                raise InputError(f"the rule of the policy {name} returned nothing. It must return a release.")
    return isinstance(answer, tuple)
