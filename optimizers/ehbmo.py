"""Enhanced honey-bee mating optimization (Solgi, Bozorg-Haddad and Loáiciga, 2017)."""

import math
from dataclasses import dataclass

from optimizers.checks import hive, number
from optimizers.operators import Operators, variation
from optimizers.population import PopulationSearch
from optimizers.protocol import Search, Space


@dataclass(frozen=True, kw_only=True)
class EHBMO(Operators):
    """A queen mates with drones from her own hive, and workers improve the broods.

    It spends population + (population − 1) × iterations evaluations. `Operators` has the other options.

    Attributes:
        population: The queen and her broods (Table 1).
        spermatheca: Drones mated in each flight; by default the paper's 14% of the population.
        haploid_share: The share of broods that are mutants of the queen alone.
        brood_caring: Whether workers apply Eqs. 4 to 8.
        cared_share: The genes that workers replace in a generation, as a share of the number of broods.
        informed: Whether workers also use the moves that a problem offers. By default they do, unless the
            paper's algorithm is asked for by one of its mutations, or there is no brood caring.
    """

    population: int = 211
    spermatheca: int | None = None
    haploid_share: float = 0.35
    brood_caring: bool = True
    cared_share: float = 0.1
    informed: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        hive(self.population, self.spermatheca, self.haploid_share)
        number("cared_share", self.cared_share, 0, 1)
        if self.brood_caring not in (True, False):
            raise ValueError(f"brood_caring must be true or false, not {self.brood_caring!r}")
        if self.informed not in (True, False, None):
            raise ValueError(f"informed must be true or false, not {self.informed!r}")

    def start(self, space: Space) -> Search:
        """Begin a search."""
        from optimizers.informed import InformedSearch
        from optimizers.kernels.ehbmo import advance

        size = int(self.population)
        capacity = int(self.spermatheca or max(round(0.14 * size), 2))
        haploids = round(float(self.haploid_share) * (size - 1))
        workers = math.ceil(float(self.cared_share) * (size - 1)) if self.brood_caring else 0
        is_ours = self.brood_caring and self.mutation == "multi-scale"
        is_informed = is_ours if self.informed is None else self.informed
        kind = InformedSearch if is_informed and space.mover and size > 2 else PopulationSearch
        return kind(space, size, capacity, advance, variation(self), haploids, workers)
