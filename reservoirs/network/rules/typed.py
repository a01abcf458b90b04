"""A formula with what it measures, and the units that it is worked out in.

Volumes and levels are in the basin's units, and energy in MWh. Time is counted in the length of the first step,
so that with steps of one length a flow is simply its volume in a step.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservoirs.core.quantities.calendars import DAY, HOUR, MINUTE
from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import Unit, parse_unit
from reservoirs.errors import InputError
from reservoirs.network.formulas import dimensions
from reservoirs.network.formulas.dimensions import NUMBER, Dimension
from reservoirs.network.formulas.expressions import Formula, Known, constant, operation
from reservoirs.network.formulas.operators import Operator

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), float(MINUTE)),
    **dict.fromkeys(("h", "hr", "hour"), float(HOUR)),
    **dict.fromkeys(("d", "day"), float(DAY)),
    **dict.fromkeys(("wk", "week"), 7.0 * DAY),
}
_MONTHS = {"month": 1, "year": 12, "yr": 12}
_MEASURES = {"volume": dimensions.VOLUME, "length": dimensions.LENGTH, "area": dimensions.AREA}
_MEASURES |= {"power": dimensions.POWER, "energy": dimensions.ENERGY, "number": NUMBER}


@dataclass(frozen=True)
class Typed:
    formula: Formula
    source: str  # its text, for messages
    dimension: Dimension = NUMBER
    is_bare: bool = False  # it has no unit, and takes the dimension that it meets
    has_bare_factor: bool = False  # so that it is bare again if its dimensions cancel, as in 8 * a / (a + b)
    is_percent: bool = False
    is_truth: bool = False
    cases: tuple[str, ...] = ()  # it is the number of one of these
    is_open: bool = False  # it reads a rule that is still being compiled, whose dimension is not yet known
    may_be_unlimited: bool = False
    resampled: str = ""  # a series in it that has no unit, and rows of another length than the steps
    months: float = 0.0  # a duration that was written in calendar months or years

    def __str__(self) -> str:
        kind = "a case" if self.cases else "true or false" if self.is_truth else str(self.dimension)
        return f"'{self.source}' is {'a percentage' if self.is_percent else kind}"


def _singular(word: str) -> str:
    return word.casefold().removesuffix("s") if len(word) > 2 else word


def is_duration(units: str) -> bool:
    return _singular(units) in (*_SECONDS, *_MONTHS, "step")


def is_money(units: str) -> bool:
    """Such as $/m3: anything that is no unit, for a volume or an energy."""
    paid, slash, _ = re.sub(r"\bper ", "/", units).partition("/")
    try:
        parse_unit(paid.strip())
    except InputError:
        return bool(slash)
    return False


def quantity_of_units(units: str | None) -> Quantity:
    """How a series with no key to say so is put on the steps: as the keys that have such units are."""
    if units is None or is_duration(units) or is_money(units):
        return Quantity.ANY
    unit = parse_unit(units)
    if unit.per and unit.dimension in ("volume", "length"):
        return Quantity.LOSS
    return Quantity.STORAGE if unit.dimension == "volume" else Quantity.ANY


@dataclass
class Measures:
    """Numbers with units, on one basin's steps."""

    sampler: Sampler

    @property
    def steps(self) -> int:
        return len(self.sampler.timeline)

    @cached_property
    def step(self) -> Floats:
        """The length of each."""
        timeline = self.sampler.timeline
        return timeline.seconds / timeline.seconds[0] if timeline.has_lengths else np.ones(self.steps)

    @property
    def second(self) -> float:
        return 1 / float(self.sampler.timeline.seconds[0])

    def constant(self, value: float) -> Known:
        return constant(value, self.steps)

    def bare(self, value: float) -> Typed:
        return Typed(self.constant(value), f"{value:g}", is_bare=True, may_be_unlimited=value == np.inf)

    def case(self, case: str, cases: tuple[str, ...]) -> Typed:
        return Typed(self.constant(cases.index(case)), case, cases=cases)

    def with_units(self, values: Floats | float, units: str | None, source: str) -> Typed:
        """A number, or a series that is on the steps already."""
        values = np.asarray(values, float)
        may_be_unlimited = bool(np.isinf(values).any())
        size, dimension = (1.0, NUMBER) if units in (None, "1") else self._unit(str(units))
        scaled = values / 100 if units == "%" else values * size
        return Typed(
            Known(np.broadcast_to(scaled, (*scaled.shape[:-1], self.steps))),
            source,
            dimension,
            is_bare=units in (None, "1"),
            is_percent=units == "%",
            may_be_unlimited=may_be_unlimited,
            months=0.0 if values.ndim else float(values) * _MONTHS.get(_singular(units or ""), 0),
        )

    def _unit(self, units: str) -> tuple[Floats | float, Dimension]:
        sampler = self.sampler
        word = _singular(units)
        if word in _SECONDS:
            return _SECONDS[word] / float(sampler.timeline.seconds[0]), dimensions.DURATION
        if word in _MONTHS:
            per = Unit("volume", 1.0, "month" if word == "month" else "year")
            return self.step / sampler.durations(per), dimensions.DURATION
        if word == "step":
            return self.step, dimensions.DURATION
        if is_money(units):
            quantity = Quantity.PRICE if units.endswith("Wh") else Quantity.BENEFIT
            per_amount = dimensions.PER_ENERGY if units.endswith("Wh") else dimensions.PER_VOLUME
            return 1 / sampler.factor(sampler.unit(units, quantity), quantity), per_amount
        unit = parse_unit(units)
        dimension = _MEASURES[unit.dimension]
        if unit.dimension == "area":
            size = sampler.factor(Unit("volume", unit.factor)) / sampler.factor(Unit("length", 1.0))
        elif unit.dimension == "power":
            size = unit.factor / (HOUR * self.second)
        else:
            size = unit.factor if unit.dimension in ("number", "energy") else sampler.factor(unit)
        if unit.per is None:
            return size, dimension
        return size * sampler.durations(unit) / self.step, dimension / dimensions.DURATION

    def own_unit(self, dimension: Dimension) -> Floats:
        """The size of the system's unit, which a bare number is in. A flow is a volume a step, and a power is in MW."""
        if dimension in (dimensions.POWER, dimensions.AREA):
            size, _ = self._unit("MW" if dimension == dimensions.POWER else self.sampler.own_units["area"])
            return np.full(self.steps, size)
        volume = self.sampler.factor(None, Quantity.VOLUME) ** dimension.volume
        length = self.sampler.factor(None, Quantity.LEVEL) ** dimension.length
        return np.asarray(volume * length * self.step**dimension.time)

    def shown_unit(self, dimension: Dimension) -> Floats:
        """That of results: the system's own, but days for a duration."""
        if dimension == dimensions.DURATION and self.sampler.timeline.has_lengths:
            return np.full(self.steps, DAY * self.second)
        return self.own_unit(dimension)

    def as_dimension(self, value: Typed, dimension: Dimension) -> Typed | None:
        """None if it measures something else."""
        if value.cases:
            return None
        if value.is_open or (value.dimension == dimension and not value.is_bare):
            return replace(value, dimension=dimension, is_bare=False)
        # A percentage of what? It would be taken for a fraction of a unit.
        if not value.is_bare or (value.is_percent and dimension in (dimensions.VOLUME, dimensions.LENGTH)):
            return None
        if value.resampled and dimension.is_rate:
            raise InputError(
                f"{value.resampled} has no unit, and its rows are not the system's steps, so it is no clear flow. "
                "Give it units."
            )
        formula = operation(Operator.TIMES, value.formula, Known(self.own_unit(dimension)))
        is_percent = value.is_percent and dimension == NUMBER
        return replace(value, formula=formula, dimension=dimension, is_bare=False, is_percent=is_percent)

    def alike(self, values: list[Typed], source: str) -> list[Typed]:
        """In one dimension, as those that are added, compared or chosen between must be."""
        for value in values:
            check_number(value)
        measured = [value for value in values if not (value.is_bare or value.is_open)]
        first = next((value for value in measured if value.dimension != NUMBER), None)
        if first is None:
            return values
        converted = []
        for value in values:
            if (same := self.as_dimension(value, first.dimension)) is None:
                raise InputError(
                    f"in '{source}', {first} and {value}. {advice_on(value, first.dimension)}".rstrip()
                )
            converted.append(same)
        return converted


def check_number(value: Typed) -> None:
    if value.cases:
        raise InputError(
            f'{value}, not a number. Compare it with one, as in {value.source} == "{value.cases[0]}".'
        )


def check_truth(value: Typed, numbers: Floats) -> None:
    """Of what stands in for a condition. `not` and the programs take any condition to be 1 or 0."""
    if value.dimension != NUMBER or not np.isin(numbers, (0, 1)).all():
        raise InputError(f"'{value.source}' stands for a condition, so it is 1 for true or 0 for false.")


def advice_on(value: Typed, wanted: Dimension) -> str:
    if value.is_percent:
        return "Multiply the percentage by what it is a part of."
    if value.dimension == wanted * dimensions.DURATION:
        return "Divide it by a duration, such as step or 7 days."
    if value.dimension == wanted / dimensions.DURATION:
        return "Multiply it by a duration, such as step or 7 days."
    return "Multiply it by a number with a unit." if value.dimension == NUMBER else ""


def merged(formula: Formula, source: str, values: list[Typed]) -> Typed:
    """A sum of values that are `alike`, or a choice among them."""
    dimension = next((value.dimension for value in values if value.dimension != NUMBER), NUMBER)
    is_plain = dimension == NUMBER
    return Typed(
        formula,
        source,
        dimension,
        is_bare=is_plain and any(value.is_bare for value in values),
        is_percent=is_plain and any(value.is_percent for value in values),
        is_open=is_plain and any(value.is_open for value in values),
        may_be_unlimited=any(value.may_be_unlimited for value in values),
        resampled=next((value.resampled for value in values if value.resampled), "") if is_plain else "",
    )
