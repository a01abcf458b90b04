"""Honey-bee mating optimization (Bozorg-Haddad, Afshar and Mariño, 2006), as Solgi et al. describe it."""

from dataclasses import dataclass

from optimizers.checks import hive, number
from optimizers.operators import Operators, variation
from optimizers.population import PopulationSearch
from optimizers.protocol import Search, Space


@dataclass(frozen=True, kw_only=True)
class HBMO(Operators):
    """A queen mates with random drones that pass an annealing test. Every drone tried is an evaluation.

    `Operators` has the other options.

    Attributes:
        population: The queen and her broods (Table 1).
        spermatheca: The most drones mated in a flight; by default 25% of the population (Table 1).
        haploid_share: The share of broods that are mutants of the queen alone.
        speed: The queen's at the start of a flight, in units of the founders' mean distance from her fitness.
        slowing: The factor on her speed after each drone. She turns back at a hundredth of the first speed.
    """

    population: int = 201
    spermatheca: int | None = None
    haploid_share: float = 0.8
    speed: float = 1000.0
    slowing: float = 0.98

    def __post_init__(self) -> None:
        super().__post_init__()
        hive(self.population, self.spermatheca, self.haploid_share)
        number("speed", self.speed, 0)
        number("slowing", self.slowing, 0.01, 0.9999)

    def start(self, space: Space) -> Search:
        """Begin a search."""
        from optimizers.kernels.hbmo import advance

        size = int(self.population)
        capacity = int(self.spermatheca or round(0.25 * size))
        haploids = round(float(self.haploid_share) * (size - 1))
        flight = float(self.speed), float(self.slowing)
        return PopulationSearch(space, size, capacity, advance, variation(self), haploids, *flight)
