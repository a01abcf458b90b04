"""Water values beside a fitted rule on inflows that neither has seen, and what forecasts add on Folsom."""

from collections.abc import Iterator
from pathlib import Path
from time import process_time

import reservoirs
from benchmarks.folsom import periods
from benchmarks.harness import SEEDS, print_table
from benchmarks.policies import FITTED, HELD_BACK
from benchmarks.records import DEFAULT_RECORDS

LEADS = (3, 6, 12)
FORECASTS = ("history", 0.3, 0.6, "perfect")


def _cases(records: Path) -> Iterator[tuple[reservoirs.System, reservoirs.System]]:
    """Any other pairs of systems are taken from beside the records."""
    yield tuple(periods(records))
    cascade = reservoirs.load("cascade")
    yield tuple(
        reservoirs.generate(cascade, members=n, seed=s)
        for n, s in zip((FITTED, HELD_BACK), SEEDS, strict=False)
    )
    for path in sorted(records.parent.glob("cases/uncertainty/*_fit.yaml")):
        yield reservoirs.load(path), reservoirs.load(path.with_name(path.name.replace("_fit", "_held")))


def _policies(records: Path) -> Iterator[list[str]]:
    for fitted, held in _cases(records):
        row = [fitted.name]
        for family in ("water-value", "rbf"):
            short = fitted.between(None, fitted.to_dict()["time"]["start"])
            reservoirs.optimize(short, policy=family, evaluations=211, scheduler=1)  # so that it is compiled
            started = process_time()
            fit = reservoirs.optimize(fitted, policy=family, seed=SEEDS[0], scheduler=1)
            seconds = process_time() - started
            result = reservoirs.simulate(held, policy=fit)
            row += [f"{result.objective:,.1f}" + " (infeasible)" * (not result.feasible), f"{seconds:.1f}"]
        yield row


def _forecasts(records: Path) -> Iterator[list[str]]:
    fitted, held = periods(records)
    fit = reservoirs.optimize(fitted, policy="water-value")
    for forecast in FORECASTS:
        runs = (reservoirs.simulate(held, policy=fit, forecast=forecast, lead=lead) for lead in LEADS)
        name = f"`{forecast}`" if isinstance(forecast, str) else f"A skill of {forecast:.0%}"
        yield [name, *(f"{run.objective:.1f}" for run in runs)]


def main(records: Path = DEFAULT_RECORDS) -> None:
    print_table(["Held back", "`water-value`", "Its fit (s of CPU)", "`rbf`", "Its fit"], _policies(records))
    print_table(["Folsom, held back", *(f"Lead {lead}" for lead in LEADS)], _forecasts(records))
