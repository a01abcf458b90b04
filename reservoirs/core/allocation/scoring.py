"""Telling which of two answers is better, by the aims and the groups' shares in the order in which they are met."""

from collections.abc import Sequence
from math import inf

from reservoirs.core.allocation.sharing import Group, Member
from reservoirs.core.allocation.tableau import State, Tableau
from reservoirs.core.kernel.plan import apart, merged
from reservoirs.core.quantities.timeline import Floats

_BETTER = 10  # tolerances by which two answers must differ


@apart
def score(tableau: Tableau, members: Sequence[Member], scores: Floats) -> None:
    """Note the present answer: the value of each member of a group, and then of each aim."""
    entries = tableau.entries
    unknowns = tableau.unknowns
    for place in range(len(members)):
        scores[place] = unknowns[members[place].variable].value
    for aim in range(len(scores) - len(members)):
        value = 0.0
        entry = entries[entries[aim].right]
        while entry.column != aim:
            value += entry.effect * unknowns[tableau.lines[entry.column].variable].value
            entry = entries[entry.right]
        scores[len(members) + aim] = value


@merged
def _fairer_by(
    scores: Floats, rivals: Floats, amounts: Floats, members: Sequence[Member], group: Group, state: State
) -> int:
    """How many fewer members are left at the lowest share at which the two answers differ in that number."""
    margin = _BETTER * state.tolerance
    level = 0.0
    while level < inf:
        fewer = 0
        next_level = inf
        for place in range(group.start, group.end):
            low = max(amounts[members[place].low_at], -state.huge)
            span = min(amounts[members[place].high_at], state.huge) - low
            if span > 0 and abs(scores[place] - rivals[place]) > margin:
                for value, count in ((scores[place], -1), (rivals[place], 1)):
                    if value - low <= level * span + margin:
                        fewer += count
                    else:
                        next_level = min(next_level, (value - low) / span)
        if fewer != 0:
            return fewer
        level = next_level if next_level > level else inf
    return 0


@apart
def beats(
    scores: Floats,
    rivals: Floats,
    amounts: Floats,
    members: Sequence[Member],
    groups: Sequence[Group],
    state: State,
) -> bool:
    """Whether the first answer is the better, by the first aim or group that differs."""
    aim = 0
    for place in range(len(groups)):  # the last group comes after all the aims
        while aim < groups[place].aim:
            gain: float = rivals[len(members) + aim] - scores[len(members) + aim]
            if abs(gain) > _BETTER * state.tolerance:
                return gain > 0
            aim += 1
        fewer = _fairer_by(scores, rivals, amounts, members, groups[place], state)
        if fewer != 0:
            return fewer > 0
    return False
