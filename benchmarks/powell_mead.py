"""Lakes Powell and Mead, 2000 to 2019: the recorded releases replayed, then the most energy, beside IPOPT."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import reservoirs
from benchmarks import ipopt
from benchmarks.harness import interleaved, print_table, rounded
from benchmarks.records import DEFAULT_RECORDS, load
from optimizers.protocol import Floats

LAKES = ("powell", "mead")
CASES = {
    "Both dams keep their yearly releases": ({"powell", "mead"}, False),
    "Only Mead does": ({"mead"}, False),
    "Only Mead does, and evaporation follows area": ({"mead"}, True),
}


def replay(system: reservoirs.System, record: pd.DataFrame) -> reservoirs.Result:
    return reservoirs.simulate(system, {lake: record[f"{lake}_release"].to_numpy() for lake in LAKES})


def imbalance(record: pd.DataFrame, lake: str) -> Floats:
    """By how much the record's own flows have overstated its storage, at the end of each month."""
    arriving = record[f"{lake}_inflow"] + (record["powell_release"] if lake == "mead" else 0)
    change = record[f"{lake}_end"] - record[f"{lake}_storage_day1"]
    return np.asarray((arriving - record[f"{lake}_release"] - record[f"{lake}_evap"] - change).cumsum())


def published_depths(records: Path) -> dict[str, Floats]:
    """Feet in each month. Only a year's depth is known for Powell, so it takes Mead's seasons."""
    mead = np.tile(pd.read_csv(records / "colorado" / "mead_evaporation_depth.csv")["crss_ft"], 20)
    return {"powell": mead * 5.73 / 5.98, "mead": mead}


def variant(
    records: Path, yearly: set[str], depths: dict[str, Floats]
) -> tuple[reservoirs.System, dict[str, float]]:
    """The system, made to end where the recorded releases leave it, and those storages."""
    keys = load("powell-mead", records).to_dict()
    for lake in LAKES:
        if lake not in yearly:
            del keys["nodes"][lake]["release"]["yearly"]
        if depths:
            keys["nodes"][lake]["evaporation"] = {"values": depths[lake], "units": "ft"}
    storage = replay(reservoirs.System(**keys), ipopt.observed(records)).dataset["storage"]
    finals = {lake: float(storage.sel(reservoir=lake)[-1]) for lake in LAKES}
    for lake, final in finals.items():
        keys["nodes"][lake]["storage"]["final"] = final
    return reservoirs.System(**keys), finals


def _tracking(records: Path) -> Iterator[list[str]]:
    system = load("powell-mead", records)
    record = ipopt.observed(records)
    storage = replay(system, record).dataset["storage"]
    for lake in LAKES:
        error = storage.sel(reservoir=lake).values - record[f"{lake}_end"]
        own = imbalance(record, lake)
        sizes = [np.sqrt(np.mean(error**2)), np.abs(error).max(), np.abs(own).max()]
        yield [lake.title(), *map(rounded, sizes), f"{np.abs(error - own).max():.0e}"]


def _beside_ipopt(records: Path, yearly: set[str], by_area: bool) -> list[str]:
    depths = published_depths(records) if by_area else {}
    system, finals = variant(records, yearly, depths)
    build = partial(ipopt.program, records, finals, yearly, depths)
    solve = build()
    slp = partial(reservoirs.optimize, system, "slp")
    seconds = interleaved({"slp": slp, "solve": solve, "whole": lambda: build()()}, 3)
    results = replay(system, ipopt.observed(records)), slp(), reservoirs.simulate(system, solve())
    recorded, ours, theirs = (float(result.dataset["energy"].sum()) / 1e6 for result in results)
    missed = max((breach.amount for breach in results[2].violations), default=0)
    return [
        *(f"{energy:.3f}" for energy in (recorded, ours, theirs)),
        f"{ours / theirs - 1:+.4%}",
        f"{missed:.0e}" if missed else "0",
        *map(rounded, seconds.values()),
    ]


def main(records: Path = DEFAULT_RECORDS) -> None:
    header = ["Lake", "RMS error (TAF)", "Largest error", "The record's largest imbalance", "Error beyond it"]
    print_table(header, list(_tracking(records)))
    header = ["Case", "Recorded releases (TWh)", "`slp`", "IPOPT", "`slp` over IPOPT", "IPOPT's breach (TAF)"]
    header += ["`slp` (s)", "IPOPT, solving (s)", "IPOPT, with building (s)"]
    print_table(header, [[label, *_beside_ipopt(records, *case)] for label, case in CASES.items()])
