"""The elitist genetic algorithm."""

from dataclasses import dataclass

from optimizers.checks import number, whole_number
from optimizers.operators import Operators, variation
from optimizers.population import PopulationSearch
from optimizers.protocol import Search, Space


@dataclass(frozen=True, kw_only=True)
class EGA(Operators):
    """Each generation keeps its best member and replaces the rest with children of tournament winners.

    It spends 1 + (population − 1) × generations evaluations. `Operators` has the other options.

    Attributes:
        population: The number of members (Table 1).
        crossover_probability: The share of children with two parents (Table 1); the rest are mutants of one.
        tournament: The members compared to choose one parent.
    """

    population: int = 100
    crossover_probability: float = 0.5
    tournament: int = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("population", self.population, 3)
        number("crossover_probability", self.crossover_probability, 0, 1)
        whole_number("tournament", self.tournament, 1)

    def start(self, space: Space) -> Search:
        """Begin a search."""
        from optimizers.kernels.ega import advance

        size = int(self.population)
        mutants = round((1 - float(self.crossover_probability)) * (size - 1))
        return PopulationSearch(
            space, size, size - 1, advance, variation(self), mutants, int(self.tournament)
        )
