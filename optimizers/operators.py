"""The variation operators that EHBMO, HBMO and EGA share, as options."""

from dataclasses import dataclass
from typing import NamedTuple

from optimizers.checks import number, one_of

_CUTS = {"uniform": 0, "one-point": 1, "two-point": 2}
_MUTATIONS = ("multi-scale", "non-uniform", "uniform")
_SHRINK = 3.0  # the exponent b of non-uniform mutation; with 0 the steps never shrink


class Variation(NamedTuple):
    """`Operators` as the kernels take them."""

    cuts: int
    multi_scale: bool
    shrink: float
    mutated_genes: float
    line_share: float


@dataclass(frozen=True, kw_only=True)
class Operators:
    """How children are made from parents.

    Attributes:
        crossover: "uniform", "one-point" or "two-point".
        mutation: The paper's "uniform" or "non-uniform", or our "multi-scale".
        mutated_genes: The mean number of mutations in a mutated child.
        line_share: The share of two-parent children made by our line crossover; 0 leaves it out.
    """

    crossover: str = "uniform"
    mutation: str = "multi-scale"
    mutated_genes: float = 2.0
    line_share: float = 0.6

    def __post_init__(self) -> None:
        one_of("crossover", self.crossover, _CUTS)
        one_of("mutation", self.mutation, _MUTATIONS)
        number("mutated_genes", self.mutated_genes, 1, 1e9)
        number("line_share", self.line_share, 0, 1)


def variation(operators: Operators) -> tuple[object, ...]:
    """Give each option the one type that the kernels are compiled for."""
    options = Variation(
        cuts=_CUTS[operators.crossover],
        multi_scale=operators.mutation == "multi-scale",
        shrink=0.0 if operators.mutation == "uniform" else _SHRINK,
        mutated_genes=float(operators.mutated_genes),
        line_share=float(operators.line_share),
    )
    return tuple(options)
