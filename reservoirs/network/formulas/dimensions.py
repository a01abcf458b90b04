"""What a formula measures. Money has no dimension, and an area is a volume over a length."""

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Dimension:
    """The power of each base."""

    volume: float = 0
    length: float = 0
    time: float = 0
    energy: float = 0

    def __mul__(self, other: "Dimension") -> "Dimension":
        powers = zip(astuple(self), astuple(other), strict=True)
        return Dimension(*(round(one + another, 9) for one, another in powers))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def __pow__(self, exponent: float) -> "Dimension":
        return Dimension(*(round(power * exponent, 9) for power in astuple(self)))

    @property
    def is_rate(self) -> bool:
        return self.time == -1

    def __str__(self) -> str:
        """Such as "a flow"."""
        if self in _NAMES:
            return _NAMES[self]
        powers = {base: power for base, power in vars(self).items() if power}
        return " × ".join(base if power == 1 else f"{base}^{power:g}" for base, power in powers.items())


NUMBER = Dimension()
VOLUME = Dimension(volume=1)
LENGTH = Dimension(length=1)
DURATION = Dimension(time=1)
ENERGY = Dimension(energy=1)
FLOW = VOLUME / DURATION
DEPTH_RATE = LENGTH / DURATION
AREA = VOLUME / LENGTH
POWER = ENERGY / DURATION
PER_VOLUME = VOLUME**-1
PER_ENERGY = ENERGY**-1

_NAMES = {
    NUMBER: "a plain number",
    VOLUME: "a volume",
    LENGTH: "a level",
    DURATION: "a duration",
    ENERGY: "an energy",
    FLOW: "a flow",
    DEPTH_RATE: "a depth in a time",
    AREA: "an area",
    POWER: "a power",
    PER_VOLUME: "money for a volume",
    PER_ENERGY: "money for an energy",
}
