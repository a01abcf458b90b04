"""Folsom Lake: every policy family, fitted on 70 years and scored on the 42 that follow; and the daily system."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pandas as pd

import reservoirs
from benchmarks.harness import SEEDS, print_table
from benchmarks.records import DEFAULT_RECORDS, load

PERIODS = (("1904-10", "1974-09"), ("1974-10", "2016-09"))
FAMILIES = ("hedging", "rule-curve", "linear", "rbf")


def periods(records: Path) -> list[reservoirs.System]:
    return [load("folsom", records, *span) for span in PERIODS]


def _scores(first: reservoirs.System, second: reservoirs.System) -> Iterator[list[str]]:
    for label, operate in (
        ("Standard policy", reservoirs.simulate),
        ("Perfect foresight", reservoirs.optimize),
    ):
        yield [label, *(f"{operate(system).objective:.2f}" for system in (first, second)), "", ""]
    for family in FAMILIES:
        fits = [reservoirs.optimize(first, policy=family, seed=seed) for seed in SEEDS[:5]]
        pairs = sorted((fit.objective, reservoirs.simulate(second, policy=fit).objective) for fit in fits)
        spreads = [
            f"{median(own):.1f} ({min(own):.1f} to {max(own):.1f})" for own in zip(*pairs, strict=True)
        ]
        yield [f"`{family}`", *spreads, f"{pairs[0][1]:.1f}", f"{median(fit.seconds for fit in fits):.1f}"]


def recorded_outflow(records: Path) -> pd.Series:
    table = pd.read_csv(records / "folsom" / "folsom-daily-w2016.csv", index_col=0, parse_dates=True)
    return table["outflow"]["1955-10-02":]


def _daily(records: Path) -> Iterator[list[str]]:
    system = load("folsom-daily", records)
    outflow = recorded_outflow(records)
    for label, releases in (("Standard policy", None), ("Recorded outflow", {"folsom": outflow.to_numpy()})):
        dataset = reservoirs.simulate(system, releases).dataset
        yearly = dataset[["energy", "release", "spill", "deficit"]].sum() * 365.25 / len(outflow)
        yearly["energy"] /= 1000
        yield [label, *(f"{float(total):,.0f}" for total in yearly.values())]


def main(records: Path = DEFAULT_RECORDS) -> None:
    header = [
        "Operation",
        "1904–1974, fitted",
        "1974–2016, held back",
        "Held back, of the best fit",
        "A fit (s)",
    ]
    print_table(header, _scores(*periods(records)))
    print_table(
        ["Daily, mean of a year", "Energy (GWh)", "Release (TAF)", "Spill", "Deficit"], _daily(records)
    )
