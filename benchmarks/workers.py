"""How far EHBMO falls short of `auto` on a schedule, with its workers' moves of water and without."""

import warnings
from collections.abc import Iterator
from time import process_time

import optimizers
import reservoirs
from benchmarks.harness import SEEDS, print_table, random_tree, rounded
from benchmarks.plausible import KINDS, plausible

_SHORT = 105_211  # evaluations, an eighth of the default


def _row(label: str, system: reservoirs.System, evaluations: int | None) -> list[str]:
    reservoirs.optimize(system, "ehbmo", evaluations=3000, seed=0)  # compiles
    values = []
    seconds = []
    for method in ("auto", "ehbmo", optimizers.EHBMO(informed=False)):
        started = process_time()
        result = reservoirs.optimize(system, method, evaluations=evaluations, seed=SEEDS[0], scheduler=1)
        assert result.objective is not None
        values.append(result.objective)
        seconds.append(process_time() - started)
    sign = 1 if result.dataset.attrs["direction"] == "maximize" else -1
    behind = [
        f"{sign * (values[0] - value) / abs(values[0]):z.2%}"
        if abs(values[0]) > 1e-9
        else f"{value:.3g} above 0"
        for value in values[1:]
    ]
    size = f"{result.dataset.sizes['reservoir']} × {result.dataset.sizes['time']}"
    return [label, size, f"{result.evaluations:,}", *behind, *map(rounded, seconds)]


def _rows() -> Iterator[list[str]]:
    yield _row("`cascade`", reservoirs.load("cascade"), None)
    yield _row("`cascade`, 5 years", reservoirs.load("cascade", end="1995"), None)
    yield _row("Linear tree", random_tree(SEEDS[0], 4, 360), None)
    for kind in KINDS:
        yield _row(f"Synthetic: {kind}", reservoirs.System(**plausible(kind, SEEDS[0])), _SHORT)


def main() -> None:
    warnings.simplefilter("ignore", reservoirs.InputWarning)
    header = ["System", "Lakes × steps", "Evaluations", "Short by", "Without the moves"]
    print_table([*header, "`auto` (s)", "EHBMO (s)", "Without (s)"], _rows())
