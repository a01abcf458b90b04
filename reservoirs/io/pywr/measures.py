"""Which unit each of pywr's plain numbers is best written in.

Any choice gives the same run, as a value is converted wherever it is used as something else.
A good choice needs few conversions, and so is easy to read.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from reservoirs.io.pywr.values import Formula, Gap, Measure, Operation, Stages, Value, extremes

DIMENSIONED = ("flow", "volume")
_LARGEST_FACTOR = 2.0  # as a rule. A gap beside nothing larger is taken to have the unit


@dataclass
class Measures:
    of_rules: dict[Formula, Measure] = field(default_factory=dict)  # as each was written
    _found: dict[Formula, Measure | None] = field(default_factory=dict)

    def settle(self, rule: Formula, wanted: Measure) -> Measure:
        """A rule that measures nothing of its own takes the unit of its first use."""
        self.of_rules[rule] = self.of(rule) or wanted
        self._found.clear()
        return self.of_rules[rule]

    def of(self, value: Value) -> Measure | None:
        """None if it can as well be anything."""
        if not isinstance(value, Formula):
            return None
        if measure := self.of_rules.get(value, value.measure):
            return measure
        if value not in self._found:
            self._found[value] = self._of_parts(value)
        return self._found[value]

    def _of_parts(self, value: Formula) -> Measure | None:
        if isinstance(value, Gap):
            return None
        if isinstance(value, Stages):
            return self.common(value.values)
        sign = value.sign if isinstance(value, Operation) else ""
        if sign == "/":
            return "number" if self.of_ratio(value.parts) else self.of(value.parts[0])
        return self.common(value.parts[1:] if sign == "if" else value.parts)

    def common(self, values: Sequence[Value]) -> Measure | None:
        measures = [self.of(value) for value in values]
        dimensioned = [measure for measure in measures if measure in DIMENSIONED]
        if dimensioned:
            return dimensioned[0]
        return None if None in measures else measures[0]

    def of_ratio(self, parts: Sequence[Value]) -> Measure | None:
        """What both sides measure, if that cancels."""
        above, below = map(self.of, parts)
        return above if above == below and above in DIMENSIONED else None

    def bearer(self, factors: Sequence[Value], wanted: Measure) -> int:
        """The place of the factor that has a product's unit. Of a demand and its profile, it is the larger."""

        def fitness(place: int) -> tuple[bool, bool, bool, float]:
            factor = factors[place]
            measure = self.of(factor)
            size = _LARGEST_FACTOR if isinstance(factor, Gap) else max(map(abs, extremes(factor)))
            return measure in DIMENSIONED, measure == wanted, measure is None, size

        return max(range(len(factors)), key=fitness)
