"""What is optimized: one term or a weighted sum of terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from reservoirs.core.quantities.series import UNLIMITED
from reservoirs.errors import InputError
from reservoirs.network.parts.terms.table import direction_of, kind_of


@dataclass(frozen=True)
class Objective:
    """Weights are positive. A sum with any maximised term is maximised, less its minimised terms."""

    terms: tuple[tuple[str, float], ...]
    ranked: tuple[str, ...] = ()  # terms that are optimized in turn; `terms` has the one that is reported
    net_of: tuple[tuple[str, str], ...] = ()  # an earning, and the spending that is taken off it

    @property
    def direction(self) -> int:
        return max((direction_of(name) for name, _ in self.terms), default=1)

    @property
    def gains(self) -> dict[str, float]:
        """Each term's signed weight in a sum that is always maximised: `direction` × the objective."""
        weights = dict(self.terms)
        gains = {name: direction_of(name) * weight for name, weight in self.terms}
        for earned, spent in self.net_of:
            if earned in weights:
                gains[spent] = gains.get(spent, 0.0) - weights[earned]
        return gains

    @property
    def ranks(self) -> tuple["Objective", ...]:
        """Each ranked term, as an objective of its own."""
        return tuple(Objective(((name, 1.0),), net_of=self.net_of) for name in self.ranked)

    @property
    def serves_first(self) -> bool:
        """Whether the term that is reported comes only after the demands are served."""
        return bool(self.ranked) and self.ranked[0] != self.terms[0][0]

    def written(self) -> str | dict[str, Any]:
        if self.ranked and not self.serves_first:
            return {"ranked": list(self.ranked)}
        return self.terms[0][0] if [weight for _, weight in self.terms] == [1] else dict(self.terms)

    def __str__(self) -> str:
        parts = []
        for name, weight in self.terms:
            sign = "+" if direction_of(name) == self.direction else "−"
            factor = "" if weight == 1 else f"{weight:g} × "
            parts.append(f"{sign} {factor}{name}")
        return " ".join(parts).removeprefix("+ ") or "none"


def parse_objective(value: object) -> Objective:
    if isinstance(value, Objective):
        return value
    if isinstance(value, Mapping) and "ranked" in value:
        names = value["ranked"]
        if (
            len(value) > 1
            or not isinstance(names, list | tuple)
            or not names
            or not all(isinstance(name, str) for name in names)
        ):
            raise InputError(
                "ranked takes a list of names and stands alone, as in {ranked: [shortage, energy]}."
            )
        if len({(name, kind_of(name)) for name in names}) < len(names):
            raise InputError("an objective is ranked twice. Remove one.")
        return Objective(((names[0], 1.0),), tuple(names))
    weights = {value: 1.0} if isinstance(value, str) else value
    if not isinstance(weights, Mapping) or not weights:
        raise InputError(
            "an objective is a name, or names and weights such as {energy: 1, squared_deficit: 50}."
            + (" Pass a function to optimize or simulate instead." if callable(value) else "")
        )
    for name, weight in weights.items():
        kind_of(name)
        if isinstance(weight, bool) or not isinstance(weight, Real) or weight <= 0 or not weight < UNLIMITED:
            raise InputError(
                f"the weight of {name} must be a positive number, not {weight!r:.60}. "
                "Terms that are better when small are subtracted for you."
            )
    return Objective(tuple((name, float(weight)) for name, weight in weights.items()))
