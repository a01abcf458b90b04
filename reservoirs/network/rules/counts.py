"""A rule that counts since a date, in a run that starts after that date: its `initial` is the count so far."""

import numpy as np

from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Timeline
from reservoirs.network.formulas.expressions import Formula, Known, operation
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.formulas.syntax import Call, Text, parsed
from reservoirs.network.rules import dates
from reservoirs.network.rules.keys import RuleKeys

# A mean is no count: it would also need the length of the time before the run.
_COUNTING = {"total": Operator.PLUS, "lowest": Operator.MIN, "highest": Operator.MAX}


def whole_call(keys: RuleKeys) -> Call | None:
    """The function that is all of a rule, which is read in every step."""
    if keys.read_on or not isinstance(keys.value, Series) or not keys.value.formula:
        return None
    tree = parsed(keys.value.formula)
    return tree if isinstance(tree, Call) else None


def count_of(keys: RuleKeys) -> Call | None:
    call = whole_call(keys)
    is_a_count = call and call.function in _COUNTING and dict(call.keywords).keys() == {"since"}
    return call if is_a_count else None


def continued(count: Call, counted: Formula, initial: float, timeline: Timeline) -> Formula:
    """What the run has `counted`, together with the `initial` until the count first starts again."""
    date = dict(count.keywords)["since"]
    assert isinstance(date, Text)
    goes_on = np.cumsum(dates.holds_date(timeline, date.value)) == 0
    is_first_step = Known((np.arange(len(timeline)) == 0).astype(float))
    so_far = Known(np.full(len(timeline), initial))
    together = operation(_COUNTING[count.function], counted, so_far)
    with_initial = operation(Operator.CHOOSE, is_first_step, so_far, together)
    return operation(Operator.CHOOSE, Known(goes_on.astype(float)), with_initial, counted)
