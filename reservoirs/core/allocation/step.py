"""One step's allocation in the kernel: take its bounds and prices, solve from the last basis, and else afresh."""

from collections.abc import Sequence

from reservoirs.core.allocation.checking import Summand, Written
from reservoirs.core.allocation.search import Bounds, Choice, Problem, Side, search
from reservoirs.core.allocation.sharing import Group, Member
from reservoirs.core.allocation.tableau import Entry, Line, State, Tableau, Term, Unknown, add_price
from reservoirs.core.kernel.plan import apart, merged
from reservoirs.core.quantities.timeline import Floats

_WARM_MARGIN = 10  # tolerances by which a warm answer may miss: a row adds up its variables' round-off
_COLD_MARGIN = 5000  # and a fresh one, as routing costs digits. A run that misses by less is feasible
_PRICE_DRIFT = 16  # the factor by which the largest price may move before all are scaled again
# Once the limits have been kept for this many steps, their breaches are barred, which halves the tableau. A step
# that needs one is then solved afresh, at the cost of about as many steps.
_CALM_STEPS = 20


class Setup:
    tolerance: float
    huge: float  # stands for no limit
    aims: int
    first_column: int
    limit_aims: int  # the first few, which add up nothing but breaches
    priced_aim: int
    first_series: int  # among the amounts, which are the fed ones, then those of series, then constants
    prices_vary: bool


class Price:
    variable: int
    price_at: int


@merged
def _take_prices(tableau: Tableau, prices: Sequence[Price], amounts: Floats) -> None:
    state = tableau.state
    largest = 0.0
    for place in range(len(prices)):
        largest = max(largest, abs(amounts[prices[place].price_at]))
    has_drifted = largest > state.price_scale * _PRICE_DRIFT or largest < state.price_scale / _PRICE_DRIFT
    if largest > 0 and (state.is_worn or has_drifted):
        state.price_scale = largest
        state.is_worn = True
    for place in range(len(prices)):
        unknown = tableau.unknowns[prices[place].variable]
        price = amounts[prices[place].price_at]
        if price != unknown.price and not state.is_worn:
            add_price(tableau.entries, tableau.lines, state, unknown.line, price - unknown.price)
        unknown.price = price


@merged
def _start_cold(state: State, setup: Setup, is_hopeful: bool) -> None:
    """A hopeful start takes it that the limits can be kept."""
    state.tolerance = setup.tolerance
    state.huge = setup.huge
    state.first_row = setup.aims
    state.first_column = setup.first_column
    state.priced_aim = setup.priced_aim
    state.price_scale = 0.0  # until there is a price
    state.calm_steps = _CALM_STEPS if is_hopeful else 0
    state.bars_breaches = is_hopeful
    state.is_worn = True
    state.keeps_basis = False


@apart
def allocate(
    t: float, fed: Floats, answers: Floats, entries: Sequence[Entry], lines: Sequence[Line],
    unknowns: Sequence[Unknown], states: Sequence[State], choices: Sequence[Choice], amounts: Floats, best: Floats,
    trial: Floats, present: Floats, setups: Sequence[Setup], terms: Sequence[Term], bounds: Sequence[Bounds],
    prices: Sequence[Price], groups: Sequence[Group], members: Sequence[Member], sides: Sequence[Side],
    written: Sequence[Written], summands: Sequence[Summand], series: Floats, constants: Floats, always_cold: Floats,
) -> float:  # fmt: skip
    """Solve one step, and put the first written variables in `answers`. Gives 1 if that fails, or else 0."""
    setup = setups[0]
    state = states[0]
    tableau = Tableau(entries, lines, unknowns, terms, state)
    problem = Problem(
        amounts, bounds, groups, members, sides, choices, best, trial, present, written, summands
    )
    for place in range(len(fed)):
        amounts[place] = fed[place]
    for place in range(series.shape[1]):
        amounts[setup.first_series + place] = series[int(t), place]
    is_last_try = always_cold[0] > 0
    while True:
        is_new = state.tolerance == 0  # a run that goes on from a snapshot has solved no step yet
        is_cold = is_last_try or t == 0 or is_new
        if is_cold:
            _start_cold(state, setup, not is_last_try)
            for place in range(len(constants)):
                amounts[len(amounts) - len(constants) + place] = constants[place]
        if is_cold or setup.prices_vary:
            _take_prices(tableau, prices, amounts)
        miss = search(tableau, problem, answers)
        margin = _COLD_MARGIN if is_last_try else _WARM_MARGIN
        is_solved = miss <= margin * state.tolerance and not state.is_overfull
        if is_solved or is_last_try:
            break
        is_last_try = True
    state.calm_steps += 1
    for aim in range(setup.limit_aims):
        if best[len(members) + aim] > state.tolerance and not state.bars_breaches:
            state.calm_steps = 0
    state.bars_breaches = state.calm_steps >= _CALM_STEPS
    return 0.0 if is_solved else 1.0
