"""A linear program under construction, with the pieces that are not linear kept apart.

`min`, `max` and "only when full" become pairs of columns of which one must be zero. Without that
condition the program is a relaxation. Curves and products become either their convex hull, which keeps
it one, or their tangent at the reference run.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats

Bound = Floats | float

_MOST_FOR_SIMPLEX = 20_000  # rows
_MOST_FOR_LOOSE_HULLS = 5_000  # steps
_CHORD_ENDS = (0.0, 0.0005, 0.003, 0.015, 0.06, 0.25, 1.0)  # from the reference, as shares of the range


@dataclass(frozen=True)
class Slack:
    """By how much a limit is broken, at each of `steps`."""

    node: str
    limit: str
    steps: Integers
    amount: Expression


@dataclass
class Program:
    volume: float  # a typical one, to scale by
    elastic: bool = False  # whether limits may be broken, at a price
    tangent_span: float | None = (
        None  # the share of a curve's range that its slope is taken over; None for hulls
    )
    columns: list[tuple[Floats, Floats, Floats, Floats]] = field(
        default_factory=list
    )  # low, high, value, size
    entries: list[tuple[Integers, Integers, Floats]] = field(default_factory=list)  # row, column, coefficient
    rows: list[tuple[Floats, Floats]] = field(default_factory=list)
    pairs: list[tuple[Integers, Integers]] = field(default_factory=list)
    squares: list[tuple[Integers, Integers]] = field(
        default_factory=list
    )  # x, and a column that is at least x²
    hull_rows: list[Integers] = field(default_factory=list)  # that only tighten the relaxation of pairs
    chorded: bool = False  # whether squares are chords at the reference run, which rows can hold
    slacks: list[Slack] = field(default_factory=list)
    nonlinear: list[str] = field(default_factory=list)  # what hulls or tangents stand in for
    column_count: int = 0
    row_count: int = 0

    @property
    def is_long(self) -> bool:
        """Whether the simplex method falls behind an interior-point one."""
        return self.row_count > _MOST_FOR_SIMPLEX

    @property
    def entry_count(self) -> int:
        return sum(len(rows) for rows, _, _ in self.entries)

    @property
    def pair_count(self) -> int:
        return sum(len(first) for first, _ in self.pairs)

    def column(self, low: Bound, high: Floats, value: Bound = 0.0, size: float | None = None) -> Expression:
        count = len(high)
        low = np.full(count, low)
        value = np.full(count, value)
        high = np.maximum(high, low)
        indices = self.column_count + np.arange(count)
        self.column_count += count
        self.columns.append((low, high, value, np.full(count, size or self.volume)))
        return Expression(np.zeros(count), ((indices, np.ones(count)),), low, high, value)

    def require(
        self, x: Expression, low: Bound = -np.inf, high: Bound = np.inf, rows: Integers | None = None
    ) -> Integers:
        """Add low ≤ x ≤ high, and give the rows. With `rows`, the steps that share one are summed."""
        rows = np.arange(len(x)) if rows is None else rows
        constant = np.bincount(rows, x.constant)
        self.entries.extend((self.row_count + rows, columns, weights) for columns, weights in x.terms)
        self.rows.append((np.asarray(low - constant, float), np.asarray(high - constant, float)))
        self.row_count += len(constant)
        return np.arange(self.row_count - len(constant), self.row_count)

    def slack(self, node: str, limit: str, steps: Integers) -> Expression:
        """What may be added to meet a limit: nothing, unless the program is elastic."""
        if not self.elastic:
            return fixed(np.zeros(len(steps)))
        amount = self.column(0.0, np.full(len(steps), 1e9 * self.volume))
        self.slacks.append(Slack(node, limit, steps, amount))
        return amount

    def limit(self, node: str, limit: str, margin: Expression, where: np.ndarray | bool = True) -> None:
        """A limit of the system: `margin` must not be negative."""
        steps = np.flatnonzero(where & (margin.low < 0))
        if steps.size:
            self.require(margin[steps] + self.slack(node, limit, steps), low=0.0)

    def named(self, x: Expression, size: float | None = None) -> Expression:
        """The expression as a column of its own, which is held to its range."""
        column = self.column(x.low, x.high, x.value, size)
        self.require(column - x, 0.0, 0.0)
        return column

    def either(self, a: Expression, b: Expression, size: float | None = None, is_loose: bool = False) -> None:
        """Neither is negative, and at each step at least one is zero.

        A hull that `is_loose` cuts off too little to be worth its rows on a long record.
        """
        has_hull = not is_loose or len(a) <= _MOST_FOR_LOOSE_HULLS
        a, b = (x if _is_column(x) else self.named(x.known_within(0.0), size) for x in (a, b))
        open_steps = np.flatnonzero((a.high > 1e-12 * self.volume) & (b.high > 1e-12 * self.volume))
        if open_steps.size:
            a = a[open_steps]
            b = b[open_steps]
            self.pairs.append((a.terms[0][0], b.terms[0][0]))
            if has_hull:
                self.share_one(a, b)

    def share_one(self, a: Expression, b: Expression) -> None:
        """The convex hull of "either is zero": their shares of their own highest values add up to 1 at most."""
        a_share, b_share = (x * (1 / np.maximum(x.high, 1e-9 * self.volume)) for x in (a, b))
        self.hull_rows.append(self.require(a_share + b_share, high=1.0))

    def minimum(
        self, x: Expression, y: Expression, exact: bool = True, size: float | None = None
    ) -> Expression:
        """Unless `exact`, only at most the minimum: for where the objective presses it up anyway."""
        if not x.terms and not y.terms:
            return fixed(np.minimum(x.constant, y.constant))
        for lesser, greater in ((x, y), (y, x)):
            if (lesser.high <= greater.low).all():
                return lesser
        least = self.column(
            np.minimum(x.low, y.low), np.minimum(x.high, y.high), np.minimum(x.value, y.value), size
        )
        if exact:
            self.either(
                (x - least).known_within(0.0, x.high - y.low),
                (y - least).known_within(0.0, y.high - x.low),
                size,
            )
        else:
            for side in (x, y):
                if side.terms:
                    self.require(side - least, low=0.0)
        return least

    def maximum(self, x: Expression, y: Expression, size: float | None = None) -> Expression:
        return -self.minimum(-x, -y, size=size)

    def positive(self, x: Expression, size: float | None = None) -> Expression:
        return self.maximum(x, fixed(np.zeros(len(x))), size)

    def at_least(self, x: Expression, size: float | None = None) -> Expression:
        """At least x and 0: its positive part, for where the objective presses that down."""
        return -self.minimum(-x, fixed(np.zeros(len(x))), False, size)

    def square(self, x: Expression) -> Expression:
        """For a term that is pressed down: a column that stands for x², or chords that meet at the reference."""
        if self.chorded:
            return self._chords(x)
        size = float(np.abs([x.low, x.high]).max()) or self.volume
        root = self.named(x, size)
        square = self.column(0.0, np.maximum(x.low**2, x.high**2), x.value**2, size**2)
        self.squares.append((root.terms[0][0], square.terms[0][0]))
        return square

    def _chords(self, x: Expression) -> Expression:
        """Bounded columns, one a chord, which cost the simplex method far less than rows."""
        line = fixed(x.value)
        square = fixed(x.value**2)
        for side, room in ((1.0, x.high - x.value), (-1.0, x.value - x.low)):
            ends = [np.clip(share * (x.high - x.low), 0, room.clip(0)) for share in _CHORD_ENDS]
            for near, far in pairwise(ends):
                move = self.column(0.0, far - near)
                line = line + move * side
                square = square + move * (2 * side * x.value + near + far)
        self.require(x - line, 0.0, 0.0)
        return square.known_within(0.0, np.maximum(x.low**2, x.high**2))

    def curve(self, x: Expression, curve: Curve, what: str, slopes: int = 3) -> Expression:
        """A hull is bounded along its chord, and along that many other `slopes`."""
        if not x.terms:
            return fixed(curve(x.constant))
        left = float(x.low.min())
        right = float(x.high.max())
        knots = np.array([left, *curve.x[(curve.x > left) & (curve.x < right)], right])
        heights = curve(knots)
        size = float(np.abs(heights).max())
        chord = (heights[-1] - heights[0]) / (right - left) if right > left else 0.0
        if np.ptp(heights - chord * knots) <= 1e-12 * size:
            return (x - left) * float(chord) + float(heights[0])
        self.nonlinear.append(what)
        low = np.full(len(x), heights.min())
        high = np.full(len(x), heights.max())
        if (np.diff(heights) >= 0).all():
            low = curve(x.low)
            high = curve(x.high)
        if self.tangent_span is not None:
            reach = max(self.tangent_span, 1e-7) * (right - left)
            before, after = (
                np.clip(np.clip(x.value, left, right) + step, left, right) for step in (-reach, reach)
            )
            line = (x - x.value) * ((curve(after) - curve(before)) / (after - before)) + curve(x.value)
            return Expression(line.constant, line.terms, low, high, line.value)
        height = self.column(low, high, size=size)
        marks = np.linspace(left, right, slopes + 1)
        for slope in {chord, *(np.diff(curve(marks)) / np.diff(marks))}:
            offsets = heights - slope * knots
            self.require(height - x * slope, offsets.min(), offsets.max())
        return height

    def product(self, x: Expression, y: Expression, what: str, exact: bool = True) -> Expression:
        """Of two expressions that are not negative. Unless `exact`, a hull is only bounded from above."""
        if not x.terms or not y.terms:
            return x * y.constant if x.terms else y * x.constant
        self.nonlinear.append(what)
        low = x.low * y.low
        high = x.high * y.high
        if self.tangent_span is not None:
            plane = x * y.value + y * x.value - x.value * y.value
            return Expression(plane.constant, plane.terms, low - high, high, plane.value)
        product = self.column(low, high, size=float(high.max()))
        for at_x, at_y in ((x.low, y.high), (x.high, y.low)):  # McCormick's envelope
            self.require(product - x * at_y - y * at_x + at_x * at_y, high=0.0)
        for at_x, at_y in ((x.low, y.low), (x.high, y.high)) if exact else ():
            self.require(product - x * at_y - y * at_x + at_x * at_y, low=0.0)
        return product


def _is_column(x: Expression) -> bool:
    return (
        len(x.terms) == 1 and not x.constant.any() and bool((x.terms[0][1] == 1).all() and (x.low >= 0).all())
    )
