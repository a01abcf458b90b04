"""One step's allocation in the kernel: take its bounds and prices, solve, settle its pairs, and check the answer."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from reservoirs.engine.allocation.sharing import Group, Member, share
from reservoirs.engine.allocation.simplex import solve
from reservoirs.engine.allocation.tableau import NONE, Entry, Line, State, Tableau, Term, Unknown, add_price
from reservoirs.engine.kernel.plan import apart
from reservoirs.quantities.timeline import Floats

_WARM_MARGIN = 10  # tolerances by which a warm answer may miss: a row adds up its variables' round-off
_COLD_MARGIN = (
    5000  # and a fresh one, as routing can cost any solve digits. A run that misses by less is feasible
)
_BROKEN = 2  # tolerances by which both of a pair must be off their bounds
_BETTER = 10  # tolerances by which an aim must differ
_PRICE_DRIFT = 16  # the factor by which the largest price may move before all are scaled again
_SECOND_THOUGHTS = 8  # choices that are taken back in search of a better answer: enough to try all of 3 pairs
_MOST_RETREATS = 1000  # and in search of any answer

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


class Bounds:
    """Of a variable, as places among the step's amounts."""

    low_at: int
    high_at: int
    is_breach: bool  # whether it is what a limit is broken by, in the first aims


class Price:
    variable: int
    price_at: int


class Side:
    """Half of a pair: a variable at one of its bounds. The two halves stand together, the first at an even place."""

    variable: int
    bound_at: int
    at_top: bool


class Choice:
    side: int
    is_open: bool  # whether the pair's other side is worth a try


class Written:
    """A variable or a row as it was written, before the presolve."""

    low_at: int
    high_at: int
    variable: int  # that stands for it in the tableau, or NONE
    end: int  # of its summands; a free variable has none


class Summand:
    weight: float
    variable: int


class Problem(NamedTuple):
    amounts: Floats
    bounds: Sequence[Bounds]
    groups: Sequence[Group]
    members: Sequence[Member]
    sides: Sequence[Side]
    choices: Sequence[Choice]
    huge: float


@apart
def _settle(tableau: Tableau, problem: Problem) -> bool:
    """Solve with the choices made so far, and share. False if the bounds cannot be kept."""
    amounts = problem.amounts
    unknowns = tableau.unknowns
    state = tableau.state
    for variable in range(len(unknowns)):
        unknown = unknowns[variable]
        bounds = problem.bounds[variable]
        unknown.is_barred = bounds.is_breach and state.calm_steps >= _CALM_STEPS
        unknown.low = max(amounts[bounds.low_at], -problem.huge)
        unknown.high = max(
            min(amounts[bounds.high_at], 0.0 if unknown.is_barred else problem.huge), unknown.low
        )
    for place in range(state.chosen):
        side = problem.sides[problem.choices[place].side]
        unknown = unknowns[side.variable]
        if side.at_top:
            unknown.low = max(unknown.low, amounts[side.bound_at])
        else:
            unknown.high = min(unknown.high, amounts[side.bound_at])
        if unknown.low > unknown.high + state.tolerance:
            return False
    state.is_rough = True
    if (
        solve(tableau, tableau.lines[0].variable) != NONE
    ):  # this 0 has the type that numba compiles `solve` for
        return False
    for place in range(len(problem.groups)):
        if problem.groups[place].aim <= state.latest_lead:
            share(tableau, problem.members, problem.groups[place])
    return True


def _worst_pair(unknowns: Sequence[Unknown], sides: Sequence[Side], amounts: Floats, tolerance: float) -> int:
    """The first side of the pair that is broken most, whatever the order of the pairs; or −1."""
    worst_side = -1
    worst = _BROKEN * tolerance
    for first in range(0, len(sides), 2):
        broken = inf
        for place in range(first, first + 2):
            above = unknowns[sides[place].variable].value - amounts[sides[place].bound_at]
            broken = min(broken, -above if sides[place].at_top else above)
        if broken > worst:
            worst_side = first
            worst = broken
    return worst_side


def _beats(unknowns: Sequence[Unknown], scores: Floats, tolerance: float) -> bool:
    """Whether the present answer is better than those scores, by the first aim that differs."""
    for aim in range(len(scores)):
        gain: float = scores[aim] - unknowns[aim].value
        if abs(gain) > _BETTER * tolerance:
            return gain > 0
    return False


def _checked(
    unknowns: Sequence[Unknown], amounts: Floats, written: Sequence[Written], summands: Sequence[Summand],
    answers: Floats,
) -> float:  # fmt: skip
    """Work out the answers from the rows as they were written. Gives the most by which any row or bound is out."""
    miss = 0.0
    start = 0
    for place in range(len(written)):
        row = written[place]
        solved = unknowns[row.variable].value
        value = 0.0 if start < row.end else solved
        while start < row.end:
            value += summands[start].weight * unknowns[summands[start].variable].value
            start += 1
        if place < len(answers):
            answers[place] = max(value, 0.0)
        low = amounts[row.low_at]
        outside = max(low - value, value - max(amounts[row.high_at], low))
        drift = 0.0 if row.variable == NONE else abs(value - solved)
        miss = max(miss, max(outside, drift))
    return miss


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
            add_price(tableau.entries, state, unknown.line, price - unknown.price)
        unknown.price = price


def _start_cold(state: State, setup: Setup) -> None:
    state.tolerance = setup.tolerance
    state.first_row = setup.aims
    state.first_column = setup.first_column
    state.priced_aim = setup.priced_aim
    state.price_scale = 0.0  # until there is a price
    state.calm_steps = 0
    state.is_worn = True
    state.keeps_basis = False


@apart
def allocate(
    t: float, fed: Floats, answers: Floats, entries: Sequence[Entry], lines: Sequence[Line],
    unknowns: Sequence[Unknown], states: Sequence[State], choices: Sequence[Choice], amounts: Floats, best: Floats,
    trial: Floats, setups: Sequence[Setup], terms: Sequence[Term], bounds: Sequence[Bounds],
    prices: Sequence[Price], groups: Sequence[Group], members: Sequence[Member], sides: Sequence[Side],
    written: Sequence[Written], summands: Sequence[Summand], series: Floats, constants: Floats, always_cold: Floats,
) -> float:  # fmt: skip
    """Solve one step, and put the first written variables in `answers`. Gives 1 if that fails, or else 0.

    Pairs are settled depth first. Both sides of a broken one are tried, and the better is followed. The other is
    taken up later if that leads to no answer, or, a few times in a step, in search of a better one.
    """
    setup = setups[0]
    state = states[0]
    tableau = Tableau(entries, lines, unknowns, terms, state)
    problem = Problem(amounts, bounds, groups, members, sides, choices, setup.huge)
    for place in range(len(fed)):
        amounts[place] = fed[place]
    for place in range(series.shape[1]):
        amounts[setup.first_series + place] = series[int(t), place]
    is_cold = t == 0 or always_cold[0] > 0
    while True:
        if is_cold:
            _start_cold(state, setup)
            for place in range(len(constants)):
                amounts[len(amounts) - len(constants) + place] = constants[place]
        if is_cold or setup.prices_vary:
            _take_prices(tableau, prices, amounts)
        miss = inf
        retreats = 0
        state.chosen = 0
        while True:
            is_hopeful = _settle(tableau, problem)
            if is_hopeful and miss < inf:
                is_hopeful = _beats(unknowns, best, state.tolerance)
            first = _worst_pair(unknowns, sides, amounts, state.tolerance) if is_hopeful else -1
            if first >= 0 and state.chosen < len(choices):
                choice = choices[state.chosen]
                state.chosen += 1
                choice.side = first
                first_holds = _settle(tableau, problem)
                for aim in range(len(trial)):
                    trial[aim] = unknowns[aim].value
                choice.side = first + 1
                second_holds = _settle(tableau, problem)
                if first_holds and not (second_holds and _beats(unknowns, trial, state.tolerance)):
                    choice.side = first
                choice.is_open = first_holds and second_holds
                continue
            is_answer = is_hopeful and first < 0
            if is_answer or miss == inf:  # with no answer, the physics cuts these to what can be done
                checked = _checked(unknowns, amounts, written, summands, answers)
                miss = checked if is_answer else inf
                for aim in range(len(best)):
                    best[aim] = unknowns[aim].value
            while state.chosen > 0 and not choices[state.chosen - 1].is_open:
                state.chosen -= 1
            retreats += 1
            if state.chosen == 0 or retreats > (_SECOND_THOUGHTS if miss < inf else _MOST_RETREATS):
                break
            choices[state.chosen - 1].side ^= 1
            choices[state.chosen - 1].is_open = False
        margin = _COLD_MARGIN if is_cold else _WARM_MARGIN
        is_solved = miss <= margin * state.tolerance and not state.is_overfull
        if is_solved or is_cold:
            break
        is_cold = True
    state.calm_steps += 1
    for aim in range(setup.limit_aims):
        if best[aim] > state.tolerance and state.calm_steps <= _CALM_STEPS:
            state.calm_steps = 0
    return 0.0 if is_solved else 1.0
