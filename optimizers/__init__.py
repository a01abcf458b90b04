"""General-purpose search in a box: honey-bee mating optimization and its peers, behind one interface."""

from optimizers import problems
from optimizers.cmaes import CMAES
from optimizers.differential_evolution import DifferentialEvolution
from optimizers.ega import EGA
from optimizers.ehbmo import EHBMO
from optimizers.hbmo import HBMO
from optimizers.minimization import minimize
from optimizers.names import describe, optimizer_named
from optimizers.protocol import Moves, Optimizer, Search, Space
from optimizers.result import History, Result
from optimizers.run import Run

__all__ = [
    "CMAES",
    "EGA",
    "EHBMO",
    "HBMO",
    "DifferentialEvolution",
    "History",
    "Moves",
    "Optimizer",
    "Result",
    "Run",
    "Search",
    "Space",
    "describe",
    "minimize",
    "optimizer_named",
    "problems",
]
