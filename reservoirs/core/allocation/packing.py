"""A step's program as the arrays that the kernel's allocator reads."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf

import numpy as np

from reservoirs.core.allocation.checking import Summand, Written
from reservoirs.core.allocation.presolve import presolved
from reservoirs.core.allocation.search import Bounds, Choice, Side
from reservoirs.core.allocation.sharing import Group, Member
from reservoirs.core.allocation.step import Price, Setup, allocate
from reservoirs.core.allocation.sums import Sum, Variable, is_always
from reservoirs.core.allocation.tableau import NONE, Entry, Line, State, Term, Unknown
from reservoirs.core.kernel.plan import Amount, Plan, Scratch, Stack, Value, WholeArray
from reservoirs.core.kernel.records import record_type, records

_TOLERANCE = 1e-11  # of the program's scale
_UNLIMITED = 1e3  # times all the water that a run could gather
# Room for the tableau's entries: a multiple of the first ones, and enough for a chain of 1,000 full lakes, each of
# which passes on the inflows of all above it. The system gives memory only to the part that is used.
_FILL = 30
_LEAST_ROOM = 4_000_000

_always_cold = np.zeros(1)  # an array, so that plans which are already written see it change


@contextmanager
def cold_starts() -> Iterator[None]:
    """For tests: in this process, no step starts from the answer of the one before."""
    _always_cold[0] = 1
    try:
        yield
    finally:
        _always_cold[0] = 0


@dataclass(frozen=True)
class Statement:
    """A whole program, with its aims numbered in the order that they are met."""

    free: Sequence[Variable]
    rows: Mapping[Variable, Sum]
    aims: Sequence[Sum]
    breaches: Sequence[Sequence[Variable]]  # for each of the first few aims, the variables that it adds up
    priced_aim: int
    groups: Mapping[int, Sequence[Variable]]  # by the aim before which each is shared
    spread: Sequence[Variable]  # free variables that are shared after all the aims
    pairs: Sequence[tuple[Variable, Variable, bool]]
    asked: Sequence[Variable]
    scale: float


class _Amounts:
    """A step's bounds and prices in one row: those that the kernel works out, then series, then constants."""

    def __init__(self, amounts: Sequence[Amount], steps: int) -> None:
        self._amounts = amounts  # kept alive, as they are known by their identities
        fed: dict[object, Value] = {}
        series: dict[object, np.ndarray] = {}
        constants: dict[object, float] = {}
        keys: dict[int, object] = {}
        for amount in {id(amount): amount for amount in amounts}.values():
            if isinstance(amount, Value):
                key: object = amount.cell, amount.lag, amount.lead
                fed[key] = amount
            elif isinstance(amount, np.ndarray) and (amount != amount[0]).any():
                key = amount.tobytes()
                series[key] = amount
            else:
                key = number = float(amount[0] if isinstance(amount, np.ndarray) else amount)
                constants[key] = number
            keys[id(amount)] = key
        places = {key: place for place, key in enumerate([*fed, *series, *constants])}
        self._places = {identity: places[key] for identity, key in keys.items()}
        self.count = len(places)
        self.fed = list(fed.values())
        self.series = np.array(list(series.values()), float).reshape(-1, steps).T.copy()
        self.constants = np.array(list(constants.values()))

    def place(self, amount: Amount) -> int:
        return self._places[id(amount)]


def _groups_and_members(
    statement: Statement, numbers: Mapping[Variable, int], amounts: _Amounts
) -> tuple[WholeArray, WholeArray]:
    groups = []
    members: list[tuple[int, int, int]] = []
    for aim, group in [*statement.groups.items(), (len(statement.aims), statement.spread)]:
        groups.append((aim, len(members), len(members) + len(group)))
        members += [(numbers[one], amounts.place(one.low), amounts.place(one.high)) for one in group]
    return WholeArray(records(Group, groups)), WholeArray(records(Member, members))


def _sides(statement: Statement, numbers: Mapping[Variable, int], amounts: _Amounts) -> WholeArray:
    sides = []
    for first, second, at_top in statement.pairs:
        sides.append((numbers[first], amounts.place(first.low), False))
        sides.append((numbers[second], amounts.place(second.high if at_top else second.low), at_top))
    return WholeArray(records(Side, sides))


def _written_rows(
    variables: Sequence[Variable], statement: Statement, numbers: Mapping[Variable, int], amounts: _Amounts
) -> tuple[WholeArray, WholeArray]:
    written = []
    summands: list[tuple[float, int]] = []
    for variable in variables:
        weights = statement.rows[variable].weights if variable in statement.rows else {}
        summands += [(weight, numbers[one]) for one, weight in weights.items()]
        low_at = amounts.place(variable.low)
        high_at = amounts.place(variable.high)
        written.append((low_at, high_at, numbers.get(variable, NONE), len(summands)))
    return WholeArray(records(Written, written)), WholeArray(records(Summand, summands))


def write_call(plan: Plan, statement: Statement, answers: Stack) -> Value:
    """Write the allocator's call into the plan. Its result is 1 in a step that cannot be solved."""
    free = statement.free
    ranged = {one for group in statement.groups.values() for one in group}
    ranged |= {one for first, second, _ in statement.pairs for one in (first, second)}
    breaches = {variable for aim in statement.breaches for variable in aim}
    reduced = presolved(free, statement.rows, ranged, breaches)
    # With no ties left, pivots cannot cycle.
    ties = Sum(dict(zip(free, np.random.default_rng(0).uniform(1, 2, len(free)).tolist(), strict=True)))
    aims = [*statement.aims, ties]
    held = [*reduced.rows, *free]
    numbers = {variable: number for number, variable in enumerate(held, len(aims))}
    numbers |= {variable: numbers[stand_in] for variable, stand_in in reduced.stand_ins.items()}
    terms = sorted(
        (numbers[variable], row, weight)
        for row, x in enumerate([*aims, *reduced.rows.values()])
        for variable, weight in x.weights.items()
    )
    prices: dict[int, Amount] = defaultdict(float)
    for variable in reduced.stand_ins:
        if not is_always(variable.price, 0.0):
            prices[numbers[variable]] += variable.price

    huge = _UNLIMITED * statement.scale * (plan.steps + len(free))
    every = list(dict.fromkeys([*statement.asked, *free, *statement.rows]))
    unbounded = Variable(-inf, inf)
    ends = [end for variable in (unbounded, *every) for end in (variable.low, variable.high)]
    amounts = _Amounts([*ends, *prices.values()], plan.steps)
    at = amounts.place
    bounds = [(at(unbounded.low), at(unbounded.high), False) for _ in aims]
    barrable = {reduced.stand_ins[variable] for variable in breaches}
    bounds += [(at(one.low), at(reduced.highs[one]), one in barrable) for one in held]

    lines = len(aims) + len(held)
    first_column = lines - len(free)
    room = lines + min(first_column * len(free), max(_FILL * len(terms), _LEAST_ROOM))
    setup = (
        _TOLERANCE * statement.scale,
        huge,
        len(aims),
        first_column,
        len(statement.breaches),
        statement.priced_aim,
        len(amounts.fed),
        any(at(price) < amounts.count - len(amounts.constants) for price in prices.values()),
    )
    groups, members = _groups_and_members(statement, numbers, amounts)
    scores = len(members.array) + len(statement.aims)
    failed: Value = plan.apply(
        allocate,
        np.arange(plan.steps, dtype=float),
        plan.stack(amounts.fed),
        answers,
        Scratch((room,), record_type(Entry)),
        Scratch((lines,), record_type(Line)),
        Scratch((lines,), record_type(Unknown)),
        Scratch((1,), record_type(State)),
        Scratch((len(statement.pairs),), record_type(Choice)),
        Scratch((amounts.count,)),
        Scratch((scores,)),
        Scratch((scores,)),
        Scratch((scores,)),
        WholeArray(records(Setup, [setup])),
        WholeArray(records(Term, [(weight, row, column) for column, row, weight in terms])),
        WholeArray(records(Bounds, bounds)),
        WholeArray(records(Price, [(number, at(price)) for number, price in prices.items()])),
        groups,
        members,
        _sides(statement, numbers, amounts),
        *_written_rows(every, statement, numbers, amounts),
        WholeArray(amounts.series),
        WholeArray(amounts.constants),
        WholeArray(_always_cold),
    )
    return failed
