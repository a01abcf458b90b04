"""Every method, in the order in which `auto` prefers them. It is light enough for the command line's help."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reservoirs.optimization.methods.interface import Method


@dataclass(frozen=True)
class Entry:
    name: str
    acronym: str
    title: str
    home: str  # its class in this folder, which is imported on first use
    solves: bool = True  # finds the best for one objective
    traces_front: bool = False
    gives_guess: bool = False  # a search may start from its answer
    takes_options: bool = False  # those of the optimizer of the same name
    learns: bool = False  # water values, which no other method can

    def method(self) -> Method:
        kind: type[Method] = resolve_name(f"{__package__}.{self.home}")
        return kind(self.name)


def _program(name: str, acronym: str, title: str, home: str) -> Entry:
    return Entry(name, acronym, title, home, traces_front=True, gives_guess=True)


def _search(name: str, acronym: str, by: str, home: str = "searches:Search") -> Entry:
    return Entry(name, acronym, f"A search by {by}", home, takes_options=True)


_ENTRIES = (
    _program("lp", "LP", "Linear programming", "linear:Linear"),
    _program("slp", "SLP", "Successive linear programming", "linear:Successive"),
    Entry("dp", "DP", "Dynamic programming", "dynamic:Dynamic", gives_guess=True),
    _search("ehbmo", "EHBMO", "enhanced honey-bee mating optimization", "searches:Genetic"),
    _search("hbmo", "HBMO", "honey-bee mating optimization", "searches:Genetic"),
    _search("ega", "EGA", "an elitist genetic algorithm", "searches:Genetic"),
    _search("de", "DE", "differential evolution"),
    _search("cmaes", "CMA-ES", "an evolution strategy"),
    Entry(
        "nsga2",
        "NSGA-II",
        "A search by a genetic algorithm for several goals",
        "nsga2:Nsga2",
        solves=False,
        traces_front=True,
    ),
    Entry("sdp", "SDP", "Stochastic dynamic programming", "water_values:Learning", learns=True),
    Entry("sddp", "SDDP", "Stochastic dual dynamic programming", "water_values:Learning", learns=True),
)

AUTO = "auto"
METHODS = {entry.name: entry for entry in _ENTRIES}
NAMES = (AUTO, *METHODS)
SEARCHES = tuple(entry.name for entry in _ENTRIES if entry.takes_options)
GUESSES = (*(entry.name for entry in _ENTRIES if entry.gives_guess), "standard", "priority")


def either(names: Iterable[str]) -> str:
    """Such as `a, b or c`."""
    return " or ".join(", ".join(names).rsplit(", ", 1))
