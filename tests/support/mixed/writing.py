"""A drafted system as the keys of a system file, in any units, under any names and in any order.

A draft is in m³, m and m². Each bare number and each name in it is marked with what it is, so that a new key needs
nothing here.
"""

from dataclasses import dataclass, field

from support.written_values import SIZES


class Volume(float):
    """A storage, or a flow in a step."""


class Level(float):
    pass


class Area(float):
    pass


class PerVolume(float):
    """Money for a cubic metre."""


class Name(str):
    """Of a node or a limit."""


@dataclass(frozen=True)
class LinkName:
    source: Name
    target: Name


class Formula:
    """Each `{}` in its text stands for one of its parts: a name, or a bare number."""

    def __init__(self, text, *parts):
        self.text = text
        self.parts = parts


# The powers of volume and of level in the unit of each term that has either.
_POWERS = {
    "shortage": (2, 0),
    "squared_deficit": (2, 0),
    "deficit": (1, 0),
    "peak_flow": (1, 0),
    "release_change": (1, 0),
    "end_storage": (1, 0),
    "flow": (1, 0),
    "storage": (1, 0),
    "level": (0, 1),
}


@dataclass(frozen=True)
class Term:
    measure: str
    at: tuple[Name, ...] = ()
    side: str = ""
    threshold: Volume | Level | str = ""


@dataclass(frozen=True)
class Weight:
    """For a unit of its term."""

    number: float
    measure: str


@dataclass(frozen=True)
class Spelling:
    units: dict[str, str]
    names: dict[str, str] = field(default_factory=dict)  # those that are not written as they were drafted

    def size(self, dimension):
        return SIZES[dimension][self.units[dimension]]

    def term_size(self, measure):
        """A unit of that term, in the draft's units."""
        volume, level = _POWERS.get(measure, (0, 0))
        return self.size("volume") ** volume * self.size("level") ** level

    def written(self, drafted):
        match drafted:
            case dict():
                return {self.written(key): self.written(value) for key, value in drafted.items()}
            case list():
                return [self.written(value) for value in drafted]
            case Volume():
                return drafted / self.size("volume")
            case Level():
                return drafted / self.size("level")
            case Area():
                return drafted / self.size("area")
            case PerVolume():
                return drafted * self.size("volume")
            case Weight():
                return drafted.number * self.term_size(drafted.measure)
            case Name():
                return self.names.get(drafted, str(drafted))
            case LinkName():
                return f"{self.written(drafted.source)} to {self.written(drafted.target)}"
            case Term():
                return self._term(drafted)
            case Formula():
                return "= " + drafted.text.format(*map(self._in_a_formula, drafted.parts))
        return drafted

    def _in_a_formula(self, part):
        written = self.written(part)
        return f"`{written}`" if isinstance(part, Name | LinkName) else written

    def _term(self, term):
        text = term.measure
        if term.side:
            text += f" {term.side} {self.written(term.threshold)}"
        if term.at:
            text += " at " + " and ".join(self.written(name) for name in term.at)
        return text


def shuffled(keys, rng):
    """The same system, with its nodes, links, limits and rules in another order."""
    other = dict(keys)
    other["links"] = rng.sample(keys["links"], len(keys["links"]))
    for key in ("nodes", "limits", "rules"):
        if key in keys:
            other[key] = dict(rng.sample(list(keys[key].items()), len(keys[key])))
    return other
